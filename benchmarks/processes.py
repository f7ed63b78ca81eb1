"""The `epec` command as a whole process, timed by the clock on the wall."""

import compileall
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import epec
import epec_backends

from .findings import Findings, Plan, Row, percent
from .markets import PAPER_FILE

_GRACE = 60.0  # seconds past its own time limit, after which a solve is killed


@dataclass(frozen=True)
class Process:
    exit_status: int | None  # None if it was killed
    output: str
    errors: str
    seconds: float
    gib: float

    @cached_property
    def result(self) -> dict[str, Any]:
        """The document that a solve printed, or nothing."""
        return json.loads(self.output) if self.exit_status in (0, 3) else {}

    @property
    def status(self) -> str:
        if self.exit_status is None or self.result.get("status") == "limit":
            return "time-out"
        return str(self.result.get("status", "failed"))

    @property
    def solve_seconds(self) -> float | None:
        """The time to an equilibrium, without starting Python and reading the files."""
        return self.result["statistics"]["seconds"] if self.status == "equilibrium" else None

    def row(self) -> Row:
        statistics, leaders = self.result.get("statistics", {}), self.result.get("leaders", {}).values()
        regrets = [one["regret"] / abs(one["payoff"]) for one in leaders if one["payoff"] and one["regret"] is not None]
        return {
            "status": self.status,
            "proved": f"{sum(one['proved'] for one in leaders)} of {len(leaders)}" if leaders else None,
            "process (s)": self.seconds,
            "solve (s)": statistics.get("seconds"),
            "peak memory (GiB)": self.gib,
            "follower solves": statistics.get("follower_solves"),
            "worst regret (%)": percent(max(regrets, default=None)),
        }


def run_epec(*arguments: object, time_limit: float, environment: dict[str, str] | None = None) -> Process:
    return run_module("epec", *arguments, time_limit=time_limit, environment=environment)


def run_module(*arguments: object, time_limit: float, environment: dict[str, str] | None = None) -> Process:
    launch = [sys.executable, "-I", str(Path(__file__).with_name("launch.py")), str(time_limit)]
    command = [*launch, sys.executable, "-m", *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | (environment or {}))
    return Process(**json.loads(done.stdout))


def warm_up(plan: Plan) -> None:
    """Compile the kernels, and the bytecode that an installer would, so that no timed process has to."""
    if not plan.quick:
        _compile()


@cache
def _compile() -> None:
    for package in (epec, epec_backends):
        compileall.compile_dir(package.__path__[0], quiet=1)
    run_epec("solve", PAPER_FILE, "--max-sweeps", 1, time_limit=10 * _GRACE)


def solve_file(
    found: Findings, file: Path, *flags: object, time_limit: float, environment: dict[str, str] | None = None
) -> Process:
    """Run `epec solve`. A time-out is an outcome, and an error is a fault."""
    arguments = "solve", file, "--json", "--time-limit", time_limit, *flags
    process = run_epec(*arguments, time_limit=time_limit + _GRACE, environment=environment)
    if process.status == "failed":
        found.faults.append(f"epec solve {file} ended with status {process.exit_status}: {process.errors.strip()}")
    return process
