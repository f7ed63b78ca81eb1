"""One leader's problem while the other leaders stand still."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..lower_level.coupling import broken_coupling
from ..lower_level.deadline import OutOfTime, is_cancelled, until
from ..lower_level.followers import Followers, NoAnswer
from ..lower_level.integer_program import nearest_on_steps
from ..lower_level.least_squares import nearest
from ..lower_level.matrices import CompiledGame, Floats, Ints, Leader
from ..lower_level.solvability import least_violation
from ..lower_level.steps import is_on_step, nearest_step
from ..runtime.effort import Effort, effort_for
from ..tolerances import FEASIBLE, FLOOR, GAIN, OPTIMISED_BOUND_SLACK, REGRET, REGRET_FLOOR


def decision_sizes(game: CompiledGame, decisions: Floats) -> Floats:
    """The scale against which a change of each decision is measured. Bounds alone are often far too wide."""
    width = np.where(game.upper > game.lower, game.upper - game.lower, 1.0)
    least = 0.01 * np.minimum(width, np.abs(decisions).max(initial=1.0))
    sizes: Floats = np.maximum(np.minimum(width, np.maximum(np.abs(decisions), least)), game.steps)
    return sizes


def latin_hypercube(random: np.random.Generator, low: Floats, high: Floats, count: int) -> Floats:
    """Random points (count, decisions) in a box, spread evenly along each coordinate."""
    strata = random.permuted(np.tile(np.arange(count), (len(low), 1)), axis=1).T
    points: Floats = low + (high - low) * (strata + random.random(strata.shape)) / max(count, 1)
    return points


def allowed_gain(game: CompiledGame, leader: Leader, payoff: float, tol: float) -> float:
    """`tol` of the payoff, or a floor that is small both in absolute terms and in the payoff's own units."""
    widths = np.minimum(np.nan_to_num(np.abs([game.lower, game.upper]).max(axis=0)), 1e6)
    units = np.concatenate([[1.0], widths, *(stage.unit for stage in game.stages)])
    typical = np.abs(leader.payoff.terms(units[None])).sum(axis=1).mean()
    return max(tol * abs(payoff), REGRET_FLOOR * min(1.0, typical or 1.0))


def expected_payoff(game: CompiledGame, leader: Leader, points: Floats) -> float:
    payoffs = leader.payoff.terms(points).sum(axis=1)
    return float((leader.weights(payoffs, game.probabilities) * payoffs).sum())


def broken_limit(leader: Leader, decisions: Floats) -> str | None:
    """The name of a constraint on decisions that `decisions` violate."""
    if not leader.limit_names:
        return None
    point = np.append(1.0, decisions)
    size = np.abs(leader.limits) @ np.abs(point) + FLOOR * np.abs(leader.limits).max(axis=1)
    return next((leader.limit_names[row] for row in np.flatnonzero(leader.limits @ point < -FEASIBLE * size)), None)


def improves(payoff: float, on: float) -> bool:
    """Whether `payoff` is higher by more than rounding."""
    return payoff > on + GAIN * abs(on) if math.isfinite(on) else payoff > on


@dataclass
class LeaderProblem:
    """What a strategy sees. Arrays of decisions hold this leader's alone, and payoffs are always maximised."""

    followers: Followers
    leader: Leader
    everyone: Floats  # all leaders' decisions
    random: np.random.Generator
    sweep: int = 1  # counted from 1
    deadline: float = math.inf  # on the clock `time.monotonic`
    ties: str = "even"
    thorough: bool = False  # set once a local search has been seen to miss a better response
    tol: float = REGRET
    notes: dict[str, Floats] = field(default_factory=dict)  # hints for this leader's next turn; may be lost
    _valued: Callable[[Floats, float, Floats], None] | None = None  # told of all decisions, their payoff and points
    proof_seconds: float | None = None  # what the regret check allots to a proof
    report: Callable[[str], None] = lambda message: None  # takes a line of progress
    incumbent: Floats | None = None  # the best decisions of a local search that a prover need not repeat
    _known: dict[bytes, float] = field(default_factory=dict, repr=False)
    _box: tuple[Floats, Floats] | None = None  # makes all decisions continuous, within these bounds

    @property
    def game(self) -> CompiledGame:
        return self.followers.game

    @property
    def effort(self) -> Effort:
        return effort_for(self.game)

    @property
    def needs_global_solver(self) -> bool:
        """Whether the problem has what no search by lines honours."""
        return self.ties == "optimistic" or bool(self.leader.coupling_names)

    @cached_property
    def current(self) -> Floats:
        return self.everyone[self.leader.decisions]

    @cached_property
    def lower(self) -> Floats:
        return self._box[0] if self._box else self.game.lower[self.leader.decisions]

    @cached_property
    def upper(self) -> Floats:
        return self._box[1] if self._box else self.game.upper[self.leader.decisions]

    @cached_property
    def steps(self) -> Floats:
        """A discrete decision takes the multiples of its step. That of a continuous one is 0."""
        return np.zeros(len(self.current)) if self._box else self.game.steps[self.leader.decisions]

    @cached_property
    def discrete(self) -> Ints:
        """The positions of the discrete decisions that their bounds do not fix."""
        return np.flatnonzero((self.steps > 0) & (self.lower < self.upper))

    @cached_property
    def relaxed(self) -> "LeaderProblem":
        """The problem without its steps. What it finds is no deviation, so nobody is told of it."""
        return replace(self, _box=(self.lower, self.upper), _known={}, _valued=None)

    def holding(self, decisions: Floats) -> "LeaderProblem":
        """The problem of the continuous decisions, with the discrete ones fixed as in `decisions`."""
        lower, upper = (np.where(self.steps > 0, decisions, bound) for bound in (self.lower, self.upper))
        return replace(self, everyone=self.among_all(decisions), _box=(lower, upper), _known={})

    @cached_property
    def inequalities(self) -> tuple[Floats, Floats]:
        """The bounds and constraints as normals @ decisions + offsets ≥ 0."""
        eye, limits = np.eye(len(self.current)), self.leader.limits
        others = np.append(1.0, self.among_all(np.zeros(len(eye))))
        normals = np.vstack([eye, -eye, limits[:, 1 + self.leader.decisions]])
        offsets = np.concatenate([-self.lower, self.upper, limits @ others])
        kept = np.isfinite(offsets) & (np.abs(normals).max(axis=1, initial=0.0) > 0)
        return normals[kept], offsets[kept]

    @cached_property
    def movable(self) -> Ints:
        """The positions of the decisions that their bounds do not fix."""
        return np.flatnonzero(self.lower < self.upper)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The bounds, with those that the constraints imply in place of missing ones."""
        from scipy.optimize import linprog

        ends, (normals, offsets) = np.array([self.lower, self.upper]), self.inequalities
        for side, index in np.argwhere(np.isinf(ends)) if self.leader.limit_names and len(normals) else ():
            sign = 1.0 - 2.0 * side
            found = linprog(sign * np.eye(len(self.lower))[index], -normals, offsets, bounds=(None, None))
            if found.success:
                ends[side, index] = sign * (found.fun - OPTIMISED_BOUND_SLACK * (1.0 + abs(found.fun)))
        return ends[0], ends[1]

    @cached_property
    def is_exact(self) -> bool:
        """Whether best responses are worth finding to their last digits: they are cheap, or no rival will move."""
        return self.effort.is_small or len(self.game.leaders) == 1

    @cached_property
    def resolution(self) -> float:
        """The share of the payoff that a step of a search must gain for another to follow."""
        return 1e-9 if self.is_exact else 1e-3 * self.tol

    def among_all(self, decisions: Floats) -> Floats:
        """All leaders' decisions, with this leader's replaced."""
        everyone = self.everyone.copy()
        everyone[self.leader.decisions] = decisions
        return everyone

    def sizes(self, decisions: Floats) -> Floats:
        return decision_sizes(self.game, self.among_all(decisions))[self.leader.decisions]

    def allowed_gain(self, payoff: float) -> float:
        """The regret that the leader may have at an equilibrium with this payoff."""
        return allowed_gain(self.game, self.leader, payoff, self.tol)

    def check_time(self) -> None:
        if time.monotonic() > self.deadline or is_cancelled():
            raise OutOfTime

    def points(self, decisions: Floats) -> Floats | None:
        """The followers' checked answer, or None if they have none."""
        self.check_time()
        with until(self.deadline):
            points = self.followers.respond(self.among_all(decisions))
        return None if isinstance(points, NoAnswer) else points

    def snapped(self, decisions: Floats) -> Floats:
        """Exactly on the steps that `decisions` are on but for rounding, which would break a tie."""
        decisions = np.asarray(decisions, dtype=float)
        if not (self.steps.any() and np.isfinite(decisions).all()):
            return decisions
        return np.where(is_on_step(decisions, self.steps), nearest_step(decisions, self.steps), decisions)

    def allows(self, decisions: Floats) -> bool:
        """Whether `decisions` are on the steps, and within the bounds and the constraints on decisions alone."""
        inside = bool(((self.lower <= decisions) & (decisions <= self.upper) & np.isfinite(decisions)).all())
        inside = inside and np.array_equal(decisions, nearest_step(decisions, self.steps))
        return inside and not broken_limit(self.leader, self.among_all(decisions))

    def payoff(self, decisions: Floats) -> float:
        """The expected payoff, adjusted for the leader's risk, or −inf for decisions that cannot be chosen."""
        decisions = self.snapped(decisions)
        if decisions.tobytes() not in self._known:
            self.record(decisions, self.points(decisions) if self.allows(decisions) else None)
        return self._known[decisions.tobytes()]

    def record(self, decisions: Floats, points: Floats | None) -> float:
        """The payoff of `decisions` from the followers' answer to them, which `payoff` gives from now on."""
        value = -math.inf
        if points is not None and not broken_coupling(self.game, self.leader, points):
            value = expected_payoff(self.game, self.leader, points)
            if self._valued:
                self._valued(self.among_all(decisions), value, points)
        self._known[decisions.tobytes()] = value
        return value

    def reach(self, decisions: Floats, direction: Floats) -> float:
        """How far the bounds and constraints let the leader go along `direction`."""
        normals, offsets = self.inequalities
        rates = normals @ direction
        blocking = rates < -1e-9 * (np.abs(normals) @ np.abs(direction))
        room = np.maximum(normals @ decisions + offsets, 0.0)
        return float((room[blocking] / -rates[blocking]).min(initial=math.inf))

    def project(self, decisions: Floats) -> Floats:
        """The nearest decisions within the bounds and constraints and on the steps, if there are any."""
        clipped = nearest_step(np.clip(decisions, self.lower, self.upper), self.steps)
        if not broken_limit(self.leader, self.among_all(clipped)):
            return clipped
        if self.steps.any():
            return self._project_on_steps(np.clip(decisions, self.lower, self.upper), clipped)
        if self._allowed is None:
            return clipped
        normals, offsets = self.inequalities
        step = nearest(np.eye(len(clipped)), decisions - self._allowed, normals, normals @ self._allowed + offsets)
        return np.clip(self._allowed + step, self.lower, self.upper)

    @cached_property
    def _slices(self) -> dict[bytes, "LeaderProblem"]:
        """By the values of the discrete decisions. Each needs an LP before it can project, so they are kept."""
        return {}

    def _project_on_steps(self, decisions: Floats, rounded: Floats) -> Floats:
        """Rounding stands if the continuous decisions can make up for it. Otherwise a MILP decides."""
        if len(self.discrete) < len(self.movable):
            key = rounded[self.discrete].tobytes()
            if key not in self._slices:
                self._slices[key] = self.holding(rounded)
            held = self._slices[key].project(rounded)
            if not broken_limit(self.leader, self.among_all(held)):
                return held
        if not len(self.discrete):
            return rounded
        (normals, offsets), sizes = self.inequalities, self.sizes(decisions)
        scale = np.abs(normals * np.where(self.steps > 0, self.steps, 1.0)).max(axis=1)
        with until(self.deadline):
            found = nearest_on_steps(
                decisions, sizes, self.steps, normals / scale[:, None], offsets / scale, self.lower, self.upper
            )
        return rounded if found is None else found

    def sample(self, count: int) -> Floats:
        """Random allowed decisions (count, decisions), spread evenly along each coordinate."""
        spread = 4 * np.maximum(np.abs(self.everyone).max(initial=1.0), self.steps)
        low = np.where(np.isfinite(self.lower), self.lower, self.current - spread)
        high = np.where(np.isfinite(self.upper), self.upper, self.current + spread)
        low, high = low - self.steps / 2, high + self.steps / 2  # so that the ends are as likely as the other steps
        return np.array([self.project(decisions) for decisions in latin_hypercube(self.random, low, high, count)])

    @cached_property
    def _allowed(self) -> Floats | None:
        """Some decisions within the bounds and constraints."""
        if not broken_limit(self.leader, self.everyone):
            return self.current
        violation, found = least_violation(*self.inequalities, self.lower, self.upper)
        return found if violation <= FEASIBLE else None
