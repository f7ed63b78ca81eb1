"""Making mixtures as plain as their game allows, so that leaders who need not mix stay pure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...leader.context import Context
from ...leader.mixed_rivals import payoffs_against
from ...leader.mixture import Draws, Mixture, draw, mean_decisions, without
from ...leader.problem import LeaderProblem
from ...lower_level.matrices import Floats, Ints
from ..state import StrategySet
from .exploration import Exploration
from .slopes import penalised

_HARMLESS, _SLIGHT = 0.5, 0.1  # a regret within the sets, or its rise, as a share of what is allowed
_ROWS = 512
_SAME = 0.02  # the distance within which points may merge, relative to the decisions' sizes


def purified(
    context: Context,
    found: Sequence[Exploration],
    mixtures: Sequence[Mixture],
    random: np.random.Generator,
    merges: bool,
) -> tuple[Mixture, ...]:
    """Each leader in turn moves to fewer points, unless that gives anybody a better decision within its set.

    What a move does to the payoffs that were `found` is measured on common random numbers. Points that merge may invite
    a deviation outside the sets, so without `merges` only the mean is tried.
    """
    game, plain, means = context.game, list(mixtures), mean_decisions(context.game, mixtures)
    samples = [draw(game, without(mixtures, k), _ROWS, random) for k in range(len(found))]
    players = [_Player.of(context.problem(k, means, 0), one, samples[k]) for k, one in enumerate(found)]
    spreads = [_spread(player.problem, one.grown) for player, one in zip(players, found, strict=True)]
    for index in sorted(range(len(players)), key=spreads.__getitem__):
        own, problem, points = found[index].grown, players[index].problem, players[index].points
        choices = [np.array([len(own.points)])] if problem.allows(points[-1]) else []
        choices += [_local_bests(problem, own, found[index].values)] if merges else []
        for kept in choices:
            if len(kept) < len(plain[index].points):
                places = kept[_nearest(problem, points[kept], own.support)]
                weights = np.bincount(places, own.weights, len(points)).astype(float)
                moved = [player.facing(problem, points[kept]) for player in players]
                moved[index] = replace(moved[index], weights=weights)
                # After the leader itself, those who mix most are the likeliest to object.
                order = sorted(range(len(players)), key=lambda k: (k != index, -spreads[k]))
                if not any(moved[k].objects() for k in order):
                    plain[index], players = Mixture.of(points, weights), moved
    return tuple(plain)


@dataclass(frozen=True)
class _Player:
    """One leader with a small sample of its rivals. Its points are those of its set, and then their mean."""

    problem: LeaderProblem
    points: Floats
    weights: Floats
    rivals: Draws
    errors: Floats  # of that sample, in each point's payoff
    harmless: float  # the regret that it accepts, as a share of what is allowed

    @classmethod
    def of(cls, problem: LeaderProblem, found: Exploration, rivals: Draws) -> Self:
        own = found.grown
        points, weights = np.vstack([own.support, problem.project(own.mean)]), np.append(own.weights, 0.0)
        rough = _earned(problem, points, rivals)
        errors = rough[:-1] - found.values
        errors = np.append(errors, errors @ own.weights)
        harmless = max(_excess(problem, rough - errors, weights) + _SLIGHT, _HARMLESS)
        return cls(problem, points, weights, rivals, errors, harmless)

    def facing(self, mover: LeaderProblem, kept: Floats) -> Self:
        """After that leader has gone, in each draw, to the nearest of the `kept` points."""
        decisions, columns = self.rivals.decisions.copy(), mover.leader.decisions
        decisions[:, columns] = kept[_nearest(mover, kept, decisions[:, columns])]
        return replace(self, rivals=replace(self.rivals, decisions=decisions))

    def objects(self) -> bool:
        payoffs = _earned(self.problem, self.points, self.rivals) - self.errors
        return not _excess(self.problem, payoffs, self.weights) <= self.harmless


def _earned(problem: LeaderProblem, points: Floats, rivals: Draws) -> Floats:
    return rivals.weights @ penalised(payoffs_against(problem.followers, problem.leader, points, rivals))


def _excess(problem: LeaderProblem, payoffs: Floats, weights: Floats) -> float:
    payoff = float(payoffs @ weights)
    return float(payoffs.max() - payoff) / problem.allowed_gain(payoff)


def _spread(problem: LeaderProblem, own: Mixture) -> float:
    return float((own.weights @ ((own.support - own.mean) / problem.sizes(own.mean)) ** 2).sum())


def _nearest(problem: LeaderProblem, kept: Floats, points: Floats) -> Ints:
    offsets = (points[:, None] - kept) / problem.sizes(problem.current)
    places: Ints = np.linalg.norm(offsets, axis=2).argmin(axis=1)
    return places


def _local_bests(problem: LeaderProblem, own: StrategySet, values: Floats) -> Ints:
    """The places of the decisions that are left when each hands its weight to the best one near it."""
    reach, left, kept = _SAME * problem.sizes(own.support.max(axis=0)), own.weights > 0, []
    for best in np.argsort(-values, kind="stable"):
        near = (np.abs(own.support - own.support[best]) <= reach).all(axis=1)
        kept += [best] if left[near].any() else []
        left &= ~near
    return np.array(kept)
