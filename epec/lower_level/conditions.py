"""A stage's conditions F = stated @ v + g(v) and their Jacobian, in the user's units, at many points at once.

Each method takes `points` (rows, width) and the scenario of each row.
"""

import numpy as np
from scipy import sparse

from ..tolerances import INSIDE, RESIDUAL, SUM_ROUNDING, ZERO
from .matrices import Floats, Ints, Stage, StageProblem, in_scenarios


class Conditions:
    """The Jacobian's entries are at `rows` and `columns`, sorted by column and then by row.

    Its rows and its last columns are the stage's pairs and then the `totals` of `Compiled`: `height` in all.
    """

    def __init__(self, stage: Stage, plainly: bool = False) -> None:
        self.stage, self.size, self.own = stage, len(stage.names), slice(stage.start, stage.stop)
        formula = stage.smooth.formula if stage.smooth else None
        self.compiled = (formula.compiled_plainly if plainly else formula.compiled) if formula else None
        self.totals = self.compiled.totals if self.compiled else sparse.csr_array((0, self.size))
        self.height = self.size + self.totals.shape[0]
        keys = [matrix.columns * self.height + matrix.rows for matrix in (stage.stated, self.compiled) if matrix]
        merged = np.unique(np.concatenate(keys))
        self.columns, self.rows = np.divmod(merged, self.height)
        self._slots = [np.searchsorted(merged, part) for part in keys]
        self._linear = np.zeros((len(stage.stated.values), len(merged)))
        self._linear[:, self._slots[0]] = stage.stated.values
        self._sum_linear, self._sum = Summation(stage.stated.rows, self.size), Summation(self.rows, self.height)
        self._inside = [_just_inside(stage.lower, 1.0), _just_inside(stage.upper, -1.0)]
        self._totals = [(matrix, matrix.T.tocsr()) for matrix in (self.totals, abs(self.totals))]

    def bounds(self, scenarios: Ints) -> tuple[Floats, Floats]:
        return in_scenarios(self.stage.lower, scenarios), in_scenarios(self.stage.upper, scenarios)

    def values(self, scenarios: Ints, points: Floats) -> tuple[Floats, Floats]:
        """F, and the sum of its absolute terms. All of a row's F is NaN where an expression is not defined."""
        return self._values(scenarios, points, self._arguments(scenarios, points))

    def jacobian(self, scenarios: Ints, points: Floats) -> Floats:
        return self._jacobian(scenarios, self._arguments(scenarios, points))

    def expansion(self, scenarios: Ints, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Both `values` and `jacobian`."""
        given = self._arguments(scenarios, points)
        return *self._values(scenarios, points, given), self._jacobian(scenarios, given)

    @np.errstate(all="ignore")
    def _values(self, scenarios: Ints, points: Floats, given: Floats) -> tuple[Floats, Floats]:
        linear = self.stage.stated
        terms = in_scenarios(linear.values, scenarios) * points.take(linear.columns, axis=1)
        values, sizes = self._sum_linear(terms), self._sum_linear(np.abs(terms))
        if not self.compiled:
            return values, sizes
        smooth = self._smooth(given)
        smooth[~np.isfinite(smooth).all(axis=1)] = np.nan
        return values + self._by_pair(smooth), sizes + self._by_pair(np.abs(smooth), absolute=True)

    def _jacobian(self, scenarios: Ints, given: Floats) -> Floats:
        entries: Floats = self._linear[scenarios if len(self._linear) > 1 else 0 * scenarios]
        if self.compiled:
            entries[:, self._slots[1]] += self.compiled.slopes(given)
        return entries

    @np.errstate(all="ignore")
    def times(self, entries: Floats, vectors: Floats, absolute: bool = False) -> Floats:
        """Each row's Jacobian times its vector, or the sum of the absolute terms of that.

        An infinite slope counts for nothing where the vector is zero.
        """
        factors = self.with_totals(np.abs(vectors) if absolute else vectors, absolute).take(self.columns, axis=1)
        terms = entries * factors
        if np.isnan(terms.sum()):
            terms[factors == 0] = 0.0
        return self._by_pair(self._sum(np.abs(terms) if absolute else terms), absolute)

    def with_totals(self, points: Floats, absolute: bool = False) -> Floats:
        """The points up to the end of the stage, followed by the totals."""
        if self.height == self.size:
            return points[:, : self.stage.stop]
        return np.hstack([points[:, : self.stage.stop], (self._totals[absolute][0] @ points[:, self.own].T).T])

    def undefined(self, scenario: int, point: Floats) -> str | None:
        """The innermost expression that has no value at `point`."""
        if not (smooth := self.stage.smooth):
            return None
        values = self._smooth(self._arguments(np.array([scenario]), point[None]))
        for (_, text), value in zip(smooth.formula.partial, values[0, self.height :], strict=True):
            if not np.isfinite(value):
                return text
        pairs = np.flatnonzero(~np.isfinite(self._by_pair(values)[0]))
        return next((f"the slope in {self.stage.names[pair]}" for pair in pairs), None)

    def linearised(self, scenario: int, point: Floats) -> StageProblem:
        """The LCP whose conditions touch the stage's at `point`."""
        stage, at = self.stage, (np.array([scenario]), point[None])
        (values, sizes), is_own = self.values(*at), self.columns >= stage.start
        places = self.rows[is_own], self.columns[is_own] - stage.start
        spread = sparse.vstack([sparse.eye_array(self.size), self.totals])
        matrix = spread.T @ sparse.csc_array((self.jacobian(*at)[0, is_own], places), (self.height,) * 2) @ spread
        matrix = sparse.csc_array(sparse.diags_array(1 / stage.row_unit) @ matrix @ sparse.diags_array(stage.unit))
        lower, upper = (bound[0] / stage.unit for bound in self.bounds(at[0]))
        offset = values[0] / stage.row_unit - matrix @ (point[self.own] / stage.unit)
        return StageProblem(stage, scenario, matrix, offset, sizes[0] / stage.row_unit + np.abs(offset), lower, upper)

    def _by_pair(self, rows: Floats, absolute: bool = False) -> Floats:
        if self.height == self.size:
            return rows[:, : self.size]
        folded: Floats = rows[:, : self.size] + (self._totals[absolute][1] @ rows[:, self.size : self.height].T).T
        return folded

    def _smooth(self, given: Floats) -> Floats:
        assert self.compiled
        evaluate = self.compiled.values
        values = evaluate(given)
        if self.stage.is_payoffs and len(rows := np.flatnonzero(~np.isfinite(values).all(axis=1))):
            # At x = 0, x·log(x) has a limit and log(x) has none.
            near, nearer = (evaluate(np.where(given[rows] == 0, gap, given[rows])) for gap in (INSIDE, INSIDE**2))
            agree = np.isclose(near, nearer, rtol=RESIDUAL, atol=ZERO)[:, : self.size].all(axis=1)
            values[rows[agree]] = nearer[agree]
        return values

    def _arguments(self, scenarios: Ints, points: Floats) -> Floats:
        """At a bound, g is taken just inside it, where a logarithm or a root still has a slope."""
        smooth, compiled = self.stage.smooth, self.compiled
        if not (smooth and compiled):
            return points[:, :0]
        moved = points[:, : self.stage.stop].copy()
        lower, upper = (in_scenarios(bound, scenarios) for bound in self._inside)
        moved[:, self.own] = np.maximum(np.minimum(moved[:, self.own], upper), lower)  # above bounds that are equal
        moved[:, 1 : 1 + smooth.shift.shape[1]] += in_scenarios(smooth.shift, scenarios)
        count = len(compiled.positions)
        given = np.empty((len(points), count + smooth.parameters.shape[1]))
        given[:, :count] = self.with_totals(moved).take(compiled.positions, axis=1)
        given[:, count:] = in_scenarios(smooth.parameters, scenarios)
        return given


class Summation:
    """Adds up the entries (points, entries) of each row of a sparse matrix, to (points, rows)."""

    def __init__(self, rows: Ints, size: int) -> None:
        gather = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))
        self._rows, self._size, self._gather = rows, size, gather

    def __call__(self, entries: Floats) -> Floats:
        if len(entries) == 1:
            return np.bincount(self._rows, entries[0], self._size)[None].astype(float, copy=False)
        sums: Floats = (self._gather @ entries.T).T
        return sums


def _just_inside(bounds: Floats, side: float) -> Floats:
    gaps = np.where(np.isfinite(bounds), np.maximum(SUM_ROUNDING * np.abs(bounds), INSIDE), 0.0)
    return bounds + side * gaps
