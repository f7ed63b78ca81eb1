"""Reading the decisions that a user gives, and finding decisions to start from that the followers can answer."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError, UnsupportedError, suggestion
from ..lower_level.followers import NoAnswer
from ..lower_level.matrices import CompiledGame, Floats, Quadratic, ScenarioMatrix, in_scenario
from ..lower_level.mpec import solve_mpec
from ..lower_level.solvability import least_violation, sign_rows
from ..lower_level.solver import MpecSolution
from ..strategies.problem import broken_limit, decision_sizes
from ..tolerances import FEASIBLE
from .context import Context

_NO_LIMIT = 1e6  # a bound of this size may well stand for none, and its middle is then no place to start
_RANDOM_TRIES = 32
_SOLVER_SECONDS, _SOLVER_SIZE = 20.0, 20_000  # for finding a start; beyond that many variables it has no chance


@dataclass(frozen=True)
class Impasse:
    """Why a run has no payoffs to report."""

    status: str
    message: str


def read_decisions(game: CompiledGame, given: Any, argument: str, default: Floats | None = None) -> Floats:
    """Decisions from a `Result` or a mapping by name. Without a `default`, all must be there."""
    given = getattr(given, "decisions", given)
    if not isinstance(given, Mapping):
        example = f'{{"{game.decision_names[0]}": 1.0, …}}' if game.decision_names else "{}"
        raise InputError(f"{argument}: give a Result, or decisions by name as in {example}.")
    places = {name: index for index, name in enumerate(game.decision_names)}
    decisions = np.full(len(places), np.nan) if default is None else default.copy()
    for key, value in given.items():
        name = str(getattr(key, "name", key))
        if name not in places:
            raise InputError(f'{argument}: "{name}" is not a decision of a leader. {suggestion(name, places)}')
        if isinstance(value, str | bool) or not hasattr(value, "__float__") or np.ndim(value) or not np.isfinite(value):
            raise InputError(f"{argument}, {name}: {value!r} is not a finite number.")
        decisions[places[name]] = value
    if missing := [name for name, index in places.items() if np.isnan(decisions[index])]:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise InputError(f"{argument}: no value for {', '.join(missing[:5])}{more}. Give every leader's decisions.")
    clipped = np.clip(decisions, game.lower, game.upper)
    for index in np.flatnonzero(np.abs(clipped - decisions) > FEASIBLE * decision_sizes(game, clipped)).tolist():
        raise InputError(
            f"{argument}, {game.decision_names[index]}: {decisions[index]:g} is outside its bounds, "
            f"{game.lower[index]:g} to {game.upper[index]:g}. Change the value or the bounds."
        )
    return clipped


def default_start(game: CompiledGame) -> Floats:
    """The variables' own values where they have any, else the middle of their bounds, else the nearest to 0."""
    bounded = np.maximum(-game.lower, game.upper) < _NO_LIMIT
    middle = (np.where(bounded, game.lower, 0.0) + np.where(bounded, game.upper, 0.0)) / 2
    return np.clip(np.where(np.isnan(game.initial), middle, game.initial), game.lower, game.upper)


def start_box(game: CompiledGame) -> tuple[Floats, Floats]:
    """The bounds of random starts: the decisions' own, or a stretch around the default start."""
    centre = default_start(game)
    spread = 2 * max(1.0, np.abs(centre).max(initial=0.0), *(np.median(stage.unit) for stage in game.stages))
    return np.where(np.isinf(game.lower), centre - spread, game.lower), np.where(
        np.isinf(game.upper), centre + spread, game.upper
    )


def obstacle(context: Context, decisions: Floats) -> NoAnswer | str | None:
    """The followers' lack of an answer, a broken constraint on decisions, or None."""
    for leader in context.game.leaders:
        if name := broken_limit(leader, decisions):
            return f'the constraint {name} of leader "{leader.name}" is violated'
    answer = context.followers.respond(decisions)
    return answer if isinstance(answer, NoAnswer) else None


def describe(found: NoAnswer | str) -> str:
    return found if isinstance(found, str) else f"the followers' problem is {found.status} in {found.place}"


def feasible_start(context: Context, wanted: Floats) -> Floats | Impasse:
    """`wanted` if every leader may choose it and the followers can answer, else other such decisions."""
    first = found = obstacle(context, wanted)
    scenarios: list[int] = []
    decisions: Floats | None = wanted
    while found is not None:
        if isinstance(found, NoAnswer):
            first = first if isinstance(first, NoAnswer) else found
            if found.scenario in scenarios:
                break
            scenarios.append(found.scenario)
        elif decisions is not wanted:
            break
        if (decisions := _relaxed_point(context.game, scenarios)) is None:
            break
        found = obstacle(context, decisions)
    if found is None and decisions is not None:
        return _towards(context, decisions, wanted)
    assert first is not None
    if decisions is not None:
        for decisions in _other_starts(context):
            if obstacle(context, decisions) is None:
                return decisions
        exact = _any_solution(context)
        proposals = [] if exact.points is None else [*exact.nearby, exact.points[0, 1 : 1 + len(wanted)]]
        for decisions in (np.clip(proposal, context.game.lower, context.game.upper) for proposal in proposals):
            if obstacle(context, decisions) is None:
                return _towards(context, decisions, wanted)
        if exact.bound != -np.inf:
            hint = "No possible decisions were found, though some may exist: give them as start."
            return Impasse("stalled", f"{hint} Here, {describe(first)}.")
    status = first.status if isinstance(first, NoAnswer) else "infeasible"
    return Impasse(
        status, f"No decisions are possible. At the start, {describe(first)}, and no others avoid all such faults."
    )


def _any_solution(context: Context) -> MpecSolution:
    """Ask a global solver, as for one leader who has all decisions and wants nothing."""
    game, none = context.game, np.zeros(0, np.int64)
    everyone = replace(
        game.leaders[0],
        payoff=Quadratic(none, none, np.zeros((1, 0))),
        limits=np.vstack([leader.limits for leader in game.leaders]),
        coupling=ScenarioMatrix((0, game.width), none, none, np.zeros((1, 0))),
    )
    seconds = min(_SOLVER_SECONDS, context.deadline - time.monotonic())
    if game.scenarios * game.width <= _SOLVER_SIZE:
        with suppress(UnsupportedError):
            return solve_mpec(context.followers.backend, everyone, game.lower, game.upper, seconds)
    return MpecSolution(None, None)


def _towards(context: Context, feasible: Floats, wanted: Floats) -> Floats:
    """Some way from `feasible` to `wanted`, so that different starts stay different and leave the boundary."""
    for share in (0.75, 0.5, 0.25, 0.1, 0.01) if feasible is not wanted else ():
        if obstacle(context, trial := feasible + share * (wanted - feasible)) is None:
            return trial
    return feasible


def _other_starts(context: Context) -> Iterator[Floats]:
    low, high = start_box(context.game)
    yield from (low, high, *context.random(0).uniform(low, high, (_RANDOM_TRIES, len(low))))


def _relaxed_point(game: CompiledGame, scenarios: list[int]) -> Floats | None:
    """Decisions that meet the leaders' constraints and give each F a possible sign in `scenarios`.

    That is necessary for an answer, so None proves that there is none. For one monotone stage it is enough.
    """
    head = 1 + len(game.decision_names)
    limits = np.vstack([leader.limits for leader in game.leaders])
    fronts = [sparse.csr_array(limits / np.maximum(np.abs(limits).max(axis=1, keepdims=True), 1e-300))]
    backs, lower, upper = [sparse.csr_array((len(limits), 0))], [game.lower], [game.upper]
    for scenario in scenarios:
        units = game.units
        blocks = []
        for stage in game.stages:
            lower.append(in_scenario(stage.lower, scenario) / stage.unit)
            upper.append(in_scenario(stage.upper, scenario) / stage.unit)
            signs = sign_rows(lower[-1], upper[-1], np.ones_like(stage.is_dual)) @ sparse.diags_array(1 / stage.force)
            block = sparse.csr_array(signs @ stage.conditions.at(scenario))
            block.resize(block.shape[0], game.width)
            blocks.append(block @ sparse.diags_array(units))
        rows = sparse.vstack(blocks, format="csc")
        fronts.append(rows[:, :head])
        backs.append(rows[:, head:])
    matrix = sparse.hstack([sparse.vstack(fronts), sparse.block_diag(backs)], format="csc")
    violation, point = least_violation(
        matrix[:, 1:], matrix[:, [0]].toarray().ravel(), np.concatenate(lower), np.concatenate(upper)
    )
    return None if violation > FEASIBLE else np.clip(np.nan_to_num(point[: head - 1]), game.lower, game.upper)
