"""Where compiled kernels are kept if neither the package's folder nor the home folder can be written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the folder's owner is checked by user id")

SCRIPT = """
from epec.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def run(tmp_path):
    """Call a kernel in a new process, and give what it says. Files stand in the folders' way, which stops root too."""
    (tmp_path / "epec_double.py").write_text(SCRIPT)
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    home = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CACHE_HOME")}
    settings = home | {"TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": "", "PYTHONPATH": str(Path(__file__).parents[1])}
    command = [sys.executable, "-c", "from epec_double import double; assert double(2) == 4"]
    return lambda: (
        (
            subprocess.run(command, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True, check=True)
        ).stderr
    )


def test_the_second_run_finds_the_cache_in_the_temporary_folder(run):
    assert "later runs use the cache" in run()
    assert run() == ""


def test_a_folder_that_others_can_write_is_not_used(run, tmp_path):
    shared = tmp_path / f"epec-cache-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert "set NUMBA_CACHE_DIR" in run()
    assert not list(shared.iterdir())
