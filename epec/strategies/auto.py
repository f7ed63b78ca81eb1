"""The `auto` strategy: the cheapest search that suits the game and the backend."""

import math

import numpy as np

from ..leader.ascent import ascend
from ..leader.coordinate_search import choosable_start, search_lines
from ..leader.local_model import local_model
from ..leader.problem import LeaderProblem
from ..leader.reply import Reply
from ..lower_level.solver import Capability
from .base import BestResponse
from .line import Line
from .mpec import Mpec

_FEW_DECISIONS = 6
_MOST_MPEC_COST = 1e3  # about 500 complementary pairs over all scenarios


class Auto(BestResponse):
    """`mpec` where only that suits the game, `line` where whole lines are cheap or needed, else a local ascent.

    The ascent is safe because the regret check searches globally, and asks for `line` when it finds more.
    """

    name = "auto"
    handles_optimistic = True
    handles_steps = True
    allows_cheap_proofs = True

    def respond(self, problem: LeaderProblem) -> Reply:
        if _suits_mpec(problem):
            return Mpec().respond(problem)
        traces = Capability.TRACE in problem.followers.backend.capabilities
        if problem.thorough or (traces and problem.effort.is_small):
            return Line().respond(problem)
        start = choosable_start(problem)
        model = local_model(problem, start)
        best = ascend(problem, start, exact=len(problem.game.leaders) == 1, model=model)
        if best.bound == math.inf or not math.isfinite(best.payoff):
            return best
        # An ascent cannot leave a plateau, such as a price at which nothing is sold.
        flat = np.zeros(len(best.decisions), bool) if model is None else (model.gradient == 0)
        return search_lines(problem, best, np.eye(len(flat))[flat])

    def adds_to_line_search(self, problem: LeaderProblem) -> bool:
        return _suits_mpec(problem)

    def suits_threads(self, problem: LeaderProblem) -> bool:
        return type(self) is Auto and not _suits_mpec(problem)


def _suits_mpec(problem: LeaderProblem) -> bool:
    """Lines make little headway where constraints tie discrete decisions to many others."""
    constrained = problem.leader.limits[:, 1 + problem.leader.decisions[problem.discrete]].any()
    is_integer_program = constrained and len(problem.movable) > _FEW_DECISIONS
    return problem.needs_global_solver or bool(is_integer_program and Mpec().proof_cost(problem) <= _MOST_MPEC_COST)
