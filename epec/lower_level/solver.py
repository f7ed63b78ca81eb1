"""The interface of a backend."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from .. import plugins
from ..errors import EpecError, UnsupportedError
from .formula import INSTALL, has_casadi
from .matrices import CompiledGame, Floats, Ints, Leader, Quadratic

if TYPE_CHECKING:
    from .polytopes import Polytope, Tiles


class Capability(StrEnum):
    """What a backend can do besides solving monotone followers."""

    NON_MONOTONE = "non-monotone followers"
    NONLINEAR = "nonlinear games"
    DERIVATIVES = "exact derivatives"
    TRACE = "exact breakpoints"
    REGIONS = "critical regions"
    LINEAR_MPEC = "linear MPECs"
    QUADRATIC_MPEC = "quadratic MPECs"


@dataclass(frozen=True)
class Availability:
    """Whether a backend can run here. `detail` is its solver's version and limits, or what to do."""

    installed: bool = True
    licensed: bool = True
    detail: str = ""

    @property
    def usable(self) -> bool:
        return self.installed and self.licensed


@dataclass(frozen=True)
class Response:
    """The followers' answer in the scenarios that were asked for. NaN marks a solve that failed."""

    points: Floats  # (scenarios, width)
    unsolvable: Ints  # (scenarios,) the first stage that has no solution, or −1


@dataclass(frozen=True)
class Pieces:
    """A payoff along decisions + t·direction for t ≥ 0, as quadratic pieces, sorted by scenario and then t.

    A scenario's pieces start at 0 and follow each other until the line ends or the followers have no answer.
    A piece without length gives the value at a breakpoint itself.
    """

    scenario: Ints
    begin: Floats
    end: Floats
    coefficients: Floats  # (pieces, 3), of 1, (t − begin) and (t − begin)²
    guards: Floats  # (pieces, 2), the distances from each end at which a tie there is resolved by MARGIN
    failed: Ints  # the scenarios that could not be followed; they have no pieces
    exact: bool  # nothing on the line is left out, so the pieces bound the payoff


@dataclass(frozen=True)
class MpecSolution:
    """What a global solver found for one leader, with followers' ties broken in its favour."""

    points: Floats | None  # (scenarios, width): the best solution, unchecked, or None if there is none
    bound: float | None  # proved upper bound on the expected payoff: −inf if infeasible, inf if unbounded
    nearby: tuple[Floats, ...] = ()  # all decisions, moved by MARGIN to where the followers' ties fall as in `points`
    ray: Floats | None = None  # with a bound of inf: the direction of all decisions along which the payoff grows


class TooManyTiles(Exception):
    """The tiles that were asked for would take too much memory."""


class MpecInterrupted(KeyboardInterrupt):
    """Ctrl-C during a global solve, with what the solver had found by then."""

    def __init__(self, found: MpecSolution) -> None:
        super().__init__(found)
        self.found = found


class LowerLevelSolver(ABC):
    """Solves the followers' problems of one game at a time. The core checks every answer.

    An instance holds only its settings until `load` and after `close`, so it can be sent to workers.
    """

    name: ClassVar[str] = "custom"
    capabilities: ClassVar[frozenset[Capability]] = frozenset()
    game: CompiledGame
    jobs: int

    @classmethod
    def availability(cls) -> Availability:
        """Whether the solver behind this backend is installed and licensed."""
        return Availability()

    def load(self, game: CompiledGame, jobs: int = 1) -> None:
        """Prepare to solve `game` on up to `jobs` cores. Overrides call this first."""
        state = self.availability()
        if not state.usable:
            others = alternatives(game, besides=self.name)
            raise UnsupportedError(f'The backend "{self.name}" cannot run: {state.detail} {others}'.strip())
        reason = _refusal(type(self), game)
        if reason:
            raise UnsupportedError(f'The backend "{self.name}" cannot solve {reason}. {alternatives(game)}')
        self.game, self.jobs = game, jobs

    def close(self) -> None:
        """Release what `load` and the solves have built."""
        vars(self).pop("game", None)

    @abstractmethod
    def solve(self, decisions: Floats, scenarios: Ints) -> Response:
        """The least-norm answer of the followers in each of `scenarios`."""

    def solve_each(self, decisions: Floats, scenarios: Ints) -> Response:
        """As `solve`, with a row of decisions for each entry of `scenarios`, which are sorted and may repeat."""
        return join_responses([self.solve(row, scenarios[k : k + 1]) for k, row in enumerate(decisions)])

    def solve_for_report(self, decisions: Floats, scenarios: Ints) -> Response | None:
        """The least-norm answer, from a backend whose `solve` leaves ties that change no payoff as they fall."""
        return None

    def repair(self, decisions: Floats, scenarios: Ints) -> Response | None:
        """A second attempt, by other means, at scenarios whose answer failed the check."""
        return None

    def twin_bytes(self) -> float:
        """The memory that `twin` would take, or inf where there is none."""
        return math.inf

    def twin(self) -> Self:
        """A loaded copy with the same warm starts, for another thread. Neither changes the other."""
        raise NotImplementedError

    def derivatives(self, decisions: Floats, directions: Floats) -> Floats:
        """With `DERIVATIVES`: how the points change along each direction, (directions, scenarios, width)."""
        raise NotImplementedError

    def trace(self, decisions: Floats, direction: Floats, length: float, payoff: Quadratic, ties: bool) -> Pieces:
        """With `TRACE`: the payoff along a ray; with `ties`, also its value at each breakpoint."""
        raise NotImplementedError

    def tile(self, decisions: Floats, axes: Ints, domain: Polytope, payoff: Quadratic, scenarios: Ints) -> Tiles | None:
        """With `REGIONS`: the payoff while the decisions at `axes` range over `domain`, as checked tiles.

        None means that it cannot vouch for some region. Raises `TooManyTiles` if a smaller request may do.
        """
        raise NotImplementedError

    def solve_mpec(self, leader: Leader, lower: Floats, upper: Floats, time_limit: float) -> MpecSolution:
        """With an `MPEC` capability: the leader's global optimum over decisions within `lower` and `upper`.

        Equal bounds fix the other leaders' decisions.
        """
        raise NotImplementedError


def _refusal(backend: type[LowerLevelSolver], game: CompiledGame) -> str | None:
    if game.is_nonlinear and Capability.NONLINEAR not in backend.capabilities:
        stage = game.stages[game.linear_stages]
        if stage.is_payoffs:
            return f"a game in which {stage.names[0]} is neither linear nor quadratic"
        return f"stage {stage.index + 1} ({', '.join(stage.followers)}), whose conditions are nonlinear"
    if Capability.NON_MONOTONE in backend.capabilities:
        return None
    return next((stage.not_monotone for stage in game.stages if stage.not_monotone), None)


def usable_backends(game: CompiledGame | None = None) -> dict[str, type[LowerLevelSolver]]:
    """The backends that are installed, licensed and able to take `game`, by name."""
    usable = {}
    for name in plugins.names("backend"):
        try:
            backend = plugins.load("backend", name)
        except EpecError:
            continue
        if backend.availability().usable and (game is None or not _refusal(backend, game)):
            usable[name] = backend
    return usable


def default_backend(game: CompiledGame) -> str:
    return "nonlinear" if game.is_nonlinear else "convex"


def alternatives(game: CompiledGame | None = None, besides: str = "") -> str:
    """A sentence that names the backends that would work."""
    names = [name for name in usable_backends(game) if name != besides]
    if not names and game is not None and game.is_nonlinear and not has_casadi():
        return "" if besides == "nonlinear" else INSTALL
    return f"Backends that would work: {', '.join(names)}." if names else "No other backend would work."


def join_responses(parts: list[Response]) -> Response:
    """The responses of consecutive batches of scenarios, as one."""
    return Response(np.concatenate([p.points for p in parts]), np.concatenate([p.unsolvable for p in parts]))
