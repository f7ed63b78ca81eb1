"""How long a proof takes on the bundled parking market, by the number of scenarios.

Each row is one owner's whole problem while the others keep the published prices. Run: python -m benchmarks.proofs
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import epec
from epec.application import load_application
from epec.lower_level.followers import Followers
from epec.model.compile import compile_game
from epec.strategies.mpec import Mpec
from epec.strategies.problem import LeaderProblem
from epec.tolerances import REGRET


def market_at_published_prices(scenarios: int) -> tuple[epec.Game, dict[str, float]]:
    """The example market with this many scenarios, and the prices of the paper's Table 3."""
    parking = load_application("parking")
    assert parking.example is not None
    game = parking.load(parking.example / "market.toml")
    game.set_sampling(scenarios=scenarios)
    return game, parking.read_decisions(game, parking.example / "table3_prices.csv")


def measure_proofs(
    scenarios: Sequence[int] = (1, 2, 4, 8, 16),
    owners: Sequence[str] = ("Garage 1", "Garage 7", "Consolidator"),
    time_limit: float = 60.0,
    backend: str = "convex",
) -> list[dict[str, Any]]:
    """The seconds that each proof takes, and its bound's gap to the best payoff found, as a share of that payoff.

    An owner whose gap stays open is not tried on more scenarios.
    """
    rows, left = [], list(owners)
    for count in scenarios:
        source, prices = market_at_published_prices(count)
        game = compile_game(source).game
        decisions = np.array([prices[name] for name in game.decision_names])
        with Followers(game, backend) as followers:
            for leader in [leader for leader in game.leaders if leader.name in left]:
                problem = LeaderProblem(followers, leader, decisions, np.random.default_rng(0))
                problem.payoff(problem.current)  # loads the kernels, which is no part of a proof
                started = time.perf_counter()
                reply = Mpec(time_limit).respond(problem)
                seconds = time.perf_counter() - started
                gap = np.inf if reply.bound is None else reply.bound / reply.payoff - 1
                rows.append({"scenarios": count, "owner": leader.name, "seconds": seconds, "gap": gap})
                if gap > REGRET:
                    left.remove(leader.name)
    return rows


if __name__ == "__main__":
    formats = {"seconds": "{:.1f}".format, "gap": "{:.3%}".format}
    print(pd.DataFrame(measure_proofs()).to_string(index=False, formatters=formats))
