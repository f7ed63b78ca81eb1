"""Each strategy from the same start to its verdict: follower solves, time and final regret."""

import time
from collections.abc import Iterator

import epec
from epec.applications.electricity import Electricity
from epec.applications.parking import build_game

from .findings import Findings, Plan, Row
from .markets import paper_market, tiny_market
from .networks import write_network

_STRATEGIES = ("auto", "line", "gradient", "grid", "mpec", "paper")


def _games(plan: Plan) -> Iterator[tuple[str, epec.Game]]:
    yield "parking, 2 lots, 8 scenarios", build_game(tiny_market())
    if not plan.quick:
        yield "parking, the paper's, 128 scenarios", build_game(paper_market(128))
        yield "electricity, the example, 64 scenarios", epec.load_game(Electricity.example / "market.toml")
        yield "electricity, 6 buses, 8 scenarios", epec.load_game(write_network(6, 8, plan.scratch))


def run(plan: Plan) -> Findings:
    found, time_limit = Findings(), 3 if plan.quick else 20
    for name, game in _games(plan):
        epec.solve(game, jobs=1, max_sweeps=1, prove=False)  # loads the kernels, off the clock
        for strategy in _STRATEGIES:
            row: Row = {"market": name, "strategy": strategy}
            began = time.process_time()
            try:
                result = epec.solve(game, strategy=strategy, jobs=1, time_limit=time_limit, prove=False)
            except (epec.UnsupportedError, epec.SolverError) as error:
                status = "refused" if isinstance(error, epec.UnsupportedError) else "failed"
                found.add("strategies", row | {"status": status, "note": str(error).partition(". ")[0]})
                continue
            row |= {
                "status": result.status,
                "sweeps": result.statistics["sweeps"],
                "follower solves": result.statistics["follower_solves"],
                "time (s)": time.process_time() - began,
                "worst regret": result.worst_regret_share,
            }
            found.add("strategies", row)
            if result.status == "equilibrium" and epec.check(game, result, prove=False).status != "equilibrium":
                found.faults.append(f"{strategy} on {name}: a second check refutes its equilibrium.")
    return found
