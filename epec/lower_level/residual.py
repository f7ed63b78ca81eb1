"""The natural residual of the KKT system at a scaled point, for use inside kernels. `check` judges the answers."""

import numpy as np

from ..jit import inlined, kernel
from ..tolerances import FLOOR
from .lanes import BITS, add_column, lowest_bit, nonzero_bits
from .matrices import Floats, Ints
from .packed import Packed


@inlined
def multiply(packed: Packed, scenario: int, stage: int, point: Floats, condition: Floats, size: Floats) -> None:
    """Write one stage's F = conditions @ point, and the sum of its absolute terms, at the stage's positions."""
    rows, starts, varies = packed.rows, packed.starts[stage], packed.varies[stage]
    stop = np.uint64(packed.first[stage + 1])
    for i in range(np.uint64(packed.first[stage]), stop):
        condition[i] = 0.0
        size[i] = 0.0
    for start in range(np.uint64(0), stop, np.uint64(BITS)):
        bits = nonzero_bits(point, start, stop)
        while bits:
            j = start + lowest_bit(bits)
            values = packed.values[np.uint64(scenario * varies[j])]
            add_column(rows, values, starts[j], starts[j + np.uint64(1)], point[j], condition, size)
            bits &= bits - np.uint64(1)


@inlined
def is_solution(
    packed: Packed, scenario: int, stage: int, point: Floats, allowed: float, condition: Floats, size: Floats
) -> bool:
    """Whether a scaled point violates a stage's feasibility, stationarity and complementarity by at most `allowed`.

    Each pair's relative violation is mid(z − upper, F, z − lower), which is zero exactly at a solution. Leaves F in
    `condition`.
    """
    multiply(packed, scenario, stage, point, condition, size)
    row = min(scenario, len(packed.lower) - 1)
    lower, upper, holds = packed.lower[row], packed.upper[row], True
    for i in range(np.uint64(packed.first[stage]), np.uint64(packed.first[stage + 1])):
        near, small = allowed * (abs(point[i]) + FLOOR), allowed * (size[i] + FLOOR)
        above, below = point[i] - lower[i], upper[i] - point[i]
        holds &= (above >= -near) & (below >= -near) & (near + small < np.inf)
        holds &= ((condition[i] <= small) | (above <= near)) & ((condition[i] >= -small) | (below <= near))
    return holds


@kernel
def _products(packed: Packed, scenarios: Ints, scaled: Floats, products: Floats, sizes: Floats) -> None:
    for row in range(len(scenarios)):
        for stage in range(len(packed.first) - 1):
            multiply(packed, scenarios[row], stage, scaled[row], products[row], sizes[row])


def conditions_at(packed: Packed, scenarios: Ints, scaled: Floats) -> tuple[Floats, Floats]:
    """F and the size of its terms at scaled points, or their rates along scaled slopes, by position."""
    products, sizes = np.zeros(scaled.shape), np.zeros(scaled.shape)
    _products(packed, scenarios, np.ascontiguousarray(scaled), products, sizes)
    return products, sizes
