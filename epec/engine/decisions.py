"""The decisions that a user gives, and those that stand in where none are given."""

import math
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError, listed, suggestion
from ..leader.problem import decision_sizes
from ..lower_level.matrices import CompiledGame, Floats
from ..lower_level.steps import is_on_step, nearest_step, step_above, step_below
from ..tolerances import FEASIBLE, ON_STEP

_NO_LIMIT = 1e6  # a bound of this size may well stand for none, and its middle is then no place to start


def read_decisions(game: CompiledGame, given: Any, argument: str, default: Floats | None = None) -> Floats:
    """Decisions from a `Result` or a mapping by name. Without a `default`, all must be there, and on their steps.

    With one they are a start, which is rounded to the steps.
    """
    given = getattr(given, "decisions", given)
    if not isinstance(given, Mapping):
        example = f'{{"{game.decision_names[0]}": 1.0, …}}' if game.decision_names else "{}"
        raise InputError(f"{argument}: give a Result, or decisions by name as in {example}.")
    places = {name: index for index, name in enumerate(game.decision_names)}
    decisions = np.full(len(places), np.nan) if default is None else default.copy()
    for name, value in by_name(given, game.decision_names).items():
        if name not in places:
            raise InputError(f'{argument}: "{name}" is not a decision of a leader. {suggestion(name, places)}')
        if not _is_finite_number(value):
            raise InputError(f"{argument}, {name}: {value!r} is not a finite number.")
        decisions[places[name]] = value
    if missing := [name for name, index in places.items() if np.isnan(decisions[index])]:
        raise InputError(f"{argument}: no value for {listed(missing, 5)}. Give every leader's decisions.")
    clipped = np.clip(decisions, game.lower, game.upper)
    # Bounds have been drawn in to the steps, so a start within the model's own may be up to a step outside.
    slack = np.maximum(
        FEASIBLE * decision_sizes(game, clipped), game.steps * (ON_STEP if default is None else 1 - ON_STEP)
    )
    for index in np.flatnonzero(np.abs(clipped - decisions) > slack).tolist():
        raise InputError(
            f"{argument}, {game.decision_names[index]}: {decisions[index]:.15g} is outside its bounds, "
            f"{game.lower[index]:.15g} to {game.upper[index]:.15g}. Change the value or the bounds."
        )
    for index in np.flatnonzero(~is_on_step(clipped, game.steps)).tolist() if default is None else ():
        below, above = (side(clipped, game.steps)[index] for side in (step_below, step_above))
        raise InputError(
            f"{argument}, {game.decision_names[index]}: {decisions[index]:.15g} is not a multiple of its step, "
            f"{game.steps[index]:.15g}. Give one that is, such as {below:.15g} or {above:.15g}."
        )
    return nearest_step(clipped, game.steps)


def by_name(given: Mapping[Any, Any], names: Sequence[str]) -> dict[str, Any]:
    """`given` under the model's `names`. A table's reader has trimmed those, and has composed their accents."""
    as_read = {name: unicodedata.normalize("NFC", name).strip() for name in names}
    counts = Counter(as_read.values())
    stated = {read: name for name, read in as_read.items() if counts[read] == 1}
    keys = (str(getattr(key, "name", key)) for key in given)
    return {stated.get(key, key): value for key, value in zip(keys, given.values(), strict=True)}


def _is_finite_number(value: Any) -> bool:
    with suppress(TypeError, ValueError, OverflowError):
        return not isinstance(value, bool | np.bool_ | complex) and not np.ndim(value) and math.isfinite(value)
    return False


def default_start(game: CompiledGame) -> Floats:
    """The variables' own values where they have any, else the middle of their bounds, else the nearest to 0."""
    bounded = np.maximum(-game.lower, game.upper) < _NO_LIMIT
    middle = (np.where(bounded, game.lower, 0.0) + np.where(bounded, game.upper, 0.0)) / 2
    return within_domain(game, np.where(np.isnan(game.initial), middle, game.initial))


def within_domain(game: CompiledGame, decisions: Floats) -> Floats:
    """The nearest decisions within the bounds and on the steps."""
    return nearest_step(np.clip(decisions, game.lower, game.upper), game.steps)


def start_box(game: CompiledGame) -> tuple[Floats, Floats]:
    """The bounds of random starts: the decisions' own, or a stretch around the default start.

    They are half a step wider, so that `within_domain` makes the ends as likely as the other steps.
    """
    centre = default_start(game)
    spread = 2 * max(1.0, np.abs(centre).max(initial=0.0), *(np.median(stage.unit) for stage in game.stages))
    low = np.where(np.isinf(game.lower), centre - np.maximum(spread, 2 * game.steps), game.lower)
    high = np.where(np.isinf(game.upper), centre + np.maximum(spread, 2 * game.steps), game.upper)
    return low - game.steps / 2, high + game.steps / 2
