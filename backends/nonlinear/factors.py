"""The linear systems of a batch: dense and all at once where they are small, else sparse and one at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epec.lower_level.conditions import Conditions
from epec.lower_level.formula import LARGEST_DENSE
from epec.lower_level.matrices import Bools, Floats
from epec.tolerances import NEWTON_RIDGE

from .sparse_lu import SparseSystem, SparseSystems

_FAINT = 1e-6  # of the variables' units: less is what one inverse iteration leaves where nothing is tied


class Factors(Protocol):
    def solve(self, b: Floats) -> Floats:
        """Each row's solution: 0 where it is not free, and NaN if its matrix is singular."""

    def null_part(self, x: Floats) -> Floats:
        """Inverse iteration, where the diagonal is Newton's ridge: it keeps the null space and shrinks the rest."""


class Factoriser:
    """With totals u = T z and their rows p, the sparse system for the Jacobian J in (z, u) has the unknowns (z, u, p):

    J[:n] (z, u) + Tᵀ p = b,    J[n:] (z, u) − p = 0,    u − T z = 0.
    """

    def __init__(self, conditions: Conditions) -> None:
        self._first = int(np.searchsorted(conditions.columns, conditions.stage.start))
        self._rows, self._columns = conditions.rows[self._first :], conditions.columns[self._first :]
        self._columns, self._sparse = self._columns - conditions.stage.start, None
        self._last: tuple[Floats, Bools, Floats, Factors] | None = None  # a kept Jacobian is asked for again
        if conditions.size > LARGEST_DENSE:
            totals, height = conditions.totals.tocoo(), conditions.height
            u, everyone = np.arange(conditions.size, height), np.arange(height + totals.shape[0])
            p, self._totals, self._members = everyone[height:], abs(conditions.totals), abs(conditions.totals).sign()
            self._constants = np.concatenate([totals.data, -totals.data, -np.ones(len(p)), np.ones(len(p))])
            rows = np.concatenate([self._rows, totals.col, p[totals.row], u, p, everyone])
            columns = np.concatenate([self._columns, p[totals.row], totals.col, p, u, everyone])
            self._sparse = SparseSystems(rows, columns, len(everyone))

    def __call__(self, entries: Floats, diagonal: Floats, free: Bools, sizes: Floats, units: Floats) -> Factors:
        """Of Jacobian + diagonal in the `free` rows and columns, with rows over `sizes` and columns times `units`."""
        last = self._last
        if last and last[0] is entries and np.array_equal(last[1], free) and np.array_equal(last[2], diagonal):
            return last[3]
        factors = self._factors(entries[:, self._first :], diagonal, free, sizes, units)
        self._last = entries, free, diagonal, factors
        return factors

    def _factors(self, entries: Floats, diagonal: Floats, free: Bools, sizes: Floats, units: Floats) -> Factors:
        size = free.shape[1]
        if self._sparse:
            systems = [self._system(*one) for one in zip(entries, diagonal, free, sizes, units, strict=True)]
            return _Sparse(systems)
        matrices, along = np.zeros((len(entries), size, size)), np.arange(size)
        matrices[:, self._rows, self._columns] = entries
        matrices[:, along, along] += diagonal
        matrices *= units[:, None] / sizes[..., None]
        return _Dense(np.where(free[:, None] & free[..., None], matrices, np.eye(size)), free, sizes, units)

    def _system(self, entries: Floats, diagonal: Floats, free: Bools, sizes: Floats, units: Floats) -> SparseSystem:
        assert self._sparse
        quantities = self._totals @ units
        costs, added = self._members @ (sizes * units) / quantities, np.zeros(2 * len(quantities))
        return self._sparse.system(
            np.concatenate([entries, self._constants, diagonal, added]),
            np.append(free, added == 0),
            np.concatenate([sizes, costs, quantities]),
            np.concatenate([units, quantities, costs]),
        )


@dataclass(frozen=True)
class _Sparse:
    systems: list[SparseSystem]

    def solve(self, b: Floats) -> Floats:
        return self._each(SparseSystem.solve, b)

    def null_part(self, x: Floats) -> Floats:
        return self._each(SparseSystem.null_part, x)

    def _each(self, method: Callable[[SparseSystem, Floats], Floats], rows: Floats) -> Floats:
        padded = np.hstack([rows, np.zeros((len(rows), len(self.systems[0].factors.free) - rows.shape[1]))])
        return np.array(list(map(method, self.systems, padded)))[:, : rows.shape[1]]


@dataclass(frozen=True)
class _Dense:
    matrices: Floats
    free: Bools
    sizes: Floats
    units: Floats

    def solve(self, b: Floats) -> Floats:
        return self.units * _solve_dense(self.matrices, np.where(self.free, b / self.sizes, 0.0))

    def null_part(self, x: Floats) -> Floats:
        ridge = NEWTON_RIDGE * self.sizes / self.units
        x = self.solve(ridge * x)
        left = np.abs(x / self.units).max(axis=1, keepdims=True)
        if not (left > _FAINT).any():
            return x
        # The start may by chance have held little of the null space, so begin anew from what is left.
        return self.solve(ridge * self.solve(ridge * x / np.maximum(left, _FAINT)))


def _solve_dense(matrices: Floats, b: Floats) -> Floats:
    try:
        return np.linalg.solve(matrices, b[..., None])[..., 0].astype(float, copy=False)
    except np.linalg.LinAlgError:
        if len(b) == 1:
            return np.full(b.shape, np.nan)
        return np.concatenate([_solve_dense(matrices[k : k + 1], b[k : k + 1]) for k in range(len(b))])
