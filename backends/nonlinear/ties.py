"""The tie rule in a nonlinear stage: the least-norm solution of its linearisation, where that solves the stage too."""

import numpy as np

from epec.lower_level.matrices import Floats
from epec.lower_level.ties import least_norm
from epec.tolerances import FLOOR, TIE

from .newton import factorise, newton
from .system import Batch, System, Tangent


def tie_directions(system: System, batch: Batch, tangent: Tangent, of_prices: bool) -> Floats:
    """For each row a random direction in which the answer may be tied, or zeros where there is none.

    No tied condition changes along it, except that of a pair at its bound, which may open. So a constraint with a
    shadow price of 0 holds no variable back. Nor does such a variable hold a price, which is tried if `of_prices`.
    """
    tied = (np.abs(tangent.values) <= TIE * tangent.sizes) & (batch.lower < batch.upper)
    degenerate = tied & (np.minimum(tangent.z - batch.lower, batch.upper - tangent.z) <= _rounding(system, tangent))
    anywhere, is_dual = tangent.units * system.scatter, system.stage.is_dual
    direction = factorise(system, tangent, tied).null_part(anywhere)
    for opened in (degenerate & is_dual, degenerate & ~is_dual & of_prices):
        if opened.any():
            direction = direction + factorise(system, tangent, tied & ~opened).null_part(anywhere)
    return np.where((np.abs(direction) > FLOOR * tangent.units).any(axis=1, keepdims=True), direction, 0.0)


def with_least_norm(system: System, batch: Batch, z: Floats) -> Floats:
    """A direction may be flat at `z` alone, so the new point must solve the stage as well as the old one."""
    stage, moved = system.stage, z.copy()
    # A shadow price that rounding has left above 0 would hold its constraint tight.
    start = np.where(stage.is_dual & (np.abs(z) <= _rounding(system, system.tangent(batch, z))), 0.0, z)
    for row, point in enumerate(system.points(batch, z)):
        problem = system.conditions.linearised(int(batch.scenarios[row]), point)
        if (least := least_norm(problem, start[row] / stage.unit)) is not None:
            moved[row] = stage.unit * least
    # Newton's method would hold the condition of a pair that rounding has left off its bound, and so undo the move.
    there = system.tangent(batch, moved)
    bounds = np.where(there.values > 0, batch.lower, batch.upper)
    binds = (np.abs(there.values) > TIE * there.sizes) & (np.abs(moved - bounds) <= _rounding(system, there))
    polished, errors = newton(system, batch, np.where(binds, bounds, moved), patience=2)
    return np.where(errors[:, None] <= TIE, polished.z, z)


def _rounding(system: System, tangent: Tangent) -> Floats:
    """How far off its bound rounding may leave a pair, also where all shadow prices, and so their units, vanish."""
    return TIE * np.maximum(tangent.units, FLOOR * system.stage.unit)
