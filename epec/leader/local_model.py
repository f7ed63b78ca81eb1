"""The payoff around a point: its gradient and curvature there, and the kinks and jumps right next to it."""

from dataclasses import dataclass

import numpy as np

from ..lower_level.matrices import Floats, Quadratic
from ..lower_level.solver import Capability
from ..tolerances import FLOOR, MARGIN, NUDGE
from .problem import LeaderProblem

_NEAR = 3 * MARGIN  # takes in a jump from which a best response keeps its margin


@dataclass(frozen=True)
class Tangents:
    """Each scenario's payoff to first order, which tells where the tail of a leader with a risk changes."""

    payoffs: Floats  # (scenarios,)
    gradients: Floats  # (decisions, scenarios)
    weights: Floats  # (scenarios,) at the point itself


@dataclass(frozen=True)
class LocalModel:
    """Derivatives are by the leader's decisions divided by `sizes`."""

    problem: LeaderProblem
    sizes: Floats
    gradient: Floats
    hessian: Floats
    points: Floats  # (scenarios, width)
    slopes: Floats  # (decisions, scenarios, width)
    tangents: Tangents | None = None

    def plane(self, step: Floats) -> tuple[float, Floats]:
        """The tangent plane of the tail that holds after `step`: its height above the payoff here, and its gradient."""
        if (tangents := self.tangents) is None:
            return 0.0, self.gradient
        moved = tangents.payoffs + step @ tangents.gradients
        weights = self.problem.leader.weights(moved, self.problem.game.probabilities)
        return max(float((weights - tangents.weights) @ tangents.payoffs), 0.0), tangents.gradients @ weights

    def rise(self, step: Floats) -> float:
        """What `step` gains to first order in each scenario."""
        height, gradient = self.plane(step)
        return height + float(gradient @ step)

    def curvature(self, share: float) -> Floats:
        """This piece's curvature, made positive definite by raising it to `share` of a cautious least one."""
        curvatures, axes = np.linalg.eigh(-self.hessian)
        least = share * max(1e-2 * np.abs(curvatures).max(), np.abs(self.gradient).max()) or 1.0
        curvature: Floats = axes * np.maximum(np.abs(curvatures), least) @ axes.T
        return curvature

    def facets(self, only_near: bool = False) -> tuple[Floats, Floats]:
        """Unit normals of the borders of this critical region, pointing into it, and the distances to them."""
        followers = self.problem.followers
        packed, first = followers.packed, followers.packed.first[0]
        scaled = self.points / packed.unit
        condition, size = followers.conditions_at(followers.everyone, self.points)
        above, below = scaled - packed.lower, packed.upper - scaled
        gap, side = np.minimum(above, below), np.where(above < below, 1.0, -1.0)
        kept = np.isfinite(gap) & (packed.lower < packed.upper)
        if only_near:
            kept &= (gap <= _NEAR * (np.abs(scaled) + 1)) & (np.abs(condition) <= _NEAR * (size + FLOOR))
        kept[:, :first] = False
        scenarios = np.flatnonzero(kept.any(axis=1))
        # In a region either z or F of a pair stays put, so their sum is the other. Of z's bounds, the nearer counts.
        room, kept, side = (gap + side * condition)[kept], kept[scenarios], side[scenarios]
        moves = (slope[scenarios] for slope in self.slopes)
        at, pairs = (scenarios, self.points[scenarios]), np.nonzero(kept)
        rates = [m[pairs] / packed.unit[pairs[1]] + followers.condition_rates(*at, m)[pairs] for m in moves]
        normals = (side[pairs] * np.array(rates)).T
        lengths = np.linalg.norm(normals, axis=1)
        moving = lengths > 1e-5
        return normals[moving] / lengths[moving, None], np.maximum(room[moving], 0.0) / lengths[moving]

    def ridges(self) -> Floats:
        """The normals of the nearby facets, each once."""
        found = self.facets(only_near=True)[0]
        distinct: Floats = found[np.sort(np.unique(found.round(5) + 0.0, axis=0, return_index=True)[1])]
        return distinct


def local_model(problem: LeaderProblem, decisions: Floats, sizes: Floats | None = None) -> LocalModel | None:
    """From exact derivatives where the backend has them, else finite differences. None where neither works."""
    sizes = problem.sizes(decisions) if sizes is None else sizes
    backend, base, slopes = problem.followers.backend, decisions, None
    if Capability.DERIVATIVES in backend.capabilities:
        directions = np.zeros((len(sizes), len(problem.everyone)))
        directions[np.arange(len(sizes)), problem.leader.decisions] = sizes
        points = problem.points(decisions)
        if points is not None:
            slopes = backend.derivatives(problem.among_all(decisions), directions)
    if slopes is None or np.isnan(slopes[0, :, -1]).any():
        # Differences taken right on a kink would mix the pieces that meet there.
        base = decisions + 10 * NUDGE * sizes * problem.random.uniform(-1, 1, len(sizes))
        if (points := problem.points(base)) is None:
            base, points = decisions, problem.points(decisions)
        if points is None:
            return None
        slopes = np.array([_difference(problem, base, points, step) for step in np.diag(sizes)])
    assert points is not None
    payoff = _moving_terms(problem.leader.payoff, points, slopes)
    tangents = _tangents(problem, points, slopes, (decisions - base) / sizes) if problem.leader.risk else None
    weights = payoff.coefficients * (tangents.weights if tangents else problem.game.probabilities)[:, None]
    first = (slopes.take(payoff.first, axis=2) * weights).reshape(len(sizes), -1)
    second = slopes.take(payoff.second, axis=2).reshape(len(sizes), -1)
    gradient = first @ points[:, payoff.second].ravel() + second @ (weights * points[:, payoff.first]).ravel()
    half = first @ second.T
    hessian = half + half.T
    gradient += hessian @ ((decisions - base) / sizes)
    return LocalModel(problem, sizes, gradient, hessian, points, slopes, tangents)


def _moving_terms(payoff: Quadratic, points: Floats, slopes: Floats) -> Quadratic:
    """Those that have a derivative. In a large network most terms hold a shadow price that stays at zero."""
    moves = np.asarray(slopes.any(axis=(0, 1)))
    counts = moves | points.any(axis=0)
    kept = (moves[payoff.first] & counts[payoff.second]) | (moves[payoff.second] & counts[payoff.first])
    return Quadratic(payoff.first[kept], payoff.second[kept], payoff.coefficients[:, kept])


def _tangents(problem: LeaderProblem, points: Floats, slopes: Floats, shift: Floats) -> Tangents:
    """At the decisions that lie `shift` beyond those of `points`."""
    payoff, points = problem.leader.payoff, points + np.tensordot(shift, slopes, 1)
    gradients = sum(
        np.einsum("dst,st->ds", slopes[:, :, moving], payoff.coefficients * points[:, other])
        for moving, other in ((payoff.first, payoff.second), (payoff.second, payoff.first))
    )
    payoffs = payoff.terms(points).sum(axis=1)
    return Tangents(payoffs, np.asarray(gradients), problem.leader.weights(payoffs, problem.game.probabilities))


def _difference(problem: LeaderProblem, base: Floats, points: Floats, direction: Floats) -> Floats:
    for step in (NUDGE, -NUDGE):
        if (moved := problem.points(base + step * direction)) is not None:
            return (moved - points) / step
    return np.zeros_like(points)
