"""`python launch.py SECONDS COMMAND...` runs a command, and prints its output, time and peak memory as JSON.

A process inherits the peak memory of its parent. This parent is small, so the peak is the command's own.
"""

import json
import resource
import subprocess
import sys
import time


def main(time_limit: float, command: list[str]) -> None:
    began = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=time_limit, check=False)
        ending = {"exit_status": done.returncode, "output": done.stdout, "errors": done.stderr}
    except subprocess.TimeoutExpired:
        ending = {"exit_status": None, "output": "", "errors": ""}
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(json.dumps(ending | {"seconds": seconds, "gib": peak / (2**30 if sys.platform == "darwin" else 2**20)}))


if __name__ == "__main__":
    main(float(sys.argv[1]), sys.argv[2:])
