"""The wide search of the regret check: other starts, and lines in joint directions."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..lower_level.matrices import Floats
from ..lower_level.solver import Capability
from ..tolerances import RESIDUAL
from .base import Reply
from .climb import climb
from .line import directions, search_from, search_lines
from .problem import SMALL, LeaderProblem, improves, workload

_LARGE = 1_000_000  # the workload from which a whole line takes a good part of a second
_SAME_HILL = 0.02  # a climb that comes this close to the best point, relative to the sizes, would end there
_HOPEFUL = 0.01  # a rough climb that ends within this share of the best payoff is finished exactly


def search_widely(problem: LeaderProblem, best: Reply) -> Iterator[Reply]:
    """The best reply after each of ever wider searches, so that whatever has been found counts if time runs out."""
    if best.bound is not None:
        return
    work = workload(problem.game)
    traces = Capability.TRACE in problem.followers.backend.capabilities
    lavish = traces and work <= SMALL
    starts = 8 if lavish else 1 if work > _LARGE or not traces else 2
    corners = [np.where(np.isfinite(bound), bound, problem.current) for bound in (problem.lower, problem.upper)]
    sampled = sorted(problem.sample(8 * starts), key=problem.payoff, reverse=True)
    for start in [*sampled[:starts], *map(problem.project, corners if work <= _LARGE else [])]:
        reply = search_from(problem, start, rounds=3) if lavish else _from_afar(problem, start, best)
        best = reply if reply.bound == math.inf or improves(reply.payoff, best.payoff) else best
        yield best
        if best.bound == math.inf:
            return
    for _ in range(4 if len(problem.current) > 1 else 0):
        further = search_lines(problem, best, _joint_directions(problem, 24 if lavish else 2 if work > _LARGE else 6))
        if not improves(further.payoff, best.payoff) or further.bound == math.inf:
            yield further
            return
        gained = further.payoff - best.payoff > max(RESIDUAL, 30 * problem.resolution) * abs(best.payoff)
        best = search_from(problem, further.decisions) if gained else climb(problem, further.decisions)
        yield best
        if not gained:
            return


def _from_afar(problem: LeaderProblem, start: Floats, best: Reply) -> Reply:
    """One round of whole lines and a climb, which is left off once it is seen to lead nowhere new."""
    reply = Reply(start, problem.payoff(start))
    if not math.isfinite(reply.payoff):
        return reply
    reply = search_lines(problem, reply, directions(problem, start))
    for exact in (False, True):
        known = np.abs((reply.decisions - best.decisions) / problem.sizes(best.decisions)).max() < _SAME_HILL
        hopeless = exact and reply.payoff < best.payoff - _HOPEFUL * abs(best.payoff)
        if reply.bound == math.inf or hopeless or (known and not improves(reply.payoff, best.payoff)):
            break
        reply = climb(problem, reply.decisions, exact)
    return reply


def _joint_directions(problem: LeaderProblem, count: int) -> list[Floats]:
    """Pairs of decisions moving together or against each other, and then random directions."""
    sizes, eye = problem.sizes(problem.current), np.eye(len(problem.current))
    pairs = list(combinations(range(len(sizes)), 2))
    chosen = problem.random.permutation(2 * len(pairs))[: 2 * count // 3]
    paired = [eye[pairs[k // 2][0]] + (-1) ** k * eye[pairs[k // 2][1]] for k in chosen.tolist()]
    movable = sizes * (problem.lower < problem.upper)
    return paired + list(problem.random.normal(size=(count // 3 or 1, len(sizes))) * movable)
