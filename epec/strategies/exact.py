"""The `exact` strategy: critical regions for each scenario, then branch and bound over the leader's decisions."""

import math
import time
from contextlib import suppress

import numpy as np

from ..errors import UnsupportedError
from ..leader.ascent import ascend
from ..leader.coordinate_search import choosable_start, search_from
from ..leader.problem import LeaderProblem, improves
from ..leader.reply import Reply
from ..lower_level.deadline import OutOfTime, until
from ..lower_level.solver import Capability
from ..runtime.effort import MOST_EXACT_DECISIONS, tiling_cost, workload
from .base import BestResponse

_TREE_SHARE = 0.95  # of the time left; the rest is for the last digits of the best decisions
_CHEAP_POINTS, _CHEAP_WORK = 1024, 3e7  # points on the steps, and those times the workload, that take about a second


class Exact(BestResponse):
    """The global best response under the even tie rule, with a bound, at any number of scenarios.

    It needs the backend `convex`. Beyond one decision, a bound needs finite bounds or constraints on all of them.
    """

    name = "exact"
    handles_steps = True

    def proof_cost(self, problem: LeaderProblem) -> float:
        from ..leader.branch_and_bound import points_to_enumerate

        if self._refusal(problem) or not np.isfinite(problem.box).all():
            return math.inf
        points = points_to_enumerate(*(one[problem.movable] for one in (*problem.box, problem.steps)))
        enumerating = points * max(workload(problem.game) / _CHEAP_WORK, 1 / _CHEAP_POINTS)
        return min(tiling_cost(problem.game, len(problem.movable)), enumerating if len(problem.discrete) else math.inf)

    def replaces_search(self, problem: LeaderProblem) -> bool:
        return self.proof_cost(problem) <= 1

    def adds_to_line_search(self, problem: LeaderProblem) -> bool:
        return len(problem.movable) > 1

    def respond(self, problem: LeaderProblem) -> Reply:
        from ..leader.branch_and_bound import maximise

        if reason := self._refusal(problem):
            raise UnsupportedError(f'The strategy "exact" cannot take leader "{problem.leader.name}": {reason}')
        axes, (lower, upper) = problem.movable, problem.box
        if problem.incumbent is None or len(axes) <= 1:  # for one decision, the search is the proof
            start = search_from(problem, choosable_start(problem), rounds=1)
        else:
            start = Reply(problem.incumbent, problem.payoff(problem.incumbent))
        if start.bound is not None or not len(axes):
            return start
        # Without bounds it is a search, around the best decisions so far.
        reach = 10 * np.maximum(np.abs(start.decisions), np.maximum(problem.steps, 1.0))
        low, high = (
            np.where(np.isinf(lower), start.decisions - reach, lower),
            np.where(np.isinf(upper), start.decisions + reach, upper),
        )
        seconds = min(_TREE_SHARE * (problem.deadline - time.monotonic()), problem.proof_seconds or math.inf)
        with until(time.monotonic() + seconds):
            best = maximise(problem, start, axes, low[axes], high[axes])
        bound = best.bound if np.isfinite(problem.box).all() else None
        if improves(best.payoff, start.payoff) and (problem.is_exact or bound is None):
            with suppress(OutOfTime):
                best = ascend(problem, best.decisions)
        if best.bound == math.inf:
            return best
        return Reply(best.decisions, best.payoff, bound)

    def _refusal(self, problem: LeaderProblem) -> str | None:
        other = "auto" if problem.leader.risk else "mpec"
        if Capability.REGIONS not in problem.followers.backend.capabilities:
            return f'this backend gives no critical regions. Use "convex", or the strategy "{other}".'
        if problem.needs_global_solver:
            return 'it honours neither optimistic ties nor constraints on followers\' variables. Use "mpec".'
        if len(problem.movable) > MOST_EXACT_DECISIONS:
            others = '"auto"' if problem.leader.risk else '"mpec" or "auto"'
            return f"a box of over {MOST_EXACT_DECISIONS} decisions has too many corners. Use {others}."
        return None
