"""The followers as the rest of the core sees them: a backend whose every answer is checked."""

from copy import copy
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import numpy as np

from .. import plugins
from ..errors import InputError, SolverError
from ..tolerances import RESIDUAL, ROUND_TO_ZERO
from .check import pair_residuals, residuals, state
from .diagnosis import backends_that_solve, noise_that_matters, odd_coefficient
from .matrices import CompiledGame, Floats, Ints, Stage
from .nonlinear_check import NonlinearCheck
from .nonlinear_solvability import why_no_answer
from .packed import pack
from .residual import conditions_at
from .solvability import why_unsolvable
from .solver import LowerLevelSolver, Response, default_backend


@dataclass(frozen=True)
class NoAnswer:
    """The followers have no answer to some decisions."""

    status: str  # "infeasible" or "unbounded"
    place: str
    stage: int
    scenario: int = 0


@dataclass(frozen=True)
class Tally:
    """The work that some followers have done."""

    solves: int
    repairs: int
    worst_residual: float


def load_backend(backend: str | LowerLevelSolver | None, game: CompiledGame | None = None) -> LowerLevelSolver:
    """The backend of that name, or without one the default for `game`."""
    backend = default_backend(game) if backend is None and game else backend
    solver = plugins.load("backend", backend)() if isinstance(backend, str) else backend
    if not isinstance(solver, LowerLevelSolver):
        raise InputError(f"backend: {backend!r} is neither a name nor an instance of LowerLevelSolver.")
    return solver


class Followers:
    """A loaded backend behind the residual check. Use it in a `with` block, which releases the backend."""

    def __init__(self, game: CompiledGame, backend: str | LowerLevelSolver | None = None, jobs: int = 1) -> None:
        self.game, self.jobs = game, jobs
        self.backend = load_backend(backend, game)
        self.packed, self.stated = pack(game), state(game)
        self.everyone = np.arange(game.scenarios)
        self.solves = 0  # counted in scenarios, as are repairs
        self.repairs = 0
        self.worst_residual = 0.0
        self._last: tuple[bytes, Floats | NoAnswer] | None = None  # a search often asks twice in a row
        self.backend.load(game, jobs)
        self.nonlinear = NonlinearCheck(game, self.stated) if game.is_nonlinear else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.backend.close()

    def twin(self) -> Self:
        """With a twin of the backend, and nothing counted yet."""
        twin = copy(self)
        twin.backend, twin.solves, twin.repairs = self.backend.twin(), 0, 0
        return twin

    def respond(self, decisions: Floats, scenarios: Ints | None = None) -> Floats | NoAnswer:
        """The checked points (scenarios, width), not to be changed, or the first place where there is no answer."""
        if scenarios is not None:
            return self._checked(decisions, scenarios)
        if self._last is None or self._last[0] != decisions.tobytes():
            self._last = decisions.tobytes(), self._checked(decisions, self.everyone)
        return self._last[1]

    def respond_each(self, decisions: Floats, scenarios: Ints) -> Floats:
        """The checked point for each row of decisions in its scenario, or NaN where there is no answer.

        The scenarios are sorted, and may repeat.
        """
        self.solves += len(scenarios)
        response = self.backend.solve_each(decisions, scenarios)
        points = response.points
        for row in self._rejected(decisions, scenarios, response):
            again = self._checked(decisions[row], scenarios[row : row + 1])
            points[row] = np.nan if isinstance(again, NoAnswer) else again[0]
        return points

    def for_report(self, decisions: Floats, points: Floats) -> Floats:
        """`points` with all ties broken. Raises if a follower is seen to be non-convex away from its answer."""
        if response := self.backend.solve_for_report(decisions, self.everyone):
            rejected = self._rejected(decisions, self.everyone, response)
            response.points[rejected] = points[rejected]
            points = response.points
        for convexity in self.nonlinear.convexity.values() if self.nonlinear else ():
            convexity.require_along_axes(self.everyone, points)
        return points

    def conditions_at(self, scenarios: Ints, points: Floats) -> tuple[Floats, Floats]:
        """F and the size of its terms, scaled and by position."""
        values, sizes = conditions_at(self.packed, scenarios, points / self.packed.unit)
        for conditions in self.nonlinear.conditions.values() if self.nonlinear else ():
            found = conditions.values(scenarios, points)
            values[:, conditions.own], sizes[:, conditions.own] = (one / conditions.stage.row_unit for one in found)
        return values, sizes

    def condition_rates(self, scenarios: Ints, points: Floats, slopes: Floats) -> Floats:
        """How the scaled F changes as `points` move along `slopes`."""
        rates = conditions_at(self.packed, scenarios, slopes / self.packed.unit)[0]
        for conditions in self.nonlinear.conditions.values() if self.nonlinear else ():
            found = conditions.times(conditions.jacobian(scenarios, points), slopes) / conditions.stage.row_unit
            rates[:, conditions.own] = np.where(np.isfinite(found), found, 0.0)
        return rates

    @property
    def tally(self) -> Tally:
        return Tally(self.solves, self.repairs, self.worst_residual)

    def count_in(self, other: Tally) -> None:
        """Add to the statistics the work that was done elsewhere, or on a game derived from this one."""
        self.solves, self.repairs = self.solves + other.solves, self.repairs + other.repairs
        self.worst_residual = max(self.worst_residual, other.worst_residual)

    def _checked(self, decisions: Floats, scenarios: Ints) -> Floats | NoAnswer:
        self.solves += len(scenarios)
        response = self.backend.solve(decisions, scenarios)
        failing = self._failing(decisions, scenarios, response)
        if isinstance(failing, NoAnswer):
            return failing
        if len(failing):
            second = self.backend.repair(decisions, scenarios[failing])
            if second is None:
                raise self._failure(response, scenarios, failing[0])
            self.repairs += len(failing)
            left = self._failing(decisions, scenarios[failing], second)
            if isinstance(left, NoAnswer):
                return left
            if len(left):
                raise self._failure(second, scenarios[failing], left[0])
            response.points[failing] = second.points
        return response.points

    def residuals(self, decisions: Floats, scenarios: Ints, points: Floats) -> Floats:
        """Each point's residual. A point that passes only with its tiniest values at zero is changed to that."""
        # The check must be of the decisions that were asked about, whatever the backend wrote.
        head = 1 + decisions.shape[-1]
        points[:, 0], points[:, 1:head] = 1.0, decisions
        worst = self._residuals(scenarios, points, self.jobs)
        for threshold in ROUND_TO_ZERO:
            if not len(failing := np.flatnonzero((worst > RESIDUAL) & (worst < np.inf))):
                break
            rounded = points[failing]
            rounded[:, head:] *= np.abs(rounded[:, head:]) > threshold * self.packed.unit[head:]
            again = self._residuals(scenarios[failing], rounded)
            mended = again <= RESIDUAL
            points[failing[mended]], worst[failing[mended]] = rounded[mended], again[mended]
        self.worst_residual = max(self.worst_residual, float(worst[worst <= RESIDUAL].max(initial=0.0)))
        return worst

    def _residuals(self, scenarios: Ints, points: Floats, jobs: int = 1, stages: int | None = None) -> Floats:
        if self.nonlinear:
            return self.nonlinear.residuals(scenarios, points, jobs, stages)
        return residuals(self.stated, scenarios, points, jobs, stages)

    def _rejected(self, decisions: Floats, scenarios: Ints, response: Response) -> Ints:
        """The rows that fail the check. So do those on their way to infinity, where a slope may be nearly zero."""
        fails = self.residuals(decisions, scenarios, response.points) > RESIDUAL
        return np.flatnonzero(fails | (response.unsolvable >= 0) if self.nonlinear else fails)

    def _failing(self, decisions: Floats, scenarios: Ints, response: Response) -> Ints | NoAnswer:
        """The rows that fail the check, unless a claim that there is no answer is confirmed."""
        failing = self._rejected(decisions, scenarios, response)
        for row in failing[response.unsolvable[failing] >= 0]:
            stage, scenario = self.game.stages[response.unsolvable[row]], int(scenarios[row])
            if self._first_wrong_stage(scenario, response.points[row]) < stage.index:
                continue
            if found := self._no_answer(stage, scenario, response.points[row]):
                return found
        return failing

    def _no_answer(self, stage: Stage, scenario: int, point: Floats) -> NoAnswer | None:
        place = stage.place(scenario)
        if not (self.nonlinear and stage.smooth):
            status = why_unsolvable(stage.problem(scenario, point))
            return NoAnswer(status, place, stage.index, scenario) if status else None
        conditions = self.nonlinear.conditions[stage.index]
        status = why_no_answer(conditions, scenario, point)
        if status == "undefined":
            status, place = "infeasible", f"{place}: {conditions.undefined(scenario, point)} is not defined"
            if not stage.is_payoffs:
                place += " at any values of the followers' variables that were tried, their initial ones included"
        elif status != "infeasible":
            self.nonlinear.require_convex(stage.index, scenario, point)
        return NoAnswer(status, place, stage.index, scenario) if status else None

    def _first_wrong_stage(self, scenario: int, point: Floats) -> int:
        for stage in self.game.stages:
            if self._residuals(np.array([scenario]), point[None], stages=stage.index + 1)[0] > RESIDUAL:
                return stage.index
        return len(self.game.stages)

    def _failure(self, response: Response, scenarios: Ints, row: int) -> SolverError:
        game, scenario, point, name = self.game, int(scenarios[row]), response.points[row], self.backend.name
        wrong = self._first_wrong_stage(scenario, point)
        stage = game.stages[wrong if wrong < len(game.stages) else response.unsolvable[row]]
        if self.nonlinear:
            return SolverError(
                f'{stage.place(scenario)}: the backend "{name}" {self.nonlinear.fault(stage, scenario, point)}'
            )
        cause, fault = odd_coefficient(game, stage, scenario), f"gave no answer within {RESIDUAL:g}"
        if response.unsolvable[row] == stage.index:
            fault = "reported no solution, but there is one"
        elif np.isfinite(point[: stage.stop]).all():
            pair = int(pair_residuals(self.stated, scenario, point)[stage.start : stage.stop].argmax())
            fault += f", worst at {stage.names[pair]}"
            cause = noise_that_matters(game, stage, scenario, point, pair) or cause
        others = backends_that_solve(game, self.stated, point[1 : 1 + len(game.lower)], scenario, besides=name)
        advice = f"{cause} {others}".strip()
        return SolverError(f'{stage.place(scenario)}: the backend "{name}" {fault}. {advice}')
