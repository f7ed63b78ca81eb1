"""MATLAB that looks like plain tables, and means something else."""

import pytest

import epec
from epec.applications.electricity.case import read_case

from .cases import grid

CASE = grid({1: 0, 2: 100}, [(1, 180, 10)], [(1, 2, 0.1, 0)]).text()
SMALLER = "mpc.gen = [1 0 0 0 0 1 100 1 120 0];\n"
END = CASE.count("\n")


def read(folder, text):
    (folder / "case.m").write_text(text)
    return read_case(folder / "case.m")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (f"return;\n{SMALLER}", f"line {END + 2}: mpc.gen is set after"),
        (f"function mpc = earlier\n{SMALLER}", f"line {END + 2}: mpc.gen is set after"),
        (f"\n%{{\n%{{\nnote\n%}}\n{SMALLER}%}}\n", f"line {END + 2}: this block comment holds another"),
        ("mpc.gen = [1 0 0 0 0 1 * 1 100 1 120 0];", "mpc.gen, row 1: arithmetic"),
        ("mpc.gen = [1 0 0 20+ 5 0 1 100 1 120 0];", "mpc.gen, row 1: arithmetic"),
    ],
)
def test_what_matlab_would_read_otherwise_is_refused(tmp_path, more, message):
    with pytest.raises(epec.InputError, match=message):
        read(tmp_path, CASE + more)


@pytest.mark.parametrize(
    ("more", "capacity"), [("return;\nend\n", 180), (f"%{{\n{SMALLER}%}}\n%{{\n%}}\n", 180), (SMALLER, 120)]
)
def test_the_last_table_that_matlab_would_run_counts(tmp_path, more, capacity):
    assert read(tmp_path, CASE + more).generators.most.tolist() == [capacity]
