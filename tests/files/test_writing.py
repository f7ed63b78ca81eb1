import csv
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import epec
from epec.files import read_table, write_files, write_table, write_text

NAMES = ["=1+1", "+33", "-x", "@a", "'=b", "'c", "007", "NA", 'say "hi", then; go', "two\nlines", "<b>", "$x$", "é"]


def listing(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=len(NAMES), max_size=len(NAMES)))
def test_a_written_table_reads_back_unchanged(tmp_path, prices):
    write_table(tmp_path / "t.csv", pd.DataFrame({"lot": NAMES, "price": prices}))
    table = read_table(tmp_path / "t.csv", ["lot", "price"])
    assert table.texts("lot") == NAMES
    assert table.numbers("price").tolist() == prices


def test_no_text_cell_starts_a_formula_and_negative_numbers_stay_numbers(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"=lot": NAMES, "price": -1.5}))
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert not [name for name, _ in rows if name[0] in "=+-@"]
    assert {price for _, price in rows[1:]} == {"-1.5"}


def test_nothing_is_written_if_one_file_cannot_be(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "c").mkdir()
    with pytest.raises(epec.InputError, match="c: cannot be written"):
        write_files(tmp_path, {"a": "new", "b": "new", "c": "new"})
    assert listing(tmp_path) == {"a": "old", "c": False}


def test_a_failed_rename_puts_the_earlier_files_back(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    rename = Path.replace

    def locked(draft, target):
        if target.name == "c":
            raise PermissionError(13, "in use by a spreadsheet")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(epec.InputError, match="in use"):
        write_files(tmp_path, {"a": "new", "b": "new", "c": "new"})
    assert listing(tmp_path) == {"a": "old"}


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(epec.InputError, match="a file stands where its folder should be"):
        write_text(tmp_path / "out" / "a", "new")


def test_writing_keeps_a_link_and_the_permissions(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o600)
    (tmp_path / "link").symlink_to("real")
    write_text(tmp_path / "link", "new")
    assert listing(tmp_path) == {"real": "new", "link": "new"}
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
