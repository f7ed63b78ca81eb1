"""A market file: a case, the firms that own its generators, and its loads."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epec import CVaR, EpecWarning, InputError
from epec.files import read_settings

from ..steps import steps_within
from .bids import Bidding, bidding_of
from .case import Case, Floats, Ints, read_case
from .loads import LoadTable, read_loads
from .network import Network, build_network, reachable_lines
from .settings import CUT_OFF, MarketFile


@dataclass(frozen=True)
class Market:
    settings: MarketFile
    case: Case
    network: Network
    firms: dict[str, list[int]]  # positions among the generators in service
    table: LoadTable | None
    loaded: Ints  # the buses that have a load in some scenario
    limits: Floats  # (2, lines): the least and the greatest flow allowed
    watched: Ints  # the lines that can reach a limit
    bidding: Bidding
    risks: dict[str, CVaR | None]  # by firm


def load_market(path: Path) -> Market:
    settings = read_settings(path, MarketFile)
    bidding = bidding_of(settings, path)
    case = read_case(path.parent / settings.case)
    network, firms = build_network(case), _firms(path, settings, case, bidding)
    scenarios = settings.scenarios
    table = None if scenarios.loads is None else read_loads(path.parent / scenarios.loads, case)
    if table:
        extremes = table.loads
    else:
        ends = np.array([-CUT_OFF, CUT_OFF])
        extremes = np.outer((1 + ends * scenarios.load_sd) * (1 + ends * scenarios.common_sd), case.load)
    limits = np.array([-case.lines.rating, case.lines.rating])
    if settings.angle_limits:
        least, most = case.lines.angle_range
        limits = np.array([np.maximum(limits[0], least), np.minimum(limits[1], most)])
    watched = reachable_lines(case, network, limits, np.array([extremes.min(axis=0), extremes.max(axis=0)]))
    _warn_of_shortage(case, network, table)
    loaded = np.flatnonzero(extremes.any(axis=0))
    return Market(settings, case, network, firms, table, loaded, limits, watched, bidding, _risks(path, settings))


def _risks(path: Path, settings: MarketFile) -> dict[str, CVaR | None]:
    if (risk := settings.risk) is None:
        return dict.fromkeys(settings.firms)
    named = risk.by_name(risk.firms, settings.firms, f"{path}, risk.firms")
    return {firm: named.get(firm, risk.for_all()) for firm in settings.firms}


def _firms(path: Path, settings: MarketFile, case: Case, bidding: Bidding) -> dict[str, list[int]]:
    if not settings.firms:
        raise InputError(f"{path}, firms: there is no firm. Add one, as in North = [1, 2].")
    places = {number: place for place, number in enumerate(case.generators.numbers.tolist())}
    owners: dict[int, str] = {}
    name, cap, step, costs = bidding.name, bidding.cap, bidding.step, bidding.at_cost(case.generators)
    for firm, numbers in settings.firms.items():
        place = f"{path}, firms.{firm}"
        for number in numbers:
            if not 1 <= number <= case.listed_generators:
                raise InputError(
                    f"{place}: there is no generator {number}. Give rows of mpc.gen, 1 to {case.listed_generators}."
                )
            if number in owners:
                raise InputError(f'{place}: generator {number} already belongs to "{owners[number]}". List it once.')
            owners[number] = firm
            if number not in places:
                warnings.warn(f"{place}: generator {number} is out of service and makes no bid.", EpecWarning, 2)
            elif case.generators.is_load[places[number]]:
                raise InputError(
                    f"{place}: generator {number} is a dispatchable load (PMIN < 0 and PMAX = 0), and firms that bid "
                    "as buyers are not supported. Remove it from the firm: it then bids its true value."
                )
            elif (cost := costs[places[number]]) > cap:
                has = "costs" if name == "bid" else "has a cost slope of"
                raise InputError(f"{place}: generator {number} {has} {cost:g}, more than {name}_cap. Raise {name}_cap.")
            elif step and not steps_within(cost, cap, step):
                raise InputError(
                    f"{path}, {name}_step: no multiple of {step:g} lies between the {bidding.floor} of generator "
                    f"{number}, {cost:g}, and {name}_cap, {cap:g}. Raise {name}_cap, or give a smaller step."
                )
        if places.keys().isdisjoint(numbers):
            raise InputError(f"{place}: it has no generator in service. Give it one, or remove the firm.")
    return {firm: [places[n] for n in numbers if n in places] for firm, numbers in settings.firms.items()}


def _warn_of_shortage(case: Case, network: Network, table: LoadTable | None) -> None:
    """Solving only says that a scenario is infeasible; where the reason is this plain, say that too."""
    loads, units = (table.loads if table else case.load[None]) + case.fixed_draw, case.generators
    for island in range(network.island.max() + 1):
        buses, here = network.island == island, network.island[units.bus] == island
        total, ranges = loads[:, buses].sum(axis=1), np.array([units.least, units.most])
        made, taken = ranges[:, here & ~units.is_load].sum(axis=1), ranges[:, here & units.is_load].sum(axis=1)
        delivered = case.dc_lines.injection_range(1.0 * buses)
        least, most = made + taken + delivered
        for row in np.flatnonzero(~np.isclose(total, np.clip(total, least, most)))[:1].tolist():
            where = f' in scenario "{table.names[row]}"' if table else ""
            where += f" on the island of bus {case.buses[buses][0]}" if network.island.any() else ""
            more = f", dispatchable loads take up to {-taken[0]:g} MW" if taken.any() else ""
            more += f", DC lines bring between {delivered[0]:g} and {delivered[1]:g} MW" if delivered.any() else ""
            warnings.warn(
                f"The load of {total[row]:g} MW{where} cannot be served: the generators make between "
                f"{made[0]:g} and {made[1]:g} MW{more}.",
                EpecWarning,
                stacklevel=2,
            )
