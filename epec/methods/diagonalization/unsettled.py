"""Where to check the regrets of a run that does not settle."""

import math
from collections.abc import Iterator

import numpy as np

from ...leader.context import Context
from ...leader.feasibility import infeasibility
from ...lower_level.matrices import Floats
from ...lower_level.steps import nearest_step
from ...runtime.effort import effort_for
from .state import PATIENCE, DiagonalizationState


def most_promising(context: Context, state: DiagonalizationState) -> Floats:
    """Of a few points of a run that does not settle, the one at which the strategy itself finds the least to gain.

    The centre of a cycle and the bounds are among them, since a run can circle or creep past an equilibrium.
    """
    game = context.game
    recent = np.array([sweep.decisions for sweep in state.sweeps[-2 * PATIENCE :]])
    calmest = np.argsort([sweep.excess for sweep in state.sweeps], kind="stable")[:2]
    points = [recent[-1], recent.mean(axis=0), *(np.array(state.sweeps[k].decisions) for k in calmest)]
    points += [np.where(np.isfinite(bound), bound, recent[-1]) for bound in (game.lower, game.upper)]
    points += _lone_moves(context, state) if effort_for(game).tries_lone_moves else []
    best, least = points[0], math.inf
    for point in points:
        point = nearest_step(np.clip(point, game.lower, game.upper), game.steps)
        excess = math.inf if infeasibility(context, point) else 0.0
        for index in range(len(game.leaders)):
            if excess >= least:
                break
            problem = context.problem(index, point, len(state.sweeps), effort_for(game).compares_thoroughly)
            payoff = problem.payoff(problem.current)
            gain = context.respond(context.strategy, problem).payoff - payoff
            excess = max(excess, gain / problem.allowed_gain(payoff))
        best, least = (point, excess) if excess < least else (best, least)
    return best


def _lone_moves(context: Context, state: DiagonalizationState) -> Iterator[Floats]:
    """The start, after one leader alone has responded. In an auction, one bidder often sets the price for all."""
    game, first = context.game, state.sweeps[0]
    start = nearest_step(np.clip(np.subtract(first.decisions, first.step), game.lower, game.upper), game.steps)
    for index in range(len(game.leaders)):
        problem = context.problem(index, start, len(state.sweeps), thorough=True)
        yield problem.among_all(context.respond(context.strategy, problem).decisions)
