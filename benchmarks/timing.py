"""Processor time on one core for the followers' answers, from cold and at nearby decisions."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from epec import LowerLevelSolver, SolverError, plugins
from epec.lower_level.followers import Followers, NoAnswer
from epec.lower_level.matrices import Floats

from .cases import Case, payoff_errors

BACKENDS = ("convex", "qp", "gurobi", "highs", "scip")


@dataclass(frozen=True)
class Timing:
    """Seconds a scenario, and the payoffs (scenarios, leaders) of the first and of the last solve."""

    first: float
    nearby: float  # the median
    first_payoffs: Floats
    last_payoffs: Floats
    residual: float | None = None
    fallbacks: int = 0

    def error(self, reference: "Timing") -> float:
        """The largest relative difference from the payoffs of `reference`, which has at least as many scenarios."""
        first = payoff_errors(self.first_payoffs, reference.first_payoffs)
        return float(np.max([first, payoff_errors(self.last_payoffs, reference.last_payoffs)]))


def why_unusable(backend: str) -> str | None:
    state = plugins.load("backend", backend).availability()
    return None if state.usable else str(state.detail)


def time_solves(case: Case, solve: Callable[[Floats], Floats], repeats: int) -> Timing:
    """Time `solve`, from decisions to points, at the case's decisions and then at `repeats` nearby ones."""
    seconds, payoffs = [], []
    path = [case.decisions, *case.nearby(repeats)[::-1]]  # it ends at the same decisions, whatever `repeats` is
    for step, decisions in enumerate(path):
        began = time.process_time()
        points = solve(decisions)
        seconds.append((time.process_time() - began) / len(points))
        if step in (0, repeats):
            payoffs.append(case.payoffs(points))
    return Timing(seconds[0], statistics.median(seconds[1:]), payoffs[0], payoffs[-1])


def time_backend(
    case: Case, backend: str | LowerLevelSolver, scenarios: int, repeats: int, checked: bool = True
) -> Timing:
    """Time a backend on the first `scenarios`, with the residual check unless `checked` is false."""
    chosen = np.arange(scenarios)

    def solve(decisions: Floats) -> Floats:
        points = followers.respond(decisions, chosen) if checked else followers.backend.solve(decisions, chosen).points
        if isinstance(points, NoAnswer):
            raise SolverError(f"{points.place}: the followers' problem is {points.status}.")
        return points

    with Followers(case.game, backend) as followers:  # imports and loads kernels, off the clock
        followers.respond(case.decisions, chosen[:1])
    with Followers(case.game, backend) as followers:
        timing = time_solves(case, solve, repeats)
    return replace(timing, residual=followers.worst_residual if checked else None, fallbacks=followers.repairs)
