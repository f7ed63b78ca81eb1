"""Where one run's leader problems come from, and what it remembers of their answers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..lower_level.followers import Followers, NoAnswer
from ..lower_level.matrices import CompiledGame, Floats
from ..lower_level.solver import LowerLevelSolver
from ..runtime.clock import Clock
from ..runtime.options import Options
from .problem import LeaderProblem, improves
from .reply import Reply

if TYPE_CHECKING:
    from ..strategies.base import BestResponse

_KEPT = 3  # answers of the followers


@dataclass(frozen=True)
class Incumbent:
    """A lone leader's decisions, with their payoff and the followers' answer."""

    decisions: Floats
    payoff: float
    points: Floats


@dataclass
class Context:
    followers: Followers
    strategy: BestResponse
    options: Options
    clock: Clock
    unloaded_backend: LowerLevelSolver
    best: Incumbent | None = None  # of all decisions that a lone leader's searches have tried
    _answers: dict[bytes, Floats] = field(default_factory=dict)
    _notes: dict[int, dict[str, Floats]] = field(default_factory=dict)
    _bounded: dict[tuple[str, bytes], Reply] = field(default_factory=dict)

    @property
    def game(self) -> CompiledGame:
        return self.followers.game

    @contextmanager
    def afresh(self, game: CompiledGame | None = None, options: Options | None = None) -> Iterator[Context]:
        """With a newly loaded backend, for this game or one derived from it. Its work counts as this run's."""
        with Followers(game or self.game, copy(self.unloaded_backend), self.followers.jobs) as followers:
            try:
                yield Context(followers, self.strategy, options or self.options, self.clock, self.unloaded_backend)
            finally:
                self.followers.count_in(followers.tally)

    @contextmanager
    def twin(self, progress: Callable[[str], None]) -> Iterator[Context]:
        """For work on another thread, which changes nothing here until it is counted in."""
        with self.followers.twin() as followers:
            options, bounded = replace(self.options, progress=progress), dict(self._bounded)
            yield Context(followers, self.strategy, options, self.clock, self.unloaded_backend, _bounded=bounded)

    def count_in(self, twin: Context) -> None:
        self.followers.count_in(twin.followers.tally)
        self._bounded |= twin._bounded

    def kept_answer(self, decisions: Floats) -> Floats | None:
        if self.best and np.array_equal(self.best.decisions, decisions):
            return self.best.points
        return self._answers.get(decisions.tobytes())

    def answer(self, decisions: Floats) -> Floats | NoAnswer:
        """The followers' answer. The last few are kept, so that a run that is stopped needs no solve to end."""
        if self.clock.stopped and (kept := self.kept_answer(decisions)) is not None:
            return kept
        answer = self.followers.respond(decisions)
        if not isinstance(answer, NoAnswer):
            self._answers.pop(decisions.tobytes(), None)
            self._answers = dict([*self._answers.items(), (decisions.tobytes(), answer)][-_KEPT:])
        return answer

    def value(self, decisions: Floats) -> None:
        """Let `decisions` compete for `best`, also in the time that is kept for ending the run."""
        problem = replace(self.problem(0, decisions, 0), deadline=math.inf)
        problem.payoff(problem.current)

    def known_bound(self, problem: LeaderProblem) -> float | None:
        """The least bound on the leader's payoff that a reply against these rivals has given."""
        rivals = _rivals(problem)
        bounds = [reply.bound for key, reply in self._bounded.items() if key[1] == rivals and reply.bound is not None]
        return min(bounds, default=None)

    def forget_replies(self) -> None:
        """Let the strategy respond anew. The bounds still hold."""
        self._bounded = {("", rivals): reply for (_, rivals), reply in self._bounded.items()}

    def _note(self, decisions: Floats, payoff: float, points: Floats) -> None:
        if self.best is None or improves(payoff, self.best.payoff):
            self.best = Incumbent(decisions.copy(), payoff, points)

    def random(self, *purpose: int) -> np.random.Generator:
        """A stream that depends on the seed and `purpose` alone, so that resuming and `jobs` change nothing."""
        return np.random.default_rng([self.options.seed or 0, *purpose])

    def problem(self, leader: int, decisions: Floats, sweep: int, thorough: bool = False) -> LeaderProblem:
        random = self.random(sweep, leader, thorough)
        return LeaderProblem(
            self.followers,
            self.game.leaders[leader],
            decisions,
            random,
            sweep,
            self.clock.deadline,
            self.options.ties,
            thorough,
            self.options.tol,
            self._notes.setdefault(leader, {}),
            self._note if len(self.game.leaders) == 1 else None,
            report=self.options.report,
        )

    def respond(self, strategy: BestResponse, problem: LeaderProblem) -> Reply:
        """The strategy's reply, valued afresh. One with a bound is kept for as long as the rivals stand still."""
        if not (problem.lower < problem.upper).any() and problem.ties != "optimistic":
            return Reply(problem.current, problem.payoff(problem.current), problem.payoff(problem.current))
        key = (f"{strategy.name} in {problem.proof_seconds}", _rivals(problem))
        reply = self._bounded.get(key) or strategy.respond(problem)
        if reply.bound is not None:
            self._bounded[key] = reply
        decisions = problem.snapped(reply.decisions)
        return Reply(decisions, problem.payoff(decisions), reply.bound)


def _rivals(problem: LeaderProblem) -> bytes:
    return problem.leader.name.encode() + problem.among_all(np.zeros(len(problem.current))).tobytes()
