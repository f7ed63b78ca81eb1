"""The check on every answer: the followers' KKT conditions on the model as stated. No fitted scaling enters it.

Each pair of a variable z and its condition F = Σ aⱼ·vⱼ has the natural residual

    mid((z − upper) / |z|,  F / Σ |aⱼ·vⱼ|,  (z − lower) / |z|),

which is zero exactly at a solution. It is the componentwise backward error of Oettli and Prager: the share by which
the row's own numbers would have to change. Two things are excused besides. One is an error of ZERO in a variable,
in the user's units. The other is the terms of coefficients that were left out as noise, up to RESIDUAL times the
row's largest coefficient.
"""

from typing import NamedTuple

import numpy as np

from ..jit import in_threads, inner_kernel, kernel, split
from ..tolerances import RESIDUAL, ZERO
from .matrices import CompiledGame, Floats, Ints
from .noise import data_levels, largest_coefficients
from .packed import Packed, pack
from .residual import multiply
from .scaling import finite_size

CHECK_ROWS = 3
"""The rows of scratch, each as long as a point, that `stated_violation` needs."""


class Stated(NamedTuple):
    """The conditions in the user's units. Arrays are by position in the point, except those of the noise."""

    conditions: Packed
    row_floor: Floats  # added to the size of F's terms
    variable_floor: Floats  # added to |z|
    most_excused: Floats  # of the terms that were left out, divided by RESIDUAL
    noise_rows: Ints
    noise_columns: Ints
    noise_sizes: Floats


def state(game: CompiledGame) -> Stated:
    row_floor, variable_floor, most_excused = np.ones((3, game.width))
    none = np.zeros(0, np.int64)
    noise = [(none, none, np.zeros(0))]
    for stage in game.stages:
        own, left_out = slice(stage.start, stage.stop), stage.noise
        bounds = finite_size(stage.lower, stage.upper).max(axis=0)
        levels, largest = data_levels(stage.stated, bounds, stage.is_dual), largest_coefficients(stage.conditions)
        most_excused[own] = np.where(largest > 0, largest, 1.0)
        row_floor[own] = ZERO / RESIDUAL * levels * most_excused[own]
        variable_floor[own] = ZERO / RESIDUAL * min(bounds.max() or 1.0, 1.0)
        noise.append((left_out.rows + stage.start, left_out.columns, np.abs(left_out.values).max(axis=0)))
    rows, columns, sizes = map(np.concatenate, zip(*noise, strict=True))
    return Stated(pack(game, as_stated=True), row_floor, variable_floor, most_excused, rows, columns, sizes)


@inner_kernel
def stated_violation(stated: Stated, scenario: int, stages: int, point: Floats, scratch: Floats) -> float:
    """The largest residual of the first `stages`; infinite where they hold NaN.

    Leaves each pair's residual in the first row of `scratch`.
    """
    packed, residual, size, excused = stated.conditions, scratch[0], scratch[1], scratch[2]
    begin, end = np.uint64(packed.first[0]), np.uint64(packed.first[stages])
    for stage in range(stages):
        multiply(packed, scenario, stage, point, residual, size)
    if len(stated.noise_rows):
        for i in range(np.uint64(len(stated.row_floor))):
            excused[i] = 0.0
        for k in range(len(stated.noise_rows)):
            excused[stated.noise_rows[k]] += stated.noise_sizes[k] * abs(point[stated.noise_columns[k]])
        for i in range(begin, end):
            size[i] += min(2.0 * excused[i] / RESIDUAL, stated.most_excused[i])
    row = min(scenario, len(packed.lower) - 1)
    lower, upper = packed.lower[row], packed.upper[row]
    worst, total = 0.0, 0.0
    for i in range(begin, end):
        share, scale = residual[i] / (size[i] + stated.row_floor[i]), 1.0 / (abs(point[i]) + stated.variable_floor[i])
        residual[i] = abs(max(min(share, (point[i] - lower[i]) * scale), (point[i] - upper[i]) * scale))
        total += abs(point[i]) + size[i]
    for i in range(begin, end):  # apart, since a maximum keeps a loop from being vectorised
        worst = max(worst, residual[i])
    return worst if total < np.inf else np.inf


@kernel
def _violations(stated: Stated, scenarios: Ints, stages: int, points: Floats, scratch: Floats, worst: Floats) -> None:
    for row in range(len(scenarios)):
        worst[row] = stated_violation(stated, scenarios[row], stages, points[row], scratch)


def residuals(stated: Stated, scenarios: Ints, points: Floats, jobs: int = 1, stages: int | None = None) -> Floats:
    """Each point's largest residual, in all stages or the first few."""
    worst, count = np.empty(len(scenarios)), len(stated.conditions.first) - 1 if stages is None else stages
    points = np.ascontiguousarray(points, dtype=float)

    def work(thread: int, part: slice) -> None:
        scratch = np.empty((CHECK_ROWS, points.shape[1]))
        _violations(stated, scenarios[part], count, points[part], scratch, worst[part])

    in_threads(work, split(len(scenarios), len(stated.conditions.rows) / 4, jobs))
    return worst


def pair_residuals(stated: Stated, scenario: int, point: Floats) -> Floats:
    """The residual of each position of one point."""
    scratch, stages = np.zeros((CHECK_ROWS, len(point))), len(stated.conditions.first) - 1
    _violations(stated, np.array([scenario]), stages, np.array([point]), scratch, np.empty(1))
    found: Floats = scratch[0]
    return found
