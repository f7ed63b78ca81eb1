"""Reading lots, from a table made for the market or from an inventory as it was published."""

import re
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epec import EpecWarning, InputError
from epec.errors import suggestion
from epec.files import Table, is_blank, read_table, with_degrees
from epec.files.frames import TableSource

from .geography import distance_m
from .market import Floats, Lot
from .owners import plain, show_shares, without_categories
from .settings import Columns, LotsFile, Price, Venue
from .sources import Folder

NEGATIVE = "is negative. Give 0 or more."
SYNONYMS = {
    "lot": ("id", "ref", "identifier", "code", "objectid"),
    "owner": ("operator", "operated by", "company", "firm", "manager", "exploitant", "gestionnaire", "betreiber"),
    "capacity": ("spaces", "places", "spots", "stalls"),
    "longitude": ("lng",),
    "crowding": ("congestion",),
    "availability": ("probability", "chance"),
    "min_price": ("price floor", "lowest price", "lower bound", "min rate", "min tariff", "min fee"),
    "max_price": (
        *("price cap", "ceiling", "price limit", "highest price"),
        *("upper bound", "max rate", "max tariff", "max fee"),
    ),
}
_SAME_TOWN_M = 50_000
_PUBLISHED_UNITS = ("feature", "record")
_ROUNDED_NUMBER = re.compile(r"\d[.,]\d+E\+\d+")  # how Excel saves a company's registration number


class _RowName(str):
    """Stands in for an identifier that the file does not give."""


def read_lots(folder: Folder, source: LotsFile, price: Price, venue: Venue | None) -> tuple[list[Lot], set[str]]:
    """The lots in the market, and the identifiers of the file's other rows.

    An inventory is a file with a venue or with settings of its own. Its unusable rows are dropped with a
    warning; in a plain table, they are refused. A lot without an owner has an empty one.
    """
    has_settings = venue is not None or bool(source.model_fields_set - {"file", "no_owner", "real_owner"})
    table = _read(folder / source.file, source, venue, has_settings)
    is_inventory = has_settings or table.unit in _PUBLISHED_UNITS
    if is_inventory:
        table = _with_identifiers(table)
    listed = set(table.texts("lot", ""))
    table = _located(_matching(table, source.where), source, venue)
    if venue is not None:
        table = _near(table, venue, source)
    if is_inventory:
        table = _usable(table, source)
        unnamed = [isinstance(cell, _RowName) for cell in table.cells["lot"]]
        _report(table, unnamed, "without an identifier, named by position in the file")
    ids = table.texts("lot")
    table.require_unique(ids, "lot")
    columns = {
        "id": ids,
        "owner": _owners(table, source, is_inventory),
        "name": ["" if is_blank(name) else name for name in table.texts("name", "")],
        "private": table.flags("private", source.defaults.private).tolist(),
    }
    numbers = {**_supply(table, source, venue), **_bounds(table, source, price), **coordinates(table)}
    columns |= {name: [None if np.isnan(x) else x for x in values.tolist()] for name, values in numbers.items()}
    lots = [Lot(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
    if is_inventory:
        show_shares(table, lots)
    return lots, listed - set(ids)


def coordinates(table: Table) -> dict[str, Floats]:
    """Latitudes and longitudes, with NaN for blanks."""
    found, table = {}, with_degrees(table)
    for column, limit in (("latitude", 90), ("longitude", 180)):
        found[column] = table.numbers(column, np.nan)
        table.require(~(np.abs(found[column]) > limit), column, f"is not between −{limit} and {limit} degrees.")
    return found


def _read(path: TableSource, source: LotsFile, venue: Venue | None, has_settings: bool) -> Table:
    headers = source.columns.model_dump(exclude_none=True)
    filters = {f"where {key}": headers.get(key, key) for key in source.where}
    required = [
        *([] if has_settings else ["lot"]),
        *(["capacity"] if source.defaults.capacity is None else []),
        *filters,
    ]
    optional = [column for column in Columns.model_fields if column not in required]
    others = venue is not None and "latitude" not in headers and source.defaults.walk is None
    return read_table(path, required, optional, headers | filters, synonyms=SYNONYMS, layer=source.layer, others=others)


def _with_identifiers(table: Table) -> Table:
    """Rows are counted before any filter, so that a lot keeps its name when the radius changes."""
    cells = table.cells.get("lot", [""] * len(table))
    ids = [cell if cell.strip() else _RowName(f"row {number}") for number, cell in enumerate(cells, 1)]
    return replace(table, cells={**table.cells, "lot": ids})


def _located(table: Table, source: LotsFile, venue: Venue | None) -> Table:
    """With degrees for coordinates. The other columns are searched for them only if walking costs need them."""

    def in_town(latitude: Floats, longitude: Floats) -> NDArray[np.bool_]:
        return _distance(latitude, longitude, venue) <= _SAME_TOWN_M if venue else np.zeros(len(latitude), bool)

    others = [column for column in table.cells if column.startswith("other ")]
    whole = {column: cells for column, cells in (table.whole or table.cells).items() if column not in others}
    searched = [] if "walk" in table else others
    table = with_degrees(replace(table, whole=whole), searched, crs=source.crs, order=source.order, plausible=in_town)
    return replace(table, cells={column: cells for column, cells in table.cells.items() if column not in others})


def _distance(latitude: Floats, longitude: Floats, venue: Venue) -> Floats:
    """Metres to the venue, and NaN for what are not degrees."""
    on_earth = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)
    return distance_m(np.where(on_earth, latitude, np.nan), longitude, (venue.latitude, venue.longitude))


def _check_axes(table: Table, distance: Floats, if_swapped: Floats, venue: Venue) -> None:
    """Coordinates in the wrong order or system would put lots far away, or beyond the radius in silence."""
    swapped = ~(distance <= _SAME_TOWN_M) & (if_swapped <= (venue.radius_m or _SAME_TOWN_M))
    if swapped.any() and not (distance <= _SAME_TOWN_M).any():
        is_one_column = table.headers["latitude"] == table.headers["longitude"]
        remedy = 'set order = "latitude, longitude" or its reverse' if is_one_column else "exchange the two in columns"
        raise InputError(
            f"{table.path}: no lot is near the venue, but some would be with latitude and longitude swapped. "
            f"Check the [venue], or {remedy}."
        )
    _report(table, swapped, "far from the venue, but near it if latitude and longitude are swapped")
    if venue.radius_m is None:
        _report(table, (distance > _SAME_TOWN_M) & ~swapped, f"kept, although over {_SAME_TOWN_M // 1000} km away")


def _matching(table: Table, where: dict[str, list[str]]) -> Table:
    every = table
    for key, wanted in where.items():
        cells = table.texts(f"where {key}", "")
        accepted = {value.strip().casefold() for value in wanted}
        table = table.keep([cell.casefold() in accepted for cell in cells])
        if not len(table):
            present = ", ".join(f'"{cell}"' for cell in list(dict.fromkeys(cells))[:8])
            raise InputError(f"{table.path}: no row has {key} = {' or '.join(wanted)}. The column holds {present}.")
        held = every.texts(f"where {key}", "")
        for value in sorted(accepted - set(map(str.casefold, held))):
            notice = (
                f'{table.path}: where.{key} names "{value}", which no row has. {suggestion(value, sorted(set(held)))}'
            )
            warnings.warn(notice, EpecWarning, stacklevel=2)
    return table


def _near(table: Table, venue: Venue, source: LotsFile) -> Table:
    """Rows within the radius. A row without coordinates stays only if it has a walking cost."""
    if "latitude" not in table or "longitude" not in table:
        remedy = "Name them in columns; one column may hold both."
        if "walk" not in table and source.defaults.walk is None:
            raise InputError(f"{table.path}: a [venue] needs the columns latitude and longitude. {remedy}")
        idle = ["radius_m"] if venue.radius_m else []
        if venue.walk_cost_per_km is not None and any(map(is_blank, table.texts("walk", ""))):
            idle.append("walk_cost_per_km")
        if idle:
            notice = f"without latitude and longitude, the venue's {' and '.join(idle)} cannot apply to its lots."
            warnings.warn(f"{table.path}: {notice} {remedy}", EpecWarning, stacklevel=2)
        return table
    latitude, longitude = table.numbers("latitude", np.nan), table.numbers("longitude", np.nan)
    distance = _distance(latitude, longitude, venue)
    on_earth = ~np.isnan(distance)
    _check_axes(table, distance, _distance(longitude, latitude, venue), venue)
    for row in np.flatnonzero(~np.isnan(latitude + longitude) & ~on_earth.any())[:1].tolist():
        raise InputError(
            f"{table.path}, {table.place(row)}: {longitude[row]:.10g} and {latitude[row]:.10g} are not degrees. "
            'If they are projected, name the system beside the file\'s name, as in crs = "EPSG:2154".'
        )
    far = distance > (venue.radius_m or np.inf)
    if far.any() and (far | ~on_earth).all():
        raise InputError(
            f"{table.path}: no lot is within {venue.radius_m:g} m of the venue; the nearest is "
            f"{np.nanmin(distance):,.0f} m away. Raise radius_m, or check that latitude and longitude are not swapped."
        )
    table = table.keep(~far)
    has_walk = ~np.isnan(table.numbers("walk", np.nan)) | (source.defaults.walk is not None)
    return _drop(table, ~on_earth[~far] & ~has_walk, "the coordinates are missing or are not degrees")


def _usable(table: Table, source: LotsFile) -> Table:
    texts = {column: table.texts(column, "") for column in table.cells}
    # Without identifiers, only their position can tell that two like rows are one lot.
    placed = zip(table.cells["lot"], table.texts("latitude", ""), strict=True)
    texts["lot"] = ["" if isinstance(lot, _RowName) and not is_blank(at) else lot.strip() for lot, at in placed]
    rows = list(zip(*texts.values(), strict=True))
    first = {row: k for k, row in reversed(list(enumerate(rows)))}
    table = _drop(table, [first[row] != k for k, row in enumerate(rows)], "an earlier row says the same")
    default = np.nan if source.defaults.capacity is None else source.defaults.capacity
    table = _drop(table, np.isnan(table.numbers("capacity", default)), "the capacity is missing")
    return _drop(table, table.numbers("capacity", default) == 0, "the capacity is 0")


def _drop(table: Table, unusable: ArrayLike, reason: str) -> Table:
    _report(table, unusable, f"dropped, since {reason}")
    if np.all(unusable):
        raise InputError(f"{table.path}: no lot is left, since {reason} in each remaining row. Check the columns.")
    return table.keep(np.logical_not(unusable))


def _report(table: Table, affected: ArrayLike, what: str) -> None:
    ids = table.texts("lot", "")
    if places := [f'"{ids[row]}" ({table.place(row)})' for row in np.flatnonzero(affected).tolist()]:
        count = f"{len(places)} row{'s' * (len(places) > 1)}"
        shown = ", ".join(places[:20]) + (", …" if len(places) > 20 else ".")
        warnings.warn(f"{table.path}: {count} {what}: {shown}", EpecWarning, stacklevel=2)


def _owners(table: Table, source: LotsFile, is_inventory: bool) -> list[str]:
    default = "" if is_blank(source.defaults.owner) else source.defaults.owner
    owners = [default if is_blank(owner) else owner for owner in table.texts("owner", "")]
    if is_inventory and "owner" in table:
        _report(table, [not owner for owner in owners], "kept without an owner, each to be priced on its own")
    owners = without_categories(table, owners, source, is_inventory)
    rounded = [bool(_ROUNDED_NUMBER.fullmatch(owner)) for owner in owners]
    _report(table, rounded, "with an owner's number that a spreadsheet has rounded, which may have merged owners")
    spellings: dict[str, str] = {}
    for row, owner in enumerate(owners):
        first = spellings.setdefault(plain(owner), owner)
        if first != owner and owners.index(owner) == row:
            notice = f'"{owner}" and "{first}" compete as two owners. If they are one, spell them alike.'
            warnings.warn(str(table.error(row, "owner", notice)), EpecWarning, stacklevel=2)
    return owners


def _supply(table: Table, source: LotsFile, venue: Venue | None) -> dict[str, Floats]:
    defaults = source.defaults
    values = {
        "capacity": table.numbers("capacity", defaults.capacity),
        "walk": _walk(table, defaults.walk, venue),
        "crowding": table.numbers("crowding", np.where(table.flags("private", defaults.private), 0, defaults.crowding)),
        "availability": table.numbers("availability", defaults.availability),
    }
    for column, numbers in values.items():
        table.require(numbers >= 0, column, NEGATIVE)
    table.require(values["availability"] <= 1, "availability", "is above 1. Give a chance, such as 0.8 or 80%.")
    countable = (values["availability"] == 1) | (values["capacity"] % 1 == 0)
    table.require(countable, "capacity", "is not a whole number, which it must be where availability is below 1.")
    crowded = (values["crowding"] > 0) & table.flags("private", defaults.private)
    _report(table, crowded, "kept with crowding, although private spaces usually have none")
    return values


def _walk(table: Table, default: float | None, venue: Venue | None) -> Floats:
    """The walk column, else the cost of the distance to the venue, else the default."""
    walk = table.numbers("walk", np.nan)
    if venue is not None and venue.walk_cost_per_km is not None:
        distance = distance_m(**coordinates(table), to=(venue.latitude, venue.longitude))
        walk = np.where(np.isnan(walk), venue.walk_cost_per_km * distance / 1000, walk)
    if default is not None:
        walk = np.where(np.isnan(walk), default, walk)
    for row in np.flatnonzero(np.isnan(walk))[:1].tolist():
        remedy = "Give one, or give latitude and longitude and a [venue] with walk_cost_per_km."
        raise table.error(row, "walk", f"there is no walking cost. {remedy}")
    return walk


def _bounds(table: Table, source: LotsFile, price: Price) -> dict[str, Floats]:
    defaults = source.defaults
    highest = price.max if defaults.max_price is None else defaults.max_price
    lower = table.numbers("min_price", price.min if defaults.min_price is None else defaults.min_price)
    upper = table.numbers("max_price", np.nan if highest is None else highest)
    for row in np.flatnonzero(np.isnan(upper))[:1].tolist():
        remedy = "Give one here, or put price = { max = 50 } in the market file."
        raise table.error(row, "max_price", f"there is no highest price. {remedy}")
    for row in np.flatnonzero(lower > upper)[:1].tolist():
        column = "max_price" if is_blank(table.texts("min_price", "")[row]) else "min_price"
        raise table.error(row, column, f"the lowest price, {lower[row]:g}, is above the highest, {upper[row]:g}.")
    return {"min_price": lower, "max_price": upper}
