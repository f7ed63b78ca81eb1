"""The margin that a reply keeps from a jump in its payoff: wide enough to be no tie, yet cheap."""

import math
from dataclasses import replace

import numpy as np

from ..lower_level.matrices import Floats
from ..lower_level.solver import Capability
from ..lower_level.tracing import trace
from ..tolerances import DIFFERENCE_STEP, JUMP, JUMP_STEP, LEAST_MARGIN, MARGIN, MARGIN_COST, NUDGE, RESIDUAL, TIE
from .ascent import newton_step
from .line_search import peaks_of
from .local_model import local_model
from .problem import LeaderProblem, expected_payoff, improves
from .reply import Reply

_SHARES = np.geomspace(1.0, LEAST_MARGIN / MARGIN, 7)  # of the usual margin, tried in turn
_RUN_UP = 10 * DIFFERENCE_STEP  # finite differences would step over a jump right ahead of their start


def keep_margin(problem: LeaderProblem, reply: Reply) -> Reply:
    """Move away from any jump that lies within a step along a coordinate, for strategies that see only points."""
    for step in _margins(problem, reply.decisions):
        sides = [Reply(point, problem.payoff(point)) for point in (reply.decisions + step, reply.decisions - step)]
        worse, better = sorted(sides, key=lambda side: side.payoff)
        drop = reply.payoff - worse.payoff
        if JUMP * abs(reply.payoff) + 20 * abs(reply.payoff - better.payoff) < drop < math.inf:
            reply = better
    return reply


def clear_of_ties(problem: LeaderProblem, reply: Reply) -> Reply:
    """`reply`, or the best point beside it if it is so near a tie that its payoff depends on the solve before."""
    if problem.ties != "even" or not math.isfinite(reply.payoff):
        return reply
    if not len(steps := _margins(problem, reply.decisions)) or _is_clear(problem, reply.decisions):
        return reply
    ways = [*steps, steps.sum(axis=0)]
    beside = [problem.project(reply.decisions + side * way) for way in ways for side in (1, -1)]
    beside.sort(key=problem.payoff, reverse=True)
    best = next((decisions for decisions in beside if _is_clear(problem, decisions)), beside[0])
    return Reply(best, problem.payoff(best), reply.bound)


def narrow_margin(problem: LeaderProblem, reply: Reply) -> tuple[Reply, float]:
    """`reply`, or a better one nearer to a jump, and the highest payoff that some decisions are seen to approach.

    A margin is a share of the terms that the followers compare, so it can cost much of a payoff that is a small
    difference of such terms. It shrinks until it costs little and hides no gain beyond the tolerance.
    """
    axes = np.eye(len(problem.steps))[(problem.steps == 0) & (problem.lower < problem.upper)]
    if problem.ties != "even" or not math.isfinite(reply.payoff) or not len(axes) or reply.bound == math.inf:
        return reply, reply.payoff
    search = _Narrowing(problem, reply, len(axes))
    if reply.bound is None or not search.costs_little(reply.bound):
        for levels in (True, False) if len(axes) > 1 or problem.leader.coupling_names else ():
            if (way := _towards_corner(problem, search.best.decisions, levels)).any():
                search.along(way, 2 * float(np.abs(way / problem.sizes(search.best.decisions)).max()))
        for way in (*axes, *-axes):
            search.along(way, math.inf)
    return search.best, max(search.approached, search.best.payoff)


class _Narrowing:
    """The best reply so far, and the highest limit of the payoff at a jump. The axes share what margins may cost."""

    def __init__(self, problem: LeaderProblem, best: Reply, axes: int) -> None:
        present = problem.payoff(problem.current)
        allowed = problem.allowed_gain(present if present > -math.inf else best.payoff)
        self.problem, self.best, self.approached = problem, best, -math.inf
        self.affordable, self.tolerated = MARGIN_COST * allowed / axes, present + allowed

    def costs_little(self, supremum: float) -> bool:
        return supremum - self.best.payoff <= self.affordable and not self.best.payoff <= self.tolerated < supremum

    def along(self, way: Floats, window: float) -> None:
        """Try the highest place of a ray from the best decisions, with ever narrower margins."""
        problem, followers = self.problem, self.problem.followers
        ray = way / np.abs(way / problem.sizes(self.best.decisions)).max()
        back = 0.0 if Capability.TRACE in followers.backend.capabilities else _RUN_UP
        back = min(back, problem.reach(self.best.decisions, -ray))
        start = self.best.decisions - back * ray
        if (length := min(back + window, problem.reach(start, ray))) <= 0:
            return
        origin, direction = problem.among_all(start), problem.among_all(ray) - problem.among_all(0 * ray)
        pieces = trace(followers, origin, direction, length, problem.leader.payoff, False, problem.check_time)
        is_trusted = pieces.exact or window < math.inf  # far along, inexact pieces need a solve that agrees with them
        for share in _SHARES:
            peaks = peaks_of(problem, replace(pieces, guards=share * pieces.guards), length, 1)
            if peaks.supremum == math.inf or self.costs_little(peaks.supremum):
                break
            for step, promised in zip(peaks.steps, peaks.payoffs.tolist(), strict=True):
                decisions = problem.project(start + step * ray)
                payoff = _payoff_from_beyond(problem, decisions, ray)
                is_trusted |= abs(payoff - promised) <= self.affordable
                if improves(payoff, self.best.payoff):
                    self.best = Reply(decisions, payoff, self.best.bound)
        # The pieces know nothing of constraints on the followers' variables.
        if is_trusted and peaks.supremum < math.inf and not problem.leader.coupling_names:
            self.approached = max(self.approached, peaks.supremum)


def _towards_corner(problem: LeaderProblem, decisions: Floats, levels: bool) -> Floats:
    """The step to the top of the region within its nearby borders, which need follow no axis.

    With `levels` it ends as far from each as the nearest is now, whose margin would otherwise stop it at once.
    """
    held = problem.holding(decisions)
    if (model := local_model(held, decisions)) is None:
        return 0 * decisions
    facets, distances = model.facets(only_near=True)
    margins = distances[distances > 0.1 * _SHARES[-1] * distances.max(initial=0.0)]  # the rest are kinks
    room = np.maximum(distances - (margins.min(initial=math.inf) if levels else 0.0), 0.0)
    if not room.any():
        return 0 * decisions
    step = newton_step(model, model.curvature(1.0), decisions, facets, room)
    return np.where(held.lower < held.upper, step * model.sizes, 0.0)


def _payoff_from_beyond(problem: LeaderProblem, decisions: Floats, ray: Floats) -> float:
    """The payoff where the solve before was further along the ray, so that no warm start can flatter it."""
    problem.points(problem.project(decisions + JUMP_STEP * ray))
    return problem.payoff(decisions)


def _margins(problem: LeaderProblem, decisions: Floats) -> Floats:
    """A small move of each continuous decision. A discrete one stays on its tie, where the tie rule decides."""
    margins: Floats = np.diag(JUMP_STEP * problem.sizes(decisions))[problem.steps == 0]
    return margins


def _is_clear(problem: LeaderProblem, decisions: Floats) -> bool:
    """Whether the payoff is the same on coming from either side. The nudges differ, so as to run along no jump."""

    def differs(at: Floats) -> bool:
        points = problem.points(at)
        found = payoff if points is None else expected_payoff(problem.game, problem.leader, points)
        return not math.isclose(found, payoff, rel_tol=RESIDUAL, abs_tol=TIE)

    payoff = problem.payoff(decisions)
    nudge = NUDGE * problem.sizes(decisions) * (0.5 + 0.618034 * np.arange(len(decisions)) % 1.0)
    nudge[problem.steps > 0] = 0.0
    sides = (np.clip(decisions + way, problem.lower, problem.upper) for way in (nudge, -nudge))
    return not any(differs(side) and differs(decisions) for side in sides)
