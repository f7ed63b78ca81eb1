"""The stopping rule: whether the sweeps have settled, have ceased to make progress, or go round."""

import math

import numpy as np

from ...leader.problem import decision_sizes
from ...lower_level.matrices import CompiledGame
from ...runtime.effort import effort_for
from ...tolerances import SETTLED
from .acceleration import LONGEST_LEAP
from .damping import large_gains_recur
from .state import PATIENCE, DiagonalizationState

_JITTER = 3  # in tolerances: the size up to which steps to and fro count as settled
_ONE_WAY = 0.75  # the share of their steps by which decisions that head one way have come from where they were


def has_settled(state: DiagonalizationState, game: CompiledGame, tol: float) -> bool:
    """Many scenarios put many small kinks into a payoff, among which best responses jitter for ever."""
    sweep = state.sweeps[-1]
    if sweep.move <= min(tol, SETTLED):
        return True
    if sweep.excess > effort_for(game).calm or len(state.sweeps) < state.phase + 2:
        return False
    before, last = state.last_steps(game)
    rate = before @ last / (before @ before) if before.any() else 0.0
    distance_left = sweep.move / (1 - min(max(float(rate), 0.0), 0.99))
    lengths = np.linalg.norm(before), np.linalg.norm(last)
    aimless = lengths[1] > 0.6 * lengths[0] and before @ last < 0.5 * lengths[0] * lengths[1]
    return bool(distance_left <= tol or (aimless and lengths[1] <= _JITTER * tol * math.sqrt(len(last))))


def is_stuck(state: DiagonalizationState, game: CompiledGame) -> bool:
    """Whether the moves have ceased to shrink or, unless sweeps are cheap, the gains that are above the tolerance."""
    sweeps = state.sweeps[state.phase :]
    if _has_come_back(state, game):
        return True
    if (
        len(sweeps) <= PATIENCE
        or _is_creeping(state, game)
        or (1 < state.leap < LONGEST_LEAP and len(sweeps) < 8 * PATIENCE)
    ):
        return False
    moves, gains = [sweep.move for sweep in sweeps], [sweep.excess for sweep in sweeps]
    level_gains = _is_level(gains) and min(gains[-PATIENCE:]) > 1
    return _is_level(moves) or (not effort_for(game).is_small and (level_gains or large_gains_recur(state)))


def failure_status(state: DiagonalizationState, game: CompiledGame) -> str:
    """It is "cycle" if the last sweeps came back towards where they began, and else "stalled"."""
    path = np.array([sweep.decisions for sweep in state.sweeps[-2 * PATIENCE :]])
    path = path / decision_sizes(game, np.abs(path).max(axis=0))
    circling = np.linalg.norm(path[-1] - path[0]) < np.linalg.norm(np.diff(path, axis=0), axis=1).sum() / 2
    return "cycle" if circling or _has_come_back(state, game) else "stalled"


def _has_come_back(state: DiagonalizationState, game: CompiledGame) -> bool:
    """Whether discrete decisions have moved, and the run is at a point of this phase again."""
    path = np.array([sweep.decisions for sweep in state.sweeps[state.phase :]])
    if len(path) < 3 or np.array_equal(path[-1, game.steps > 0], path[-2, game.steps > 0]):
        return False
    near = np.where(game.steps > 0, game.steps / 2, SETTLED * decision_sizes(game, path[-1]))
    return bool((np.abs(path[:-1] - path[-1]) <= near).all(axis=1).any())


def _is_creeping(state: DiagonalizationState, game: CompiledGame) -> bool:
    """Whether discrete decisions are heading one way. Their moves cannot shrink below a step, however near the end."""
    discrete = game.steps > 0
    path = np.array([sweep.decisions for sweep in state.sweeps[-PATIENCE - 1 :]])[:, discrete] / game.steps[discrete]
    return bool(np.abs(path[-1] - path[0]).sum() > _ONE_WAY * np.abs(np.diff(path, axis=0)).sum())


def _is_level(values: list[float]) -> bool:
    return min(values[-PATIENCE:]) > 0.8 * min(values[:-PATIENCE])
