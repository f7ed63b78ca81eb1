"""One leader's payoff around a result, with the other leaders standing still or mixing as they do there."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from ..engine.mixtures import read_profile
from ..engine.opening import open_context
from ..engine.session import Session
from ..errors import InputError, suggestion
from ..leader.mixed_rivals import game_against
from ..leader.mixture import draw, mean_decisions, without
from ..leader.problem import LeaderProblem
from ..lower_level.matrices import CompiledGame, Floats
from ..lower_level.solver import default_backend, usable_backends
from ..lower_level.steps import nearest_step
from ..model.game import Game
from ..results.result import Result
from ..runtime.checkpoint import fingerprint
from ..runtime.effort import workload
from ..runtime.options import read_options
from .rounding import can_gain
from .style import label, new_figure
from .summary import decision_labels, regret_share

_POINTS = {1: (9, 513), 2: (5, 49)}  # the fewest and the most along an axis, by the number of axes
_WORK = 60_000_000  # points times workload: a few seconds for the default backend
_SOLVES = 1_000  # points times scenarios: as long for a backend that calls a library for each
_DRAWS = 512  # of scenarios and the rivals' mixtures


def choose_leader(result: Result, name: str | None = None) -> str:
    """`name` if there is such a leader. By default the one who can gain most, or else the first."""
    if name is None:
        gains = {
            name: regret_share(result, leader) or np.inf if can_gain(leader) else 0.0
            for name, leader in result.leaders.items()
        }
        return max(gains, key=lambda name: (gains[name], bool(result.leaders[name].decisions)))
    if (name := str(name)) not in result.leaders:
        raise InputError(f'leader: this result has no leader "{name}". {suggestion(name, result.leaders)}')
    return name


def plot_surface(result: Result, game: Game, leader: str | None = None) -> Figure:
    """A leader's expected payoff over two of its decisions, or over its only one, and its path by sweep.

    All other decisions are as in `result`, which must come from `game`. The two are those that its best
    deviation changes most, if it can gain, and otherwise those that moved most. Impossible ones stay blank.

    In a mixed result it is the payoff against the rivals' mixtures, and the leader's own points take the place of the
    path. Its other decisions are those of its likeliest point.

    Args:
        result: The point to draw around.
        game: The game that gave it.
        leader: Whose payoff surface to draw. By default the leader who can gain most, or else the first.

    Returns:
        A Matplotlib figure.

    Raises:
        InputError: There is no such leader, the result is not of this game, or almost no other decisions are possible.

    Examples:
        >>> game = epec.load_game("examples/toll_roads.py:build")
        >>> figure = epec.report.plot_surface(epec.solve(game), game, "north")
    """
    name = choose_leader(result, leader)
    own, session = result.leaders[name], _reopen(result, game)
    if not (names := list(own.decisions)):
        raise InputError(f'All variables of leader "{name}" are fixed, so it has no decisions.')
    path = np.array([[step["decisions"][key] for key in names] for step in own.mixture or result.history])
    path = path.reshape(-1, len(names))
    is_optimum = own.regret_bound is not None and own.regret_bound - (own.regret or 0) <= (own.regret_allowed or 0)
    better = (
        np.array([own.deviation[key] for key in names]) if own.deviation and (can_gain(own) or is_optimum) else None
    )
    with _problem(session, result, name) as (problem, solved):
        shown = _most_changed(problem, better[None] if better is not None and can_gain(own) else path)
        seen = path if better is None else np.vstack([path, better])
        grid, payoffs = _payoffs(problem, shown, seen, _affordable_points(session, solved))
    if not np.isfinite(payoffs).any():
        raise InputError(f'Leader "{name}" has almost no possible decisions besides the present ones.')
    figure = new_figure(height=3.8 if len(shown) == 1 else 4.2)
    kind = "Risk-adjusted" if problem.leader.risk else "Expected"
    axes, quantity = figure.subplots(), f"{kind} payoff of {label(name)}"
    labels = decision_labels(result)
    keys = ("Points of its mixture", "Likeliest point") if own.mixture else ("Path by sweep", "Result")
    marks = {keys[0]: path[:, shown], keys[1]: problem.current[None, shown]}
    marks |= {} if better is None else {"Proved optimum" if is_optimum else "Best deviation": better[None, shown]}
    in_steps, colours = problem.steps[shown].any(), "YlGnBu_r" if own.maximizes else "YlGnBu"
    if len(shown) == 2:
        filled = (
            axes.pcolormesh(*grid, payoffs.T, shading="nearest", cmap=colours)
            if in_steps
            else axes.contourf(*grid, payoffs.T, levels=16, cmap=colours)
        )
        figure.colorbar(filled, label=quantity)
        axes.set_ylabel(label(labels[names[shown[1]]], 48))
    else:
        axes.plot(grid[0], payoffs, "." if in_steps else "-", color="#4477aa")
        axes.set_ylabel(quantity)
        axes.spines[["top", "right"]].set_visible(False)
        marks = {key: np.column_stack([at, np.interp(at, grid[0], payoffs)]) for key, at in marks.items()}
    axes.set_xlabel(label(labels[names[shown[0]]], 48))
    for (key, points), style in zip(
        marks.items(), _mark_styles(joined=len(shown) == 2 and not own.mixture), strict=False
    ):
        if len(points):
            axes.plot(*points.T, label=key, clip_on=False, **style)
    figure.legend(loc="outside upper center", ncols=3, fontsize="small", frameon=False)
    return figure


@contextmanager
def _problem(session: Session, result: Result, name: str) -> Iterator[tuple[LeaderProblem, CompiledGame]]:
    """The leader's problem, and the game that is solved for each of its payoffs."""
    game, played = session.game, read_profile(session.game, result, "result")
    index = [one.name for one in game.leaders].index(name)
    with open_context(game, session.options, 0.0, searches=False) as context:
        if not isinstance(played, tuple):
            yield context.problem(index, played, 0), game
            return
        rivals = without(played, index)
        centre = mean_decisions(game, rivals)
        against = game_against(game, index, draw(game, rivals, _DRAWS, context.random(0)), centre)
        with context.afresh(against) as alone:
            yield alone.problem(0, centre, 0), against


def _mark_styles(joined: bool) -> list[dict[str, Any]]:
    dots = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "color": "#222222", "linewidth": 1}
    alone = {"linestyle": "", "markeredgecolor": "white"}
    return [
        dots | {"linestyle": "-" if joined else "", "path_effects": [withStroke(linewidth=2, foreground="white")]},
        alone | {"marker": "*", "markersize": 16, "color": "#cc3311"},
        {"linestyle": "", "marker": "D", "markersize": 12, "markerfacecolor": "none", "color": "#aa3377"},
    ]


def _reopen(result: Result, game: Game) -> Session:
    """The game with the result's scenarios. All backends give the same payoffs, so the default one is preferred."""
    keys = ("scenarios", "seed", "sampling", "ties", "backend")
    session = Session(game, read_options({key: result.settings.get(key) for key in keys}))
    if fingerprint(session.game) != result.settings.get("fingerprint"):
        raise InputError("The game's data differ from those that gave this result.")
    if default_backend(session.game) in usable_backends(session.game):
        session.options = read_options({"ties": session.options.ties})
    return session


def _affordable_points(session: Session, solved: CompiledGame) -> float:
    """Set by the game's size and not by the clock, so that one result always gives one picture."""
    if session.options.backend is None and not solved.is_nonlinear:
        return _WORK / max(workload(solved), 1)
    return _SOLVES / solved.scenarios


def _most_changed(problem: LeaderProblem, others: Floats) -> list[int]:
    """The two decisions in which `others` differ most from the present ones, leaving out fixed ones."""
    change = np.abs(others - problem.current).max(axis=0, initial=0.0) / problem.sizes(problem.current)
    free = [int(k) for k in np.argsort(-change, kind="stable") if problem.lower[k] < problem.upper[k]]
    if not free:
        raise InputError(f'The bounds of leader "{problem.leader.name}" fix all its decisions.')
    return sorted(free[:2])


def _payoffs(
    problem: LeaderProblem, shown: Sequence[int], others: Floats, points: float
) -> tuple[list[Floats], Floats]:
    """A grid of about so many points around `others` and the present decisions, and the payoffs on it."""
    seen = np.vstack([others, problem.current])
    width = problem.upper - problem.lower
    # The decisions set the scale, since bounds are often far too wide. Only at zero do the bounds have to.
    reach = np.maximum(np.abs(seen).max(axis=0), problem.sizes(problem.current))
    reach = np.where(np.abs(seen).max(axis=0) > 0, reach, np.where(np.isfinite(width), width, 1.0))
    reach = np.maximum(reach, 2 * problem.steps)
    low = np.maximum(problem.lower, seen.min(axis=0) - reach)
    high = np.minimum(problem.upper, seen.max(axis=0) + reach)
    count = int(np.clip(points ** (1 / len(shown)), *_POINTS[len(shown)]))
    lines = nearest_step(np.linspace(low, high, count), problem.steps)
    grid = [np.unique(lines[:, k]) for k in shown]
    if len(shown) == 1:
        grid = [np.union1d(grid[0], seen[:, shown[0]])]
    trials = np.tile(problem.current, (math.prod([len(axis) for axis in grid]), 1))
    trials[:, shown] = list(product(*grid))
    payoffs = np.array([problem.payoff(trial) for trial in trials]).reshape([len(axis) for axis in grid])
    return grid, np.where(np.isfinite(payoffs), problem.leader.sense * payoffs, np.nan)
