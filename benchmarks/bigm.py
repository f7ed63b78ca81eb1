"""The mixed-integer backends against the single big-M program of Fotouhi and Miller-Hooks, on their market."""

import time
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

import epec
from epec.lower_level.followers import Followers
from epec.lower_level.matrices import CompiledGame, Floats
from epec.lower_level.solver import LowerLevelSolver
from epec.model.compile import compile_game
from epec_backends.bigm.program import Effort
from epec_backends.bigm.single import joint_stage, single_program
from epec_backends.bigm.solver import MipSolver
from epec_backends.gurobi import GurobiSolver
from epec_backends.highs import HighsSolver
from epec_backends.qp import QpSolver
from epec_backends.scip import ScipSolver

# The paper's case study and its Table 3. It gives no crowding; these values were fitted to that table.
CAPACITY = np.array([500.0, 300, 300, 200, 200, 100, 100, 50, 50, 30])
WALK = np.array([10.0, 10, 20, 20, 25, 25, 30, 25, 30, 35])
CROWDING = np.array([0.04, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0, 0, 0])
DRIVE = np.array([20.0, 15, 25, 30])
PRICES = np.array(
    [
        [25.02, 26.03, 17.32, 18.27, 13.88, 15.04, 10.55, 16.46, 11.57, 7.85],
        [16.44, 18.49, 11.27, 12.99, 9.4, 11.43, 7.7, 10.93, 6.19, 5.06],
    ]
)
PAPER_M = 2000.0


def market(intercepts: Floats, slopes: Floats, scale: float = 1.0) -> epec.Game:
    """The market with a flow for every origin and lot, and one owner. Demand is [scenario, period, origin].

    `scale` multiplies demand and capacities, and leaves costs as they are.
    """
    periods, origins, lots = (list(range(len(each))) for each in (PRICES, DRIVE, WALK))
    m = pyo.ConcreteModel()
    m.price = pyo.Var(periods, lots, bounds=(0, 50))
    m.flow = pyo.Var(periods, origins, lots, within=pyo.NonNegativeReals)
    m.a = pyo.Param(periods, origins, initialize=1.0, mutable=True)
    m.b = pyo.Param(periods, origins, initialize=1.0, mutable=True)
    sold = {(t, j): sum(m.flow[t, o, j] for o in origins) for t, j in product(periods, lots)}
    booked = {(t, j): sum(sold[s, j] for s in range(t + 1)) for t, j in sold}
    m.capacity = pyo.Constraint(periods, lots, rule=lambda _, t, j: booked[t, j] <= scale * CAPACITY[j])
    game = epec.Game(m)
    for t in periods:
        trips = [sum(m.flow[t, o, j] for j in lots) for o in origins]
        cost = sum((DRIVE[o] + WALK[j] + m.price[t, j]) * m.flow[t, o, j] for o, j in product(origins, lots))
        crowding = sum(CROWDING[j] / scale / 2 * booked[t, j] ** 2 for j in lots)
        benefit = sum((m.a[t, o] - trips[o] / 2) * trips[o] / m.b[t, o] for o in origins)
        game.add_follower(
            f"period {t + 1}",
            controls=[m.flow[t, o, j] for o, j in product(origins, lots)],
            minimize=cost + crowding - benefit,
            subject_to=[m.capacity[t, j] for j in lots],
            after=[f"period {t}"] if t else [],
        )
    game.add_leader("owner", controls=[m.price], maximize=sum(m.price[key] * sold[key] for key in sold))
    game.add_uncertainty(m.a, scale * intercepts)
    game.add_uncertainty(m.b, scale * slopes)
    return game


def sampled_market(scenarios: int) -> CompiledGame:
    """The market under demand drawn from the paper's distributions."""
    random, shape = np.random.default_rng(1), (scenarios, len(PRICES), len(DRIVE))
    return compile_game(market(random.normal(1500, 200, shape), random.normal(20, 3, shape))).game


def _solvers() -> Iterator[type[MipSolver]]:
    return (solver for solver in (GurobiSolver, HighsSolver, ScipSolver) if solver.availability().usable)


def _revenues(game: CompiledGame, points: Floats) -> Floats:
    revenues: Floats = game.leaders[0].payoff.terms(points).sum(axis=1)
    return revenues


def _checked_points(game: CompiledGame, backend: LowerLevelSolver) -> Floats:
    with Followers(game, backend) as followers:
        return np.asarray(followers.respond(PRICES.ravel()))


def _single_mips(game: CompiledGame, solver: type[MipSolver], big_m: float) -> Iterator[tuple[Floats | None, float]]:
    """Each scenario's point as the solver gives it at its default settings, and the seconds in the solver alone."""
    stage = joint_stage(game)
    for scenario, point in enumerate(game.blank_points(PRICES.ravel(), game.scenarios)):
        with solver.model(single_program(stage.problem(scenario, point), big_m)) as model:
            began = time.process_time()
            found = model.solve(Effort(time_limit=60.0)).point
            seconds = time.process_time() - began
        if found is not None:
            point[stage.start :] = found[: len(stage.names)]
        yield None if found is None else point, seconds


def speed(scenarios: int = 12) -> list[dict[str, Any]]:
    """Processor time a scenario: the paper's program, and each backend at first and after prices move by 1%."""
    game, rows = sampled_market(scenarios), []
    _checked_points(game, QpSolver())  # loads the kernels of the check
    moves = 1 + 0.01 * np.random.default_rng(2).choice([-1, 1], (5, PRICES.size))
    for solver in _solvers():
        paper = np.mean([seconds for _, seconds in _single_mips(game, solver, PAPER_M)])
        times = []
        with Followers(game, solver()) as followers:
            for prices in PRICES.ravel() * np.vstack([np.ones(PRICES.size), moves]):
                began = time.process_time()
                followers.respond(prices)
                times.append((time.process_time() - began) / scenarios)
        first, nearby = times[0], np.mean(times[1:])
        rows.append(
            {
                "backend": solver.name,
                "paper_ms": 1e3 * float(paper),
                "first_ms": 1e3 * first,
                "nearby_ms": 1e3 * float(nearby),
                "first_speedup": float(paper / first),
                "nearby_speedup": float(paper / nearby),
            }
        )
    return rows


def wrong_answers(scenarios: int = 12, sizes: tuple[float, ...] = (PAPER_M, 1e4, 1e6, 1e8)) -> list[dict[str, Any]]:
    """How often the single program's raw revenue is off by over 10⁻⁴ as M grows, and the backend's with that M."""
    game, rows = sampled_market(scenarios), []
    right = _revenues(game, _checked_points(game, QpSolver()))
    for solver, big_m in product(_solvers(), sizes):
        raw = [point for point, _ in _single_mips(game, solver, big_m)]
        points = np.array([np.full(game.width, np.nan) if point is None else point for point in raw])
        errors = np.abs(_revenues(game, points) / right - 1)
        with warnings.catch_warnings(action="ignore", category=epec.EpecWarning):
            checked = _revenues(game, _checked_points(game, solver(big_m=big_m)))
        rows.append(
            {
                "backend": solver.name,
                "big_m": big_m,
                "scenarios": scenarios,
                "raw_wrong": int((errors > 1e-4).sum()),
                "raw_unsolved": int(np.isnan(errors).sum()),
                "raw_worst_error": float(np.nan_to_num(errors).max()),
                "checked_worst_error": float(np.abs(checked / right - 1).max()),
            }
        )
    return rows


if __name__ == "__main__":
    import pandas as pd

    for measure in (speed, wrong_answers):
        print(pd.DataFrame(measure()).to_string(index=False, float_format="{:.3g}".format), end="\n\n")
