"""A table whose cells are still text, and that knows where each came from."""

import unicodedata
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import EpecWarning, InputError, suggestion
from .blanks import is_blank
from .formulas import unescape
from .numerals import Exact, marks_shown, readings

_FLAGS = {
    **dict.fromkeys(["yes", "y", "true", "t", "1", "1.0", "x", "oui", "vrai", "ja", "wahr", "si", "sí"], True),
    **dict.fromkeys(["no", "n", "false", "f", "0", "0.0", "non", "faux", "nein", "falsch"], False),
}
_LARGEST_WHOLE = 2**53  # beyond it, a float no longer holds every whole number


@dataclass(frozen=True)
class Table:
    """The columns that `read_table` was asked for and found.

    Its methods convert one column each. With a `default`, the column may be absent and its cells blank.
    Every error names the file, the line and the column as the file spells it.
    """

    path: Path
    cells: Mapping[str, Sequence[str]]
    headers: Mapping[str, str]
    lines: Sequence[int]
    unit: str = "line"
    delimiter: str = ""
    whole: Mapping[str, Sequence[str]] | None = None  # dropped rows still show how the file writes its numbers

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def place(self, row: int) -> str:
        """Where a row is in the file, such as "line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def error(self, row: int, column: str, problem: str) -> InputError:
        """The error to raise about one cell."""
        if row == 0 and len(self) > 1 and not self._has_number(0) and self._has_number(1):
            problem += " If this row holds units or notes, remove it."
        return InputError(f"{self.path}, {self.place(row)}, {self.headers.get(column, column)}: {problem}")

    def require(self, holds: ArrayLike, column: str, problem: str) -> None:
        """Refuse the first row where `holds` is false. The message is the cell, followed by `problem`."""
        for row in np.flatnonzero(np.logical_not(holds))[:1].tolist():
            cell = self._column(column)[row].strip()
            shown = f'"{cell}"' if cell else "the default"
            raise self.error(row, column, f"{shown} {problem}")

    def require_unique(self, keys: Iterable[Hashable], *columns: str) -> None:
        """Refuse a row whose key, made from `columns`, an earlier row has."""
        first: dict[Hashable, int] = {}
        for row, key in enumerate(keys):
            if first.setdefault(key, row) != row:
                named = ", ".join(f'{name} "{self.cells[name][row].strip()}"' for name in columns if name in self)
                problem = f"{named} is already on {self.place(first[key])}. Keep one of the two."
                raise self.error(row, columns[0], problem)

    def keep(self, wanted: ArrayLike) -> "Table":
        """The rows where `wanted` is true."""
        rows = np.flatnonzero(wanted).tolist()
        cells = {name: [column[row] for row in rows] for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=[self.lines[row] for row in rows], whole=self.whole or self.cells)

    def texts(self, column: str, default: str | None = None) -> list[str]:
        """Cells as text, without the spaces around them. `007` stays `007`."""
        cells = self._column(column)
        clean = {cell: unescape(unicodedata.normalize("NFC", cell).strip()) for cell in set(cells)}
        texts = [clean[cell] or default or "" for cell in cells]
        if default is None and "" in texts:
            raise self.error(texts.index(""), column, "the cell is empty. Fill it in.")
        return texts

    def positions(self, column: str, known: Sequence[str]) -> NDArray[np.int64]:
        """The position of each cell's text in `known`."""
        position = {name: k for k, name in enumerate(known)}
        texts = self.texts(column)
        found = np.array([position.get(text, -1) for text in texts], dtype=np.int64)
        for row in np.flatnonzero(found < 0)[:1].tolist():
            raise self.error(row, column, f'there is no {column} "{texts[row]}". {suggestion(texts[row], known)}')
        return found

    def flags(self, column: str, default: bool) -> NDArray[np.bool_]:
        """Cells that say yes or no."""
        values = [default if is_blank(text) else _FLAGS.get(text) for text in map(str.lower, self.texts(column, ""))]
        self.require([value is not None for value in values], column, "is neither yes nor no.")
        return np.array(values, dtype=bool)

    def numbers(self, column: str, default: Any = None) -> NDArray[np.float64]:
        """Finite numbers. `default` is one number or one a row, and may be NaN to mark the blanks."""
        cells = self._column(column)
        values = _plain_numbers(cells)
        if values is None:
            values = self._written_numbers(column)
        blank = np.isnan(values)
        if default is None and blank.any():
            raise self.error(int(blank.argmax()), column, "the number is missing. Fill it in.")
        return values if default is None else np.where(blank, default, values)

    def integers(self, column: str) -> NDArray[np.int64]:
        """Whole numbers."""
        values = self.numbers(column)
        self.require((values % 1 == 0) & (np.abs(values) < _LARGEST_WHOLE), column, "is not a whole number.")
        return values.astype(np.int64)

    def _column(self, column: str) -> Sequence[str]:
        return self.cells[column] if column in self else [""] * len(self)

    def _has_number(self, row: int) -> bool:
        return any(readings(column[row]) for column in self.cells.values())

    def _written_numbers(self, column: str) -> NDArray[np.float64]:
        values = np.full(len(self), np.nan)
        mark = None
        for row, cell in enumerate(self._column(column)):
            if is_blank(cell):
                continue
            fitting = readings(cell)
            if not fitting:
                raise self.error(row, column, f'"{cell.strip()}" is not a number.')
            if len(set(fitting.values())) > 1:
                mark = mark or self._decimal_mark(row, column, fitting)
                values[row] = fitting[mark]
            else:
                values[row] = fitting.popitem()[1]
        return values

    def _decimal_mark(self, row: int, column: str, fitting: Mapping[str, float]) -> str:
        """Settle a cell such as 1,250 by its column, else by the other columns, else by the delimiter."""
        cell = self.cells[column][row].strip()
        whole = self.whole or self.cells
        marks = marks_shown(whole[column]) or marks_shown(c for cells in whole.values() for c in cells)
        if len(marks) == 1:
            return marks.pop()
        if not marks and self.delimiter == ",":
            if "," in cell:
                notice = f'"{cell}" was read as {fitting["."]:g}. If its comma is a decimal one, write a point.'
                warnings.warn(str(self.error(row, column, notice)), EpecWarning, stacklevel=2)
            return "."
        small, large = sorted(fitting.values(), key=abs)
        raise self.error(
            row,
            column,
            f'"{cell}" is ambiguous: its separator may mark decimals or thousands, and the other numbers do not '
            f"tell. Write {small:.4f} or {large:g}.",
        )


def _plain_numbers(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """The quick way, for a column of plain numbers in which no point can be a thousands separator."""
    try:
        values = np.array(cells, dtype=np.float64)
    except ValueError:
        return None
    if "_" in "".join(cells) or not np.isfinite(values).all():
        return None
    written = [cell for cell in cells if "." in cell and not isinstance(cell, Exact)]
    return values if not written or any(marks_shown([cell]) for cell in written) else None
