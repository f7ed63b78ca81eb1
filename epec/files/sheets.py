"""Rows of text from each kind of file: delimited text, Excel workbooks and data frames."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .encoding import decode, read_bytes
from .frames import Frame
from .workbooks import read_workbook

Row = tuple[int, Sequence[str]]
"""A line number and the cells on it."""


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows, which are read on demand."""

    rows: Iterator[Row]
    unit: str = "line"
    delimiter: str = ""
    title: str = ""


def read_sheets(path: Path | Frame) -> list[Sheet]:
    """Each sheet of a workbook, or a text file under each delimiter. The contents decide, not the file's name."""
    if isinstance(path, Frame):
        return [Sheet(iter(list(path.rows())), path.unit)]
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        return [Sheet(rows, f'sheet "{title}", row', title=title) for title, rows in read_workbook(data, path).items()]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    text = decode(data, path)
    return [Sheet(_delimited(text, delimiter, path), delimiter=delimiter) for delimiter in ",;\t|"]


def _delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    # A quote that is never closed swallows the rest of the file, and this last line with it.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 2))  # an outline as WKT can fill a long cell
    with suppress(csv.Error):
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if cells == ["\0"]:
                    return
                break
            yield line, cells
            line = reader.line_num + 1
    raise InputError(f'{path}, line {line}: a quote (") is never closed. Close it or remove it.')
