"""The tables of a MATPOWER case file.

A case is a MATLAB function, and the library that reads it looks for plain tables. So the text is first brought to
that form, and whatever else could change the case is refused.
"""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matpowercaseframes.constants import COLUMNS
from matpowercaseframes.reader import parse_file
from numpy.typing import NDArray

from epec import EpecWarning, InputError
from epec.files import read_text

_REQUIRED = ("baseMVA", "bus", "gen", "branch", "gencost")
_OPTIONAL = ("dcline", "dclinecost")
_DESCRIPTIVE = re.compile(r"version|areas|gentype|genfuel|\w+_name")
_UNSUPPORTED = {
    "branchdc": "DC grids with converters",
    "storage": "storage units",
    "switch": "switches",
    "reserves": "reserve requirements",
    "if": "interface limits",
    "softlims": "soft limits",
    "A": "user-defined constraints",
    "N": "user-defined costs",
}
_OTHER_FORMATS = {
    ".mat": "MAT files",
    ".raw": "PSS/E files",
    ".rawx": "PSS/E files",
    ".py": "PYPOWER cases",
    ".json": "JSON cases",
    ".xlsx": "cases in workbooks",
}
_TEXT = r"""(?:'[^'\n]*'|"[^"\n]*")"""
_TEXT_OR_COMMENT = re.compile(rf"({_TEXT})" + r"|[%#].*")
_PART_OF_A_SUM = re.compile(r"^\.?[*/^]|[-+*/^]$")
_STATEMENT = re.compile(
    rf"""[\s;]*(?:
        (?P<keyword> function\b.* | end(?:function)?\b | return\b) | \Z |
        mpc\.(?P<field>\w+)(?P<member>[\w.]*) \s*=\s*
        (?P<value> \[(?:{_TEXT}|[^\]])*+\] | \{{(?:{_TEXT}|[^}}])*+\}} | {_TEXT}++ | [-+.\w]+)
        (?=[ \t]*(?:;|\n|\Z))
    )""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Matrix:
    """One table of a case. Its columns have the names of the MATPOWER manual."""

    path: Path
    name: str
    rows: list[list[Any]]

    def error(self, row: int, column: str, problem: str) -> InputError:
        return InputError(f"{self.path}, mpc.{self.name}, row {row + 1}, {column}: {problem}")

    def require(self, holds: Any, column: str, problem: str) -> None:
        """Refuse the first row where `holds` is false. The message is the cell, followed by `problem`."""
        for row in np.flatnonzero(np.logical_not(holds))[:1].tolist():
            raise self.error(row, column, f"{self.rows[row][COLUMNS[self.name].index(column)]} {problem}")

    def column(self, name: str, default: float | None = None, infinite: bool = False) -> NDArray[np.float64]:
        """Numbers, finite unless `infinite`. With a default, the column may be absent or infinite."""
        position = COLUMNS[self.name].index(name)
        if self.rows and position >= len(self.rows[0]):
            if default is None:
                raise self.error(0, name, f"the row ends before this column, number {position + 1}. Complete it.")
            return np.full(len(self.rows), default)
        values = np.array([np.nan if isinstance(row[position], str) else row[position] for row in self.rows], float)
        is_finite = default is None and not infinite
        self.require(np.isfinite(values) if is_finite else ~np.isnan(values), name, "is not a finite number.")
        return values


def read_matrices(path: Path) -> tuple[float, dict[str, Matrix]]:
    """The case's base in MVA, and its tables of buses, generators, branches, DC lines and costs."""
    fields = _fields(path)
    for name in _REQUIRED:
        if name not in fields:
            raise InputError(f"{path}: there is no mpc.{name}. Give a MATPOWER case of version 2, with costs.")
    if fields.get("version", "2").strip("'\"") != "2":
        raise InputError(f"{path}, mpc.version: only version 2 is supported. Save the case again with savecase.")
    for name in sorted(fields.keys() - {*_REQUIRED, *_OPTIONAL}):
        if name in _UNSUPPORTED and fields[name].strip("[] \t\n"):
            raise InputError(f"{path}, mpc.{name}: {_UNSUPPORTED[name]} are not supported. Remove them from the case.")
        if name not in _UNSUPPORTED and not _DESCRIPTIVE.fullmatch(name):
            warnings.warn(f"{path}: mpc.{name} is not part of the market model and is ignored.", EpecWarning, 2)
    base, names = _base(path, fields["baseMVA"]), (*_REQUIRED[1:], *_OPTIONAL)
    return base, {name: _matrix(path, name, fields.get(name, "[]")) for name in names}


def _base(path: Path, text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < np.inf:
            return float(text)
    raise InputError(f"{path}, mpc.baseMVA: {text} is not a number above 0.")


def _fields(path: Path) -> dict[str, str]:
    """The text that is assigned to each field of `mpc`."""
    if kind := _OTHER_FORMATS.get(path.suffix.lower()):
        raise InputError(f"{path}: {kind} are not supported. Save the case as a .m file with MATPOWER's savecase.")
    text = _TEXT_OR_COMMENT.sub(lambda match: match[1] or "", _without_block_comments(read_text(path)))
    if re.match(r"\s*function\s*\[\s*baseMVA\b", text):
        raise InputError(
            f"{path}: cases of version 1 are not supported. Load it in MATPOWER and save it with savecase."
        )
    fields: dict[str, str] = {}
    position, has_begun, has_ended = 0, False, False
    while position < len(text):
        statement = _STATEMENT.match(text, position)
        if statement is None:
            rest = text[position:].lstrip("; \t\n")
            line = text.count("\n", 0, len(text) - len(rest)) + 1
            raise InputError(
                f'{path}, line {line}: "{rest.splitlines()[0].strip()[:60]}" is not a complete table or number, and '
                "MATLAB code is not run. Load the case in MATPOWER and save it with savecase."
            )
        if keyword := statement["keyword"]:
            has_begun, has_ended = True, has_begun or not keyword.startswith("function")
        elif statement["field"] and has_ended:
            line = text.count("\n", 0, statement.start("field")) + 1
            notice = f"mpc.{statement['field']} comes after the end of the case's function, and is left out."
            warnings.warn(f"{path}, line {line}: {notice} Move it up, or remove it.", EpecWarning, stacklevel=2)
        elif statement["field"]:
            fields[statement["field"]] = statement["value"]
        position = statement.end()
    return fields


def _without_block_comments(text: str) -> str:
    """With their lines emptied. They nest, and one that is never closed is a plain comment."""
    lines, opened = text.split("\n"), []
    for number, line in enumerate(lines):
        if line.strip() == "%{":
            opened.append(number)
        elif line.strip() == "%}" and opened:
            first = opened.pop()
            lines[first:number] = [""] * (number - first)
    return "\n".join(lines)


def _matrix(path: Path, name: str, value: str) -> Matrix:
    lines = re.split(r"[;\n]", re.sub(r"\.\.\..*\n", " ", value.strip("[]")))
    for row, line in enumerate(line for line in lines if line.strip()):
        if re.search(r"\d,\d", line) and re.search(r"\d\s+[-\d]", line):
            raise InputError(f"{path}, mpc.{name}, row {row + 1}: a number has a comma in it. Write decimal points.")
    body = "\n".join(lines).replace(",", " ")
    rows = parse_file(name, f"mpc.{name} = [\n{body}\n];")
    # Cost rows say how long they are, so a ragged table of them is still clear.
    for row in range(len(rows) if not name.endswith("cost") else 0):
        # MATLAB takes 90 + 10 for one number. Taken for three, it would shift every later column.
        if any(isinstance(cell, str) and _PART_OF_A_SUM.search(cell) for cell in rows[row]):
            raise InputError(f"{path}, mpc.{name}, row {row + 1}: arithmetic is not worked out. Write its result.")
        if len(rows[row]) != len(rows[0]):
            raise InputError(
                f"{path}, mpc.{name}, row {row + 1}: it has {len(rows[row])} columns, and the first row has "
                f"{len(rows[0])}. Give all rows the same number."
            )
    return Matrix(path, name, rows)
