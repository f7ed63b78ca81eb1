"""One solve each of three large markets: many owners, many generators a firm, and many lots and origins."""

from pathlib import Path

from .findings import Findings, Plan
from .markets import city_market, stadium_market, write_market
from .networks import write_owned_network
from .processes import solve_file, warm_up

_TIME_LIMIT, _CITY_LIMIT, _QUICK_LIMIT = 150, 1500, 10  # seconds


def run(plan: Plan) -> Findings:
    found, folder = Findings(), plan.scratch
    warm_up(plan)

    def solve(name: str, file: Path, limit: float) -> None:
        process = solve_file(found, file, time_limit=_QUICK_LIMIT if plan.quick else limit)
        found.add("large", {"market": name, **process.row()})

    owners, scenarios = (3, 8) if plan.quick else (80, 64)
    file = write_market(stadium_market(owners, scenarios), folder / "stadium")
    solve(f"stadium: {owners} owners, 2 origins, 2 periods, {scenarios} scenarios", file, _TIME_LIMIT)

    buses, generators, scenarios = (4, 6, 4) if plan.quick else (60, 150, 32)
    file = write_owned_network(buses, generators, scenarios, folder / "network")
    solve(f"network: {buses} buses, {generators} generators of 3 firms, {scenarios} scenarios", file, _TIME_LIMIT)

    size = (2, 2, 2, 3, 8) if plan.quick else (100, 30, 10, 3, 128)
    file = write_market(city_market(*size), folder / "city")
    solve("city: {} lots, {} owners, {} origins, {} periods, {} scenarios".format(*size), file, _CITY_LIMIT)
    return found
