import tracemalloc

import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

import epec
from epec.files import read_table

HEADER = ["lot", "owner", "capacity", "walk"]


@pytest.fixture
def read(tmp_path):
    def read(rows, *merged, formatted=None):
        book = Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        if formatted:
            book.active[formatted].font = Font(bold=True)
        book.save(tmp_path / "lots.xlsx")
        return read_table(tmp_path / "lots.xlsx", HEADER)

    return read


def test_a_cell_merged_over_rows_holds_for_each(read):
    table = read([HEADER, ["a", "Acme", 9, 1.125], ["b", None, 8], ["c", None, 7, 3]], "B2:B3", "D2:D3")
    assert table.texts("owner", "") == ["Acme", "Acme", ""]
    assert table.numbers("walk").tolist() == [1.125, 1.125, 3]


def test_a_cell_merged_over_columns_holds_for_each(read):
    table = read([HEADER, ["Acme", None, 9, 1], ["b", "Brook", 8, 2]], "A2:B2")
    assert table.texts("owner") == ["Acme", "Brook"]


def test_a_merged_capacity_warns_once_that_it_may_be_a_total(read):
    table = read([HEADER, ["a", "Acme", 90, 1], ["b", "Acme", None, 2]], "C2:C3")
    with pytest.warns(epec.EpecWarning, match='row 3, capacity: "90" is merged.*total') as caught:
        assert table.numbers("capacity").tolist() == table.keep([1, 1]).numbers("capacity").tolist() == [90, 90]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("rows", "merged"),
    [
        ([["Capacity"], [], HEADER, ["a", "Acme", 9, 1]], ["A1:D2"]),
        ([HEADER, [], ["a", "Acme", 9, 1], []], [f"{c}{r}:{c}{r + 1}" for c in "ABCD" for r in (1, 3)]),
        (
            [["lot", "owner", "Supply"], [None, None, "capacity", "walk"], ["a", "Acme", 9, 1]],
            ["A1:A2", "B1:B2", "C1:D1"],
        ),
        (
            [[*HEADER, "Open"], [*[None] * 4, "from", "to"], ["a", "Acme", 9, 1, 7, 22]],
            ["E1:F1", *(f"{c}1:{c}2" for c in "ABCD")],
        ),
        ([[None, "March"], ["lot", None, *HEADER[1:]], ["a", None, "Acme", 9, 1]], ["A2:B2", "A3:B3"]),
    ],
    ids=["title", "tall rows", "heading over wanted columns", "heading over other columns", "wide column"],
)
def test_merging_for_layout_adds_no_rows_or_columns(read, rows, merged):
    assert read(rows, *merged).cells == {"lot": ["a"], "owner": ["Acme"], "capacity": ["9"], "walk": ["1"]}


def test_one_header_over_two_columns_of_values_is_refused(read):
    with pytest.raises(epec.InputError, match='two columns named "walk"'):
        read([HEADER, ["a", "Acme", 9, 1, 2]], "D1:E1")


def test_a_formatted_cell_far_away_takes_no_memory(read):
    tracemalloc.start()
    try:
        table = read([HEADER, [], ["a", "Acme", 9, 1]], formatted="ZZ2000")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert table.lines == [3]
    assert peak < 20e6  # the 1.4 million cells up to it would take over 200 MB


def test_a_second_sheet_that_fits_as_well_is_not_left_out_in_silence(tmp_path):
    with pd.ExcelWriter(tmp_path / "lots.xlsx") as book:
        for title in ("North", "South"):
            pd.DataFrame({"lot": [title]}).to_excel(book, sheet_name=title, index=False)
    with pytest.warns(epec.EpecWarning, match='"North" was read, and "South", which fits as well, left out'):
        assert read_table(tmp_path / "lots.xlsx", ["lot"]).texts("lot") == ["North"]
