"""A compiled game: plain arrays that travel to workers and hold nothing of Pyomo.

Everything is a function of one vector a scenario, the *point*

    v = [1, decisions, variables and shadow prices of stage 1, of stage 2, …].

An array that is marked (S, …) has one row a scenario, or a single row where all scenarios agree.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..tolerances import DUAL_TIE_WEIGHT
from .formula import Formula
from .risk import CVaR

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def in_scenario(values: Floats, scenario: int) -> Floats:
    """One scenario's row of an (S, …) array."""
    row: Floats = values[scenario if len(values) > 1 else 0]
    return row


def in_scenarios(values: Floats, scenarios: Ints) -> Floats:
    """The rows of an (S, …) array for those scenarios, or its single row."""
    return values if len(values) == 1 else values[scenarios]


@dataclass(frozen=True)
class ScenarioMatrix:
    """A sparse matrix with one pattern for all scenarios. Entries are sorted by column, then by row."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints
    values: Floats  # (S, entries)

    def at(self, scenario: int) -> Any:
        """One scenario's matrix, as a SciPy CSC array."""
        starts = np.searchsorted(self.columns, np.arange(self.shape[1] + 1))
        return sparse.csc_array((in_scenario(self.values, scenario), self.rows, starts), shape=self.shape)

    def own_block(self) -> "ScenarioMatrix":
        """The last columns, which make a square: in a stage's conditions, those of its own variables."""
        size, start = self.shape[0], self.shape[1] - self.shape[0]
        own = self.columns >= start
        return ScenarioMatrix((size, size), self.rows[own], self.columns[own] - start, self.values[:, own])

    def square(self, begin: int, stop: int) -> "ScenarioMatrix":
        """The rows and columns from `begin` up to `stop`."""
        kept = (np.minimum(self.rows, self.columns) >= begin) & (np.maximum(self.rows, self.columns) < stop)
        size = stop - begin
        return ScenarioMatrix((size, size), self.rows[kept] - begin, self.columns[kept] - begin, self.values[:, kept])

    def without(self, dropped: Bools) -> "ScenarioMatrix":
        """The matrix with zeros where `dropped` (S, entries), and no entries that are then zero throughout."""
        if not dropped.any():
            return self
        values = np.where(dropped, 0.0, self.values)
        kept = values.any(axis=0)
        return ScenarioMatrix(self.shape, self.rows[kept], self.columns[kept], values[:, kept])

    def times(self, points: Floats) -> Floats:
        """Each scenario's matrix times its point: (scenarios, width) to (scenarios, rows)."""
        count = len(self.rows)
        gather = sparse.csr_array((np.ones(count), (self.rows, np.arange(count))), (self.shape[0], count))
        product: Floats = (gather @ (self.values * points[:, self.columns]).T).T
        return product


@dataclass(frozen=True)
class Quadratic:
    """Σₖ coefficients[s, k] · v[first[k]] · v[second[k]], with first ≤ second. Position 0 is the constant 1."""

    first: Ints
    second: Ints
    coefficients: Floats  # (S, terms)

    def terms(self, points: Floats) -> Floats:
        """Each term's value in each scenario: (scenarios, width) to (scenarios, terms)."""
        return self.coefficients * points[:, self.first] * points[:, self.second]

    @cached_property
    def by_second(self) -> "tuple[Quadratic, Ints]":
        """With its terms sorted by their second factor, and the places where that changes, both ends included."""
        order = np.argsort(self.second, kind="stable")
        ordered = Quadratic(self.first[order], self.second[order], self.coefficients.take(order, axis=1))
        return ordered, np.append(np.flatnonzero(np.diff(ordered.second, prepend=-1)), len(order))


@dataclass(frozen=True)
class StageProblem:
    """One stage in one scenario at given decisions, scaled so that typical values are near 1.

    It is a mixed linear complementarity problem (LCP): find z with lower ≤ z ≤ upper such that each condition
    F = matrix @ z + offset is zero, or is positive with its z at the lower bound, or is negative with its z at the
    upper bound. `stage.unit * z` is in the user's units.
    """

    stage: "Stage"
    scenario: int
    matrix: Any  # SciPy CSC array (n, n)
    offset: Floats
    offset_size: Floats  # the sum of the absolute terms of each offset
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Program:
    """A follower with an objective in a nonlinear stage. Its variables are the pairs from `begin` up to `end`."""

    name: str
    sense: int
    begin: int
    end: int
    is_quadratic: bool  # in its own variables, so that its curvature at one point is that at all


@dataclass(frozen=True)
class Smooth:
    """The nonlinear part g of a stage's conditions."""

    formula: Formula
    parameters: Floats  # (S, parameters)
    shift: Floats  # (S, decisions or 0), added to the decisions that g reads
    programs: tuple[Program, ...]
    initial: Floats  # each variable's value in the model, or NaN
    is_affine: bool  # in the stage's own variables, so that at given decisions the stage is an LCP
    has_convex_constraints: bool  # the rows of shadow prices are all constraints of convex programs

    def shifted(self, scenarios: Ints, shift: Floats) -> "Smooth":
        """With those scenarios as its rows, in each of which that row of `shift` is added to the decisions."""
        shift = shift + in_scenarios(self.shift, scenarios) if self.shift.size else shift
        return replace(self, parameters=in_scenarios(self.parameters, scenarios), shift=shift)


@dataclass(frozen=True)
class Stage:
    """The joint KKT system of the followers that move at one time: F = conditions @ v[:stop], paired with
    z = v[start:stop] as in `StageProblem`. Bounds and conditions are in the user's units here.

    With `smooth`, F has that nonlinear part too, and `Conditions` evaluates it. A last stage without followers
    holds the nonlinear parts of the leaders' payoffs, one variable each.
    """

    index: int
    followers: tuple[str, ...]
    names: tuple[str, ...]  # the variable, or for a shadow price the constraint, of each pair
    start: int
    conditions: ScenarioMatrix  # what backends solve: `stated` without its rounding noise
    stated: ScenarioMatrix  # what answers are checked against
    lower: Floats  # (S, n)
    upper: Floats  # (S, n)
    is_dual: Bools
    unit: Floats  # the typical size of each z, a power of two
    row_unit: Floats  # the typical size of each F, a power of two
    not_monotone: str | None  # the reason, where the matrix is not positive semidefinite
    is_program: bool  # the matrix is [[Q, −Aᵀ], [A, 0]] with Q symmetric and convex: one LP or QP
    scenario_names: tuple[str, ...] = ()  # the user's labels, where scenarios have any
    smooth: Smooth | None = None

    @property
    def is_payoffs(self) -> bool:
        return self.smooth is not None and not self.followers

    @property
    def stop(self) -> int:
        return self.start + len(self.names)

    @property
    def noise(self) -> ScenarioMatrix:
        """The values of `stated` that `conditions` leaves out."""
        stated, kept = self.stated, self.conditions
        keys = [matrix.columns * matrix.shape[0] + matrix.rows for matrix in (stated, kept)]
        is_kept = stated.values == 0
        is_kept[:, np.searchsorted(keys[0], keys[1])] |= kept.values != 0
        return stated.without(is_kept)

    @property
    def tie_weights(self) -> Floats:
        """The weights w for which the tie rule takes the least Σ w·z², with z scaled."""
        weights = self.unit**2
        for kind in (self.is_dual, ~self.is_dual):
            if kind.any():
                weights[kind] /= np.exp(np.log(weights[kind]).mean())
        # In one program, variables and shadow prices are tied independently. Elsewhere variables go first.
        return weights if self.is_program else np.where(self.is_dual, DUAL_TIE_WEIGHT * weights, weights)

    def place(self, scenario: int) -> str:
        """Where a message about this stage points to. Scenarios without names are counted from 1."""
        name = self.scenario_names[scenario] if self.scenario_names else str(scenario + 1)
        label = name if name.isdigit() else f'"{name}"'
        if self.is_payoffs:
            return f"scenario {label}, the leaders' objectives"
        return f"scenario {label}, stage {self.index + 1} ({', '.join(self.followers)})"

    def problem(self, scenario: int, point: Floats) -> StageProblem:
        """The problem that follows from the decisions and earlier stages in `point`."""
        assert self.smooth is None, "a nonlinear stage is no LCP"
        size = len(self.names)
        rows, columns = self.conditions.rows, self.conditions.columns
        values = in_scenario(self.conditions.values, scenario) / self.row_unit[rows]
        own = int(np.searchsorted(columns, self.start))
        terms = values[:own] * point[columns[:own]]
        inner = columns[own:] - self.start
        entries = (values[own:] * self.unit[inner], rows[own:], np.searchsorted(inner, np.arange(size + 1)))
        return StageProblem(
            stage=self,
            scenario=scenario,
            matrix=sparse.csc_array(entries, shape=(size, size)),
            offset=np.bincount(rows[:own], terms, size).astype(float),
            offset_size=np.bincount(rows[:own], np.abs(terms), size).astype(float),
            lower=in_scenario(self.lower, scenario) / self.unit,
            upper=in_scenario(self.upper, scenario) / self.unit,
        )


@dataclass(frozen=True)
class Leader:
    """A leader maximises the expectation of `payoff`, which is its objective times `sense`."""

    name: str
    decisions: Ints  # positions among the decisions; add 1 for positions in the point
    sense: int  # 1 where the user maximises, −1 where the user minimises
    payoff: Quadratic
    limits: Floats  # limits @ [1, decisions] ≥ 0, with an equation as two rows
    limit_names: tuple[str, ...]
    coupling: ScenarioMatrix  # constraints on followers' variables: coupling @ v ≥ 0 in every scenario
    coupling_names: tuple[str, ...]
    risk: CVaR | None = None  # takes the place of the expectation

    def weights(self, payoffs: Floats, probabilities: Floats) -> Floats:
        """Of the scenarios, under which the mean of `payoffs` is what the leader maximises."""
        return probabilities if self.risk is None else self.risk.weights(payoffs, probabilities)


@dataclass(frozen=True)
class CompiledGame:
    """The leaders, their decisions, the followers' stages and the scenarios' probabilities."""

    decision_names: tuple[str, ...]
    lower: Floats
    upper: Floats
    steps: Floats  # a discrete decision and its bounds are multiples of this; 0 for a continuous one
    initial: Floats  # each decision's value in the model, or NaN
    leaders: tuple[Leader, ...]
    stages: tuple[Stage, ...]
    probabilities: Floats
    first_guess: "CompiledGame | None" = None  # before the search for a monotone form; stored files identify it

    @property
    def scenarios(self) -> int:
        return len(self.probabilities)

    @property
    def linear_stages(self) -> int:
        """How many stages come before the first nonlinear one."""
        return next((stage.index for stage in self.stages if stage.smooth), len(self.stages))

    @property
    def is_nonlinear(self) -> bool:
        """Whether a follower's conditions are not linear, or a leader's payoff is not quadratic."""
        return self.linear_stages < len(self.stages)

    @property
    def width(self) -> int:
        """The length of a point."""
        return self.stages[-1].stop if self.stages else 1 + len(self.decision_names)

    @property
    def names(self) -> tuple[str, ...]:
        """Of each position of a point."""
        return ("1", *self.decision_names, *(name for stage in self.stages for name in stage.names))

    @property
    def units(self) -> Floats:
        """The typical size of each position of a point. Decisions are not scaled."""
        return np.concatenate([np.ones(1 + len(self.decision_names)), *(stage.unit for stage in self.stages)])

    def blank_points(self, decisions: Floats, count: int) -> Floats:
        """Points that hold the decisions, with NaN for the followers' part."""
        points = np.full((count, self.width), np.nan)
        points[:, 0] = 1.0
        points[:, 1 : 1 + len(decisions)] = decisions
        return points
