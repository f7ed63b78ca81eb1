"""Mixed strategies that a user gives, and the followers' answers over their joint outcomes."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, suggestion
from ..leader.context import Context
from ..leader.feasibility import Infeasibility, infeasibility
from ..leader.mixture import Draws, Mixture, Profile, draw, mean_decisions
from ..leader.problem import broken_limit
from ..lower_level.matrices import CompiledGame, Floats, Leader
from ..results.result import Result
from ..runtime.effort import most_draws
from ..tolerances import PROBABILITY_SUM
from .decisions import by_name, default_start, read_decisions, within_domain

_FORM = '[{"probability": 0.5, "decisions": {…}}, …]'
_VALUING = 2**20 + 2  # keeps the random stream apart from those of the search and the check


def read_profile(game: CompiledGame, given: Any, argument: str) -> Profile:
    """Mixtures from a mixed `Result`, or from each leader's points by its name. Anything else holds decisions."""
    if isinstance(given, Result) and given.is_mixed:
        given = {name: leader.mixture for name, leader in given.leaders.items()}
    if not are_mixtures(given):
        return read_decisions(game, given, argument)
    names = [leader.name for leader in game.leaders]
    given = by_name(given, names)
    for name in given.keys() - set(names):
        raise InputError(f'{argument}: there is no leader "{name}". {suggestion(name, names)}')
    return tuple(_mixture(game, one, given.get(one.name), f'{argument}, leader "{one.name}"') for one in game.leaders)


def read_start(game: CompiledGame, given: Any, argument: str) -> Floats:
    """Some or all decisions to start from. Mixtures give their means."""
    if are_mixtures(given) and isinstance(mixtures := read_profile(game, given, argument), tuple):
        return within_domain(game, mean_decisions(game, mixtures))
    return read_decisions(game, given, argument, default_start(game))


def answer_mixtures(context: Context, mixtures: Sequence[Mixture]) -> tuple[Draws, Floats] | Infeasibility:
    """All outcomes of scenarios and mixtures, or a sample if they are too many, with the followers' answer to each."""
    game = context.game
    for leader, mixture in zip(game.leaders, mixtures, strict=True):
        for point in mixture.support:
            decisions = mean_decisions(game, mixtures)
            decisions[leader.decisions] = point
            if name := broken_limit(leader, decisions):
                return Infeasibility("infeasible", f'A point of the mixture of "{leader.name}" breaks {name}.')
    draws = draw(game, mixtures, most_draws(game), context.random(_VALUING))
    points = context.followers.respond_each(draws.decisions, draws.scenarios)
    for row in np.flatnonzero(np.isnan(points[:, -1]))[:1]:
        fault = infeasibility(context, draws.decisions[row])
        return fault or Infeasibility("infeasible", "The followers have no answer at some points of the mixtures.")
    return draws, points


def are_mixtures(given: Any) -> bool:
    return isinstance(given, Mapping) and any(_is_points(points) for points in given.values())


def _is_points(points: Any) -> bool:
    return isinstance(points, list | tuple) and bool(points) and all(isinstance(point, Mapping) for point in points)


def _mixture(game: CompiledGame, leader: Leader, points: Any, place: str) -> Mixture:
    if points is None and not len(leader.decisions):  # it has no row in a table of points
        return Mixture.pure(np.empty(0))
    if not _is_points(points):
        raise InputError(f"{place}: it has no mixture. Give every leader one, as in {_FORM}.")
    names = [game.decision_names[index] for index in leader.decisions]
    others = dict(zip(game.decision_names, default_start(game).tolist(), strict=True))
    support, weights = [], []
    for number, point in enumerate(points, 1):
        here, weight, decisions = f"{place}, point {number}", point.get("probability"), point.get("decisions")
        if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= float(weight) <= 1:
            raise InputError(f"{here}: the probability {weight!r} is not a number from 0 to 1.")
        own = by_name(decisions, names) if isinstance(decisions, Mapping) else {}
        if own.keys() != set(names):
            raise InputError(f"{here}: its decisions are not this leader's. Give {', '.join(names)}.")
        support.append(read_decisions(game, others | own, here)[leader.decisions])
        weights.append(float(weight))
    if not math.isclose(sum(weights), 1, abs_tol=PROBABILITY_SUM):
        raise InputError(f"{place}: the probabilities sum to {sum(weights):.6g}. Make them sum to 1.")
    return Mixture.of(np.array(support), np.array(weights))
