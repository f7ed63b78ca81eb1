"""From a market file and its tables to a `Market`."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from epec import EpecWarning, InputError
from epec.files import Table, read_table
from epec.files.frames import TableSource
from epec.files.identifiers import plain
from epec.tolerances import PROBABILITY_SUM

from . import drivers, owners
from .grids import Axis, arrange, named_axis, without_dropped
from .horizon import remaining_market
from .inventory import NEGATIVE, read_lots
from .market import DrawnDemand, Floats, ListedDemand, Lot, Market, Scenarios, check_step
from .settings import LotsFile, MarketFile
from .sources import Folder, open_market

_FEW_DRAWS = 16
_WEIGHTS = {"probability": ["*"]}  # they go by too many names to list, and to miss them changes the answer

Source = Market | str | Path


def as_market(source: Source) -> Market:
    return source if isinstance(source, Market) else load_market(source)


def load_market(path: str | Path | Mapping[str, Any], **tables: TableSource) -> Market:
    """Read a market file. The paths in it are relative to its folder.

    Args:
        path: The TOML file, or a dictionary of its keys, in which any table may be a data frame.
        **tables: Data frames or paths to use in place of the market's own `lots`, `more_lots`, `origins`, `drive`,
            `demand`, `capacity` or `booked`. These paths, and a dictionary's, are relative to the current folder.

    Returns:
        The `Market`.

    Raises:
        InputError: The file or one of its tables is wrong. The message names the place.

    Examples:
        >>> from epec.applications import parking
        >>> market = parking.load_market(parking.Parking.example / "market.toml")
        >>> len(market.lots), list(market.periods)
        (10, [1, 2])
    """
    file, folder, path = open_market(path, tables)
    periods, drawn, has_drive_table = range(1, file.periods + 1), file.scenarios.demand is None, file.drive is not None
    lots, dropped = _all_lots(folder, file)
    check_step(file.price.step, lots, f"{path}, price.step")
    origins = drivers.read_origins(folder / file.origins, drawn=drawn, has_drive_table=has_drive_table)
    groups = drivers.read_groups(origins, file.classes, drawn=drawn)
    drive = drivers.origin_drive(origins, groups, periods, has_drive_table=has_drive_table)
    scenarios = Scenarios(count=file.scenarios.count, seed=file.scenarios.seed, sampling=file.scenarios.sampling)
    demand: DrawnDemand | ListedDemand
    if file.scenarios.demand is None:
        demand = drivers.drawn_demand(origins, groups, periods)
    else:
        required = ["scenario", "period", "origin", "a", "b", *(["class"] if len(file.classes) > 1 else [])]
        table = read_table(folder / file.scenarios.demand, required, ["class", "probability"], synonyms=_WEIGHTS)
        demand = drivers.listed_demand(table, _scenario_axis(table, scenarios), groups, periods)
        scenarios = _listed_scenarios(table, scenarios)
    venue = (file.venue.latitude, file.venue.longitude) if file.venue else None
    drive = np.dstack([drive] * len(lots))
    market = Market(lots, groups, drive, demand, scenarios, venue=venue, dropped=dropped, price_step=file.price.step)
    market = replace(market, crowding_power=file.crowding_power)
    if file.crowding_power != 1 and not any(lot.crowding for lot in lots):
        notice = f"{path}, crowding_power: it has no effect, since no lot has crowding."
        warnings.warn(f"{notice} Give the lots a crowding, or remove the power.", EpecWarning, stacklevel=2)
    if file.risk is not None:
        named = file.risk.by_name(file.risk.owners, market.owners, f"{path}, risk.owners")
        market = replace(market, risk=file.risk.for_all(), owner_risks=named or None)
    if file.drive is not None:
        table = without_dropped(read_table(folder / file.drive, ["origin", "lot", "drive"]), market)
        market = replace(market, drive=drivers.with_drive_table(market.drive, table, groups, [lot.id for lot in lots]))
    if file.scenarios.capacity is not None:
        market = _with_capacities(market, folder / file.scenarios.capacity)
    _check_count(market, path)
    if file.booked is not None:
        market = remaining_market(market, folder / file.booked.file, file.booked.next_period)
    return market


def _check_count(market: Market, path: str) -> None:
    listed = len(market.scenarios.names)
    if 0 < listed < (market.scenarios.count or 0):
        raise InputError(f"{path}, scenarios.count: the tables list only {listed} scenarios. Lower or remove count.")
    drawn = {
        "availability": any(0 < lot.availability < 1 and not lot.capacities for lot in market.lots),
        "demand": isinstance(market.demand, DrawnDemand) and (market.demand.a_sd.any() or market.demand.b_sd.any()),
    }
    for name in (name for name in drawn if drawn[name] and 0 < listed < _FEW_DRAWS):
        notice = f"{path}: {name} is drawn once for each listed scenario, and {listed} draws show it poorly."
        warnings.warn(f"{notice} List each scenario several times, under new names.", EpecWarning, stacklevel=3)


def _all_lots(folder: Folder, file: MarketFile) -> tuple[tuple[Lot, ...], tuple[str, ...]]:
    lots, dropped = read_lots(folder, file.lots, file.price, file.venue)
    if file.more_lots is not None:
        more, also_dropped = read_lots(folder, file.more_lots, file.price, file.venue)
        for lot in sorted({lot.id for lot in lots} & {lot.id for lot in more}):
            raise InputError(f'{folder / file.more_lots.file}: lot "{lot}" is also in {file.lots.file}. Rename one.')
        for notice in _doubts(lots, more, file.lots.file, [file.lots, file.more_lots]):
            warnings.warn(f"{folder / file.more_lots.file}: {notice}", EpecWarning, stacklevel=3)
        lots, dropped = lots + more, dropped | also_dropped
    return _with_own_owners(lots), tuple(sorted(dropped - {lot.id for lot in lots}))


def _doubts(lots: list[Lot], more: list[Lot], first_file: str, sources: list[LotsFile]) -> Iterator[str]:
    """Names that two tables of lots may have meant alike, or apart."""
    for column, field, key in (("lot", "id", plain), ("owner", "owner", lambda name: owners.plain(plain(name)))):
        names, others = ({getattr(lot, field) for lot in part} for part in (lots, more))
        spelt = {key(name): name for name in sorted(names)}
        for name in sorted(name for name in others - names if key(name) in spelt):
            notice = f'{column} "{name}" counts as another than "{spelt[key(name)]}" in {first_file}.'
            yield f"{notice} If they are one, spell them alike."
    for name in sorted({lot.owner for lot in lots} & {lot.owner for lot in more}):
        if owners.is_category(name) and owners.plain(name) not in owners.real_owners(*sources):
            notice = f'the owner "{name}" looks like a category, yet prices its lots here and in {first_file} together.'
            yield f'{notice} Set no_owner = ["{name}"], or real_owner if it is one firm.'


def _with_own_owners(lots: list[Lot]) -> tuple[Lot, ...]:
    """A lot without an owner is priced on its own, under its identifier unless another lot's owner has that name."""
    taken = {lot.owner for lot in lots}

    def unused(name: str) -> str:
        while name in taken:
            name = f"lot {name}"
        taken.add(name)
        return name

    return tuple(lot if lot.owner else replace(lot, owner=unused(lot.id)) for lot in lots)


def _scenario_names(table: Table, scenarios: Scenarios) -> tuple[str, ...]:
    return scenarios.names or tuple(dict.fromkeys(table.texts("scenario")))


def _scenario_axis(table: Table, scenarios: Scenarios) -> Axis:
    return named_axis(table, "scenario", _scenario_names(table, scenarios))


def _listed_scenarios(table: Table, scenarios: Scenarios) -> Scenarios:
    """Take the names and probabilities from the first table that has them; a second must agree.

    Check the table for gaps first: a misspelt scenario also spoils the sum, but the gap shows where it is.
    """
    axis = _scenario_axis(table, scenarios)
    probabilities = _probabilities(table, axis) if "probability" in table else scenarios.probabilities
    if scenarios.probabilities is not None and probabilities is not None:
        same = np.abs(probabilities - scenarios.probabilities) <= PROBABILITY_SUM
        table.require(same[axis.positions], "probability", "differs from this scenario's in the demand table.")
        probabilities = scenarios.probabilities
    return replace(scenarios, names=_scenario_names(table, scenarios), probabilities=probabilities)


def _probabilities(table: Table, scenarios: Axis) -> Floats:
    given = table.numbers("probability")
    table.require(given >= 0, "probability", NEGATIVE)
    present, first = np.unique(scenarios.positions, return_index=True)
    weights = np.zeros(len(scenarios.labels))
    weights[present] = given[first]
    same = given == weights[scenarios.positions]
    table.require(same, "probability", "differs from an earlier row of this scenario. Give each scenario one.")
    if abs(weights.sum() - 1) > PROBABILITY_SUM:
        problem = f"the probabilities of the {len(weights)} scenarios sum to {weights.sum():.6g}. Make them sum to 1."
        raise table.error(int(first.max()), "probability", problem)
    return np.asarray(weights / weights.sum())


def _with_capacities(market: Market, path: TableSource) -> Market:
    """Lots that the table never names keep their own capacity."""
    synonyms = _WEIGHTS if market.scenarios.probabilities is None else None
    table = read_table(path, ["scenario", "lot", "capacity"], ["probability"], synonyms=synonyms)
    table = without_dropped(table, market)
    if not len(table):
        raise InputError(f"{path}: none of its lots is in the market. Check the filters, or remove the table.")
    capacity = table.numbers("capacity")
    table.require(capacity >= 0, "capacity", NEGATIVE)
    listed = [market.lots[j].id for j in np.unique(table.positions("lot", [lot.id for lot in market.lots]))]
    [values] = arrange(table, [_scenario_axis(table, market.scenarios), named_axis(table, "lot", listed)], capacity)
    by_lot = dict(zip(listed, map(tuple, values.T.tolist()), strict=True))
    if both := [lot.id for lot in market.lots if lot.id in by_lot and lot.availability < 1]:
        notice = f"{path}: its capacities replace the availability of these lots: {', '.join(both)}."
        warnings.warn(notice, EpecWarning, stacklevel=2)
    lots = tuple(replace(lot, capacities=by_lot.get(lot.id, ())) for lot in market.lots)
    return replace(market, lots=lots, scenarios=_listed_scenarios(table, market.scenarios))
