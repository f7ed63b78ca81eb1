import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epec.report.text import column, number, percent, printable, shorten


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([9183.9123, 12.0], ["9,183.91", "12.00"]),
        ([1.5, 2.0, None], ["1.5", "2.0", ""]),
        ([500.0, -1e-13], ["500", "0"]),
        ([2e6, 0.25], ["2,000,000", "0.25"]),
        ([2e-7, math.nan, math.inf], ["2e-07", "", "inf"]),
    ],
)
def test_a_column_lines_up_and_hides_only_rounding(values, cells):
    assert column(values) == cells


@given(st.lists(st.floats(-1e15, 1e15), min_size=1))
def test_a_column_shows_each_number_to_five_percent(values):
    for value, cell in zip(values, column(values), strict=True):
        assert float(cell.replace(",", "")) == pytest.approx(value, rel=0.051, abs=1e-9 * max(map(abs, values)))


def test_numbers_keep_their_whole_part():
    assert [number(1234567.8), number(1234.5678, 3), number(999.7, 3), number(-0.0)] == [
        "1,234,568",
        "1,235",
        "1,000",
        "0",
    ]
    assert [percent(0.125), percent(1e-12), percent(0.0)] == ["12.5%", "<0.0001%", "0%"]


def test_control_characters_are_spelt_out_and_other_scripts_kept():
    assert printable("a\n\x1b\x9b\u202e\udc80 é\u00a0駐") == "a\\n\\x1b\\x9b\\u202e\\udc80 é\u00a0駐"


def test_a_long_name_keeps_both_ends():
    assert shorten("Parking Saint-Germain 12", 11) == "Parki…in 12"
