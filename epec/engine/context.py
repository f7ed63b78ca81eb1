"""What every step of one run shares."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import InputError
from ..lower_level.followers import Followers
from ..lower_level.matrices import CompiledGame, Floats
from ..strategies.base import BestResponse, Reply, load_strategy
from ..strategies.problem import LeaderProblem, OutOfTime
from .options import Options


@dataclass
class Context:
    followers: Followers
    strategy: BestResponse
    options: Options
    deadline: float  # on the clock `time.monotonic`
    interrupted: bool = False  # by Ctrl-C
    _notes: dict[int, dict[str, Floats]] = field(default_factory=dict)
    _bounded: dict[tuple[str, bytes], Reply] = field(default_factory=dict)

    @property
    def game(self) -> CompiledGame:
        return self.followers.game

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Leave the block at the time limit or Ctrl-C. Either way, the next search finds that its time is up."""
        try:
            yield
        except OutOfTime:
            pass
        except KeyboardInterrupt:
            self.interrupted, self.deadline = True, -math.inf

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
            self.deadline,
            self.options.ties,
            thorough,
            self.options.tol,
            self._notes.setdefault(leader, {}),
        )

    def respond(self, strategy: BestResponse, problem: LeaderProblem) -> Reply:
        """The strategy's reply, valued afresh. One with a bound is kept for as long as the rivals stand still."""
        if not (problem.lower < problem.upper).any() and problem.ties != "optimistic":
            return Reply(problem.current, problem.payoff(problem.current), problem.payoff(problem.current))
        rivals = problem.leader.name.encode() + problem.among_all(np.zeros(len(problem.current))).tobytes()
        key = (strategy.name, rivals)
        reply = self._bounded.get(key) or strategy.respond(problem)
        if reply.bound is not None:
            self._bounded[key] = reply
        decisions = np.asarray(reply.decisions, dtype=float)
        return Reply(decisions, problem.payoff(decisions), reply.bound)


@contextmanager
def open_context(game: CompiledGame, options: Options, started: float, searches: bool = True) -> Iterator[Context]:
    """Load the backend and the strategy. `started` is when the time limit began to run."""
    strategy, kind = load_strategy(options.strategy), Followers
    if options.ties == "optimistic":
        if len(game.leaders) > 1:
            raise InputError(
                f'ties="optimistic" needs a game with one leader, and this has {len(game.leaders)}. Use ties="even".'
            )
        from ..lower_level.optimistic import OptimisticFollowers

        kind = OptimisticFollowers
    if searches:
        strategy.prepare(game, options.ties)
    deadline = math.inf if options.time_limit is None else started + options.time_limit
    # The matrices here are small: BLAS threads would only compete with ours, and change the rounding.
    with threadpool_limits(1, "blas"), kind(game, options.backend, options.cores) as followers:
        yield Context(followers, strategy, options, deadline)
