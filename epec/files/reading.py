"""The one table reader: find the header, and take the columns that were asked for."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import chain, dropwhile, islice
from pathlib import Path

from ..errors import EpecWarning, InputError, suggestion
from .formats import read_layers
from .formulas import unescape
from .frames import Frame, TableSource, as_source
from .inputs import note_input
from .layers import Layer
from .lookalikes import NEAR_MISS, notices
from .numerals import readings
from .pipes import pipes_kept
from .sheets import Row, Sheet, read_sheets
from .table import Table
from .workbooks import Carried

_ROWS_ABOVE_HEADER = 50
_CODE_FENCE = "```"  # comes along with a table that is copied from Markdown
_TOTAL = re.compile(r"(grand)?(totals?|totale|totaal|totaux|sum|summe|somme|gesamt)(général)?:?")
_ROUNDED_SUM = 1e-4  # a spreadsheet saves the digits that it shows


def read_table(
    path: TableSource,
    required: Sequence[str],
    optional: Sequence[str] = (),
    headers: Mapping[str, str] | None = None,
    *,
    synonyms: Mapping[str, Sequence[str]] | None = None,
    layer: str | None = None,
    others: bool = False,
) -> Table:
    r"""Read the named columns from CSV, TSV, xlsx, JSON, a Shapefile or a GeoPackage. Other columns are ignored.

    Headers match whatever their case and spacing, and the header is the first row that has the most of them, so a title
    may stand above it. Nested fields of JSON have dotted names. The centroid of a feature's geometry gives the columns
    `latitude` and `longitude`.

    Args:
        path: The file, or a pandas data frame.
        required: The columns that must be there.
        optional: Those that may be. An ignored column that resembles an absent one brings a warning.
        headers: The file's own names for columns; each must be there.
        synonyms: For an optional column, other names that bring that warning. `"*"` stands for any name.
        layer: Which list of a JSON file, or which layer, to read. By default, the one whose fields fit best.
        others: Whether to keep the other columns too, as `other 0`, `other 1` and so on, by their place in the file.

    Returns:
        A `Table` of the columns that were found.

    Raises:
        InputError: The file cannot be read, or a column is missing or there twice.

    Examples:
        >>> epec.files.write_text("lots.csv", "lot,spaces\nA,40\nB,75\n")
        >>> table = epec.files.read_table("lots.csv", ["lot", "spaces"], ["private"])
        >>> len(table), "spaces" in table
        (2, True)
    """
    path, headers = as_source(path), headers or {}
    note_input(path)
    wanted = {column: headers.get(column, column) for column in (*required, *optional)}
    with pipes_kept():
        sheet, (line, header), rows = _open(path, {_key(name) for name in wanted.values()}, layer)
    place = f"{path}, {sheet.unit} {line}" if line else str(path)
    keys = [_key(cell) for cell in header]
    for column, name in wanted.items():
        if keys.count(_key(name)) > 1:
            raise InputError(f'{place}: there are two columns named "{name}". Remove or rename one.')
        if _key(name) not in keys and (column in required or column in headers):
            present = [cell.strip() for cell in header if cell.strip()]
            is_misnamed = column in headers or get_close_matches(name, present, cutoff=NEAR_MISS)
            hint = suggestion(name, present) if is_misnamed else f"Add it. The header has: {', '.join(present[:12])}."
            raise InputError(f'{place}: there is no column "{name}". {hint}')
    found = {column: keys.index(_key(name)) for column, name in wanted.items() if _key(name) in keys}
    ignored = [cell for k, cell in enumerate(header) if k not in found.values()]
    for notice in notices(ignored, [column for column in optional if column not in found], synonyms or {}):
        warnings.warn(f"{place}: {notice}", EpecWarning, stacklevel=2)
    rows = dropwhile(lambda row: _continues(header, row[1], found.values()), rows)
    lines, body = _body(path, sheet, header, rows, max(found.values(), default=0) + 1)
    if _ends_in_totals(body):
        warnings.warn(f"{path}, {sheet.unit} {lines[-1]}: the row of totals is left out.", EpecWarning, stacklevel=2)
        lines, body = lines[:-1], body[:-1]
    if others:
        found |= {f"other {k}": k for k, cell in enumerate(header) if cell.strip() and k not in found.values()}
    cells = {column: [row[k] if k < len(row) else "" for row in body] for column, k in found.items()}
    names = {column: header[k].strip() for column, k in found.items()}
    return Table(path, cells, names, lines, sheet.unit, sheet.delimiter)


def _key(header: str) -> str:
    plain = unescape(unicodedata.normalize("NFKC", header).strip()).casefold()
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", plain).lstrip("#")


def _open(path: Path | Frame, keys: set[str], name: str | None) -> tuple[Sheet, Row, Iterator[Row]]:
    layers = read_layers(path) if isinstance(path, Path) else None
    if layers is None:
        if name is not None:
            raise InputError(f"{path}: only JSON, Shapefiles and GeoPackages have layers. Remove layer.")
        return _find_header(path, keys)
    layer = _find_layer(path, layers, keys, name)
    if layer.notice:
        warnings.warn(f"{path}: {layer.notice}", EpecWarning, stacklevel=3)
    sheet = layer.sheet(str(path))
    return sheet, (0, layer.header), sheet.rows


def _find_layer(path: Path | Frame, layers: list[Layer], keys: set[str], name: str | None) -> Layer:
    if name is not None and name not in (names := [layer.name for layer in layers]):
        raise InputError(f'{path}: there is no layer "{name}". {suggestion(name, filter(None, names))}')
    filled = [layer for layer in layers if name in (None, layer.name) and any(map(str.strip, layer.header))]
    if not filled:
        raise InputError(f"{path}: there are no records in the file. Check the query or the export that made it.")
    matches = [len(keys.intersection(map(_key, layer.header))) for layer in filled]
    best = [layer for layer, count in zip(filled, matches, strict=True) if count == max(matches)]
    if len(best) > 1 and max(matches):
        both = " and ".join(f'"{layer.name}"' for layer in best[:5])
        raise InputError(f'{path}: {both} fit equally well. Keep one, or choose it with layer = "{best[0].name}".')
    layer = max(best, key=lambda layer: len(layer.records))
    # Any layer of a map has coordinates and may have names, so those do not make it a rival.
    telling = keys.intersection(map(_key, layer.header)) - {"latitude", "longitude", "name", "id"}
    for other in filled:
        if other is not layer and telling.intersection(map(_key, other.header)):
            notice = f'{path}: "{layer.name}" was read, and "{other.name}" left out. To choose, set layer.'
            warnings.warn(notice, EpecWarning, stacklevel=4)
    return layer


def _find_header(path: Path | Frame, keys: set[str]) -> tuple[Sheet, Row, Iterator[Row]]:
    """The sheet and the row that match best, and the rows below it."""
    candidates = []
    for sheet in read_sheets(path):
        top, fault = _top(sheet)
        for k, (_, cells) in enumerate(top):
            if filled := [_key(cell) for cell in cells if cell.strip()]:
                matches = len(keys.intersection(filled))
                candidates.append(((matches, 0 if matches else len(filled)), sheet, top, k, fault))
    if not candidates:
        raise InputError(f"{path}: there is no table in the file. It needs a header and rows.")
    fit, sheet, top, k, fault = max(candidates, key=lambda candidate: candidate[0])
    if fault:
        raise fault
    rivals = [other for score, other, *_ in candidates if score == fit and other.title != sheet.title]
    if rivals and fit[0]:
        notice = f'{path}: the sheet "{sheet.title}" was read, and "{rivals[0].title}", which fits as well, left out.'
        warnings.warn(f"{notice} Keep one, or put all rows on one.", EpecWarning, stacklevel=4)
    return sheet, top[k], chain(top[k + 1 :], sheet.rows)


def _top(sheet: Sheet) -> tuple[list[Row], InputError | None]:
    """The first rows. A fault in them counts only if this turns out to be the right way to see the file."""
    top: list[Row] = []
    try:
        top.extend(islice(sheet.rows, _ROWS_ABOVE_HEADER))
    except InputError as fault:
        return top, fault
    return top, None


def _continues(header: Sequence[str], cells: Sequence[str], columns: Iterable[int]) -> bool:
    """Whether the row is the lower part of a header whose cells are merged over several rows."""
    filled = [k for k in columns if k < len(cells) and cells[k].strip()]
    return bool(filled) and all(isinstance(cells[k], Carried) and cells[k] == header[k] for k in filled)


def _body(
    path: Path | Frame, sheet: Sheet, header: Sequence[str], rows: Iterator[Row], width: int
) -> tuple[list[int], list[Sequence[str]]]:
    """The rows that are not empty, each at least `width` cells long, and their line numbers."""
    named = max(k for k, cell in enumerate(header, 1) if cell.strip())
    lines, body, short = [], [], []
    for line, cells in rows:
        if "".join(cells).strip() in ("", _CODE_FENCE) or cells == header:
            continue
        if sheet.delimiter and len(cells) > len(header) and "".join(cells[named:]).strip():
            raise InputError(
                f"{path}, line {line}: there are {len(cells)} cells, but the header has {len(header)}. "
                f"Put quotes around a cell that contains {sheet.delimiter!r}."
            )
        if len(cells) < width:
            short.append(line)
            cells = [*cells, *[""] * (width - len(cells))]
        lines.append(line)
        body.append(cells)
    if not body:
        raise InputError(f"{path}: there are no rows below the header.")
    if short:
        notice = f"{path}, line {short[0]}: the row is shorter than the header. Its last cells were taken as empty."
        warnings.warn(notice, EpecWarning, stacklevel=3)
    return lines, body


def _ends_in_totals(body: Sequence[Sequence[str]]) -> bool:
    """Whether the last row is called a total and holds a column's sum. The name alone could be a lot's."""
    *rows, last = body
    if len(rows) < 2 or not any(_TOTAL.fullmatch(_key(cell)) for cell in last):
        return False
    for k, cell in enumerate(last):
        for mark, total in readings(cell).items():
            above = sum(readings(row[k]).get(mark, 0) for row in rows if k < len(row))
            if total and math.isclose(above, total, rel_tol=_ROUNDED_SUM):
                return True
    return False
