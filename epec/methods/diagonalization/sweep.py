"""One round of best responses, in the order of Gauss-Seidel or of Jacobi."""

import math

import numpy as np

from ...leader.context import Context
from ...leader.feasibility import obstacle
from ...leader.margin import clear_of_ties, narrow_margin
from ...leader.problem import LeaderProblem, allowed_gain, improves
from ...lower_level.matrices import Floats
from ...lower_level.steps import step_above, step_below
from ...tolerances import REGRET_FLOOR, TIE
from ..problem import sweep_to
from ..state import Sweep, UnboundedPayoff
from .state import DiagonalizationState


def take_sweep(context: Context, state: DiagonalizationState, in_turn: bool = False) -> Sweep:
    """One best response of each leader, from the state's decisions. `in_turn` overrides the order of Jacobi."""
    game, jacobi = context.game, context.options.order == "jacobi" and not in_turn
    start = np.array(state.decisions)
    decisions, step, excess = start.copy(), np.zeros(len(start)), 0.0
    for index, leader in enumerate(game.leaders):
        # One miss is often a one-off move to another local maximum, from which ascent will do.
        thorough = state.misses.count(index) > (len(state.sweeps) > state.phase)
        problem = context.problem(index, start if jacobi else decisions.copy(), len(state.sweeps) + 1, thorough)
        payoff = problem.payoff(problem.current)
        reply = context.respond(context.strategy, problem)
        if reply.bound == math.inf:
            raise UnboundedPayoff(leader.name)
        if problem.is_exact and thorough:
            reply = narrow_margin(problem, reply)[0]
        if problem.is_exact and improves(reply.payoff, payoff):
            reply = clear_of_ties(problem, reply)
        if improves(reply.payoff, payoff) and not _is_nothing(problem, max(abs(reply.payoff), abs(payoff))):
            step[leader.decisions] = reply.decisions - problem.current
            relaxed = reply.decisions - (1 - state.relaxation) * step[leader.decisions]
            relaxed = _rounded_towards(relaxed, reply.decisions, game.steps[leader.decisions])
            possible = state.relaxation < 1 and math.isfinite(payoff) and math.isfinite(problem.payoff(relaxed))
            decisions[leader.decisions] = relaxed if possible else reply.decisions
            excess = max(excess, min((reply.payoff - payoff) / problem.allowed_gain(reply.payoff), 1e300))
    # Moves that are possible one at a time need not be possible together.
    for _ in range(40 if jacobi else 0):
        if obstacle(context, decisions) is None:
            break
        decisions = _rounded_towards((start + decisions) / 2, start, game.steps)
        if game.steps.any() and step[game.steps > 0].any() and not (decisions - start)[game.steps > 0].any():
            return take_sweep(context, state, in_turn=True)  # a step cannot be shared
    return sweep_to(context, decisions, step, excess)


def _is_nothing(problem: LeaderProblem, payoff: float) -> bool:
    """Whether a payoff is what rounding has left of zero. A leader who chased that would unsettle its rivals."""
    return payoff <= TIE and payoff <= TIE * allowed_gain(problem.game, problem.leader, 0.0, 0.0) / REGRET_FLOOR


def _rounded_towards(decisions: Floats, goal: Floats, steps: Floats) -> Floats:
    return np.where(goal > decisions, step_above(decisions, steps), step_below(decisions, steps))
