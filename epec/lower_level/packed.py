"""All stages' scaled conditions in the flat arrays that compiled kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .matrices import CompiledGame, Floats, Ints, Quadratic


class Packed(NamedTuple):
    """Stage k owns positions first[k] to first[k + 1] of the point. Its column j holds the entries
    starts[k, j] to starts[k, j + 1], whose rows are positions too. Unsigned indices spare Numba a sign test.
    """

    first: Ints
    starts: NDArray[np.uint32]  # (stages, width + 1)
    rows: NDArray[np.uint32]
    values: Floats  # (S, entries)
    varies: NDArray[np.uint8]  # (stages, width); other columns are read from the first scenario, which stays cached
    lower: Floats  # (S, width)
    upper: Floats  # (S, width)
    unit: Floats  # (width,); the point divided by this is the scaled point


class PackedPayoff(NamedTuple):
    """A `Quadratic` in the scaled point. The terms starts[k] to starts[k + 1] share the factor second[k].

    In a network most of those are shadow prices at zero, whose terms are so passed over together.
    """

    first: Ints
    second: Ints
    starts: Ints
    coefficients: Floats


def pack(game: CompiledGame, as_stated: bool = False) -> Packed:
    """The scaled conditions, or with `as_stated` those in the user's units, noise included."""
    count = 1 + len(game.decision_names)
    unit = np.ones(game.width) if as_stated else game.units
    starts = np.zeros((len(game.stages), game.width + 1), np.uint32)
    varies = np.zeros((len(game.stages), game.width), np.uint8)
    rows, values = [np.zeros(0, np.int64)], [np.zeros((1, 0))]
    for stage in game.stages:
        matrix = stage.stated if as_stated else stage.conditions
        starts[stage.index] = sum(map(len, rows)) + np.searchsorted(matrix.columns, np.arange(game.width + 1))
        varies[stage.index, matrix.columns[(matrix.values != matrix.values[0]).any(axis=0)]] = 1
        rows.append(matrix.rows + stage.start)
        values.append(
            matrix.values if as_stated else matrix.values * (unit[matrix.columns] / stage.row_unit[matrix.rows])
        )
    free = np.full((1, count), np.inf)
    bounds = _side_by_side([-free, *(s.lower for s in game.stages), free, *(s.upper for s in game.stages)])
    return Packed(
        first=np.array([count, *(stage.stop for stage in game.stages)], np.int64),
        starts=starts,
        rows=np.concatenate(rows).astype(np.uint32),
        values=_side_by_side(values),
        varies=varies,
        lower=bounds[:, : game.width] / unit,
        upper=bounds[:, game.width :] / unit,
        unit=unit,
    )


def pack_payoff(packed: Packed, payoff: Quadratic) -> PackedPayoff:
    ordered, starts = payoff.by_second
    scale = packed.unit[ordered.first] * packed.unit[ordered.second]
    return PackedPayoff(
        ordered.first, ordered.second[starts[:-1]], starts, np.ascontiguousarray(ordered.coefficients * scale)
    )


def _side_by_side(blocks: list[Floats]) -> Floats:
    count = max(map(len, blocks))
    return np.ascontiguousarray(np.hstack([np.broadcast_to(block, (count, block.shape[1])) for block in blocks]))
