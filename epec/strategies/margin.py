"""Stepping back from a jump, for strategies that see the payoff only at points."""

import math

import numpy as np

from .base import Reply
from .problem import LeaderProblem

_STEP = 2e-5  # of a decision's size; a margin where the decision is a tenth of the terms that it competes with
_JUMP = 1e-4  # a drop of this share over one step is no slope


def keep_margin(problem: LeaderProblem, reply: Reply) -> Reply:
    """Move away from any jump that lies within a step along a coordinate."""
    for step in np.diag(_STEP * problem.sizes(reply.decisions)):
        sides = [Reply(point, problem.payoff(point)) for point in (reply.decisions + step, reply.decisions - step)]
        worse, better = sorted(sides, key=lambda side: side.payoff)
        drop = reply.payoff - worse.payoff
        if _JUMP * abs(reply.payoff) + 20 * abs(reply.payoff - better.payoff) < drop < math.inf:
            reply = better
    return reply
