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


@pytest.mark.parametrize("row", ["1 0 0 0 0 1 * 1 100 1 120 0", "1 0 0 20+ 5 0 1 100 1 120 0"])
def test_arithmetic_that_would_shift_the_columns_is_refused(tmp_path, row):
    with pytest.raises(epec.InputError, match=r"mpc\.gen, row 1: arithmetic"):
        read(tmp_path, f"{CASE}mpc.gen = [{row}];")


@pytest.mark.parametrize("end", ["return;", "end", "function mpc = earlier"])
def test_a_table_after_the_end_of_the_function_is_left_out(tmp_path, end):
    with pytest.warns(epec.EpecWarning, match=f"line {END + 2}: mpc.gen comes after the end"):
        assert read(tmp_path, f"{CASE}{end}\n{SMALLER}").generators.most.tolist() == [180]


@pytest.mark.parametrize(
    ("more", "capacity"),
    [
        ("return;\nend\n", 180),
        (f"%{{\n{SMALLER}%}}\n%{{\n%}}\n", 180),
        (f"%{{\n%{{\nnote\n%}}\n{SMALLER}%}}\n", 180),
        (f"%{{\n%{{\nnote\n%}}\n%}}\n{SMALLER}", 120),
        (SMALLER, 120),
    ],
)
def test_the_last_table_that_matlab_would_run_counts(tmp_path, more, capacity):
    assert read(tmp_path, CASE + more).generators.most.tolist() == [capacity]
