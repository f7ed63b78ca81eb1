"""The regret check: what each leader could gain by deviating alone.

1. For every leader, a local search: the run's strategy, and whole lines through its decisions unless a proof follows.
2. For every leader whom that leaves without a tight bound, a prover that can replace the wide search, or else that.
3. The strategies that declare a proof: those that are cheap or, on request, all.

Each leader's part of each step is recorded as it ends, so a check that was stopped carries on where it was.
The leaders are searched side by side on threads. On a cluster, so are their proofs.
"""

import math
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..errors import EpecWarning, SolverError, UnsupportedError
from ..leader.context import Context
from ..leader.distribution import for_each_leader, is_distributed
from ..leader.feasibility import Infeasibility, infeasibility
from ..leader.problem import LeaderProblem
from ..leader.reply import Reply
from ..leader.threads import Search, side_by_side
from ..lower_level.followers import NoAnswer
from ..lower_level.matrices import Floats
from ..runtime.parallel import turns_on_cluster
from ..strategies.base import provers
from .one_leader import UNASKED_SECONDS, search_further, search_locally
from .verdict import Regret, Verdict

_ASKED_SECONDS = 60.0  # for one leader's proof
_PROOF_SHARE = 0.9  # of a leader's share of the time; the rest is for valuing what the prover proposes
_REMEMBERED = 4  # points


@dataclass
class RegretCheck:
    """`progress` holds how far the checks at the last few points have come. `on_progress` is told of each step."""

    context: Context
    progress: list[Verdict] = field(default_factory=list)
    on_progress: Callable[[list[Verdict]], None] = lambda progress: None

    def judge(self, decisions: Floats, sweep: int = 0, enough: float = math.inf) -> Verdict | Infeasibility:
        """The regrets at `decisions`, with bounds where they are cheap, or why the decisions are impossible."""
        if found := infeasibility(self.context, decisions):
            return found
        verdict = self.search(decisions, sweep, enough)
        unasked = self.context.options.prove is None and self.context.strategy.allows_cheap_proofs
        return self.prove(verdict, asked=False) if verdict.complete and unasked else verdict

    def search(self, decisions: Floats, sweep: int = 0, enough: float = math.inf, only: int | None = None) -> Verdict:
        """Every leader's regret, or one's, at decisions that all can choose. A time limit or Ctrl-C cuts it short.

        So does an excess above `enough`: a run that will go on anyway has no use for the rest of the search.
        """
        context, count = self.context, len(self.context.game.leaders)
        problems = [context.problem(index, decisions, sweep, thorough=True) for index in range(count)]
        verdict = self._before_searching(problems, decisions)

        def take(found: Generator[tuple[int, Regret], None, None], ends_step: Callable[[Regret], bool]) -> None:
            nonlocal verdict
            with closing(found):
                for index, regret in found:
                    verdict = verdict.with_regret(index, regret)
                    if ends_step(regret):
                        self._recorded(verdict)

        waiting = [k for k, regret in enumerate(verdict.regrets) if not regret.complete and only in (None, k)]
        with context.clock.until_stopped():
            if is_distributed(waiting):
                verdict = self._from_cluster(verdict, partial(_search_one, verdict, sweep), waiting)
            local = [
                (_announced(search_locally, k, verdict, "Checking the regret of", k), problems[k])
                for k in waiting
                if not verdict.regrets[k].searched_locally
            ]
            calls_strategy = any(context.strategy.adds_to_line_search(problem) for _, problem in local)
            take(side_by_side(context, local, calls_strategy), lambda regret: regret.searched_locally)
            # The more decisions a leader has, and the more it has gained so far, the more likely it has more to gain.
            order = sorted(waiting, key=lambda k: (-len(problems[k].current), -verdict.regrets[k].excess))
            further = [
                (_announced(search_further, k, verdict, "Searching further for", place), problems[k])
                for place, k in enumerate(order)
                if not verdict.regrets[k].complete
            ]
            if verdict.excess <= enough:
                found = side_by_side(context, further, suffices=lambda one: one[1].excess > enough)
                take(found, lambda regret: regret.complete)
        if all(regret.proved for regret in verdict.regrets):
            return replace(verdict, regrets=tuple(replace(regret, complete=True) for regret in verdict.regrets))
        return verdict

    def prove(self, verdict: Verdict, asked: bool, only: int | None = None) -> Verdict:
        """Seek a bound for each leader, or one, that has no tight one yet. They share the time that is left."""
        context, count = self.context, len(verdict.regrets)
        waiting = [k for k, regret in enumerate(verdict.regrets) if not regret.is_tight and only in (None, k)]
        with context.clock.until_stopped():
            if is_distributed(waiting):
                seconds = context.clock.seconds_left / turns_on_cluster(len(waiting))
                return self._from_cluster(verdict, partial(_prove_one, verdict, asked, seconds), waiting)
            for done, index in enumerate(waiting):
                problem = context.problem(index, np.array(verdict.decisions), 0, thorough=True)
                share = _PROOF_SHARE * context.clock.seconds_left / (len(waiting) - done)
                seconds = min(share, UNASKED_SECONDS) if not asked else share if share < math.inf else _ASKED_SECONDS
                waiting_provers, end = provers(problem, only_cheap=not asked), time.monotonic() + seconds
                if not asked:
                    waiting_provers = [one for one in waiting_provers if not one.replaces_search(problem)]
                for place, prover in enumerate(waiting_provers):
                    # The cheaper a prover is than those after it, the more of the time it gets.
                    speeds = [1 / (1 + later.proof_cost(problem)) for later in waiting_provers[place:]]
                    seconds = max(end - time.monotonic(), 1e-3) * speeds[0] / sum(speeds)
                    problem.check_time()
                    context.options.report(f"Bounding the regret of {problem.leader.name} ({index + 1} of {count})")
                    try:
                        reply = context.respond(prover, replace(problem, proof_seconds=seconds))
                    except (UnsupportedError, SolverError) as error:
                        if asked:
                            message = f'No bound for leader "{problem.leader.name}". {error}'
                            warnings.warn(message, EpecWarning, stacklevel=2)
                        continue
                    before, regret = verdict.regrets[index], verdict.regrets[index].including(problem, reply)
                    verdict = self._recorded(verdict.with_regret(index, regret))
                    if regret.deviation != before.deviation:
                        regret = regret.with_narrow_margin(problem)
                        verdict = self._recorded(verdict.with_regret(index, regret))
                    if regret.is_tight:
                        break
        return verdict

    def with_deviations_of(self, verdict: Verdict, other: Verdict) -> Verdict:
        """`verdict` after trying what another check has found, which its own search may have missed."""
        for index, (regret, found) in enumerate(zip(verdict.regrets, other.regrets, strict=True)):
            if found.gain and regret.gain is not None:
                problem = replace(self.context.problem(index, np.array(verdict.decisions), 0), deadline=math.inf)
                deviation = np.array(found.deviation)
                reply = Reply(deviation, problem.payoff(deviation))
                verdict = verdict.with_regret(index, regret.including(problem, reply))
        return verdict

    def _before_searching(self, problems: list[LeaderProblem], decisions: Floats) -> Verdict:
        """What is known at `decisions`: from a check that was begun there, or else the payoffs and earlier bounds."""
        points, regrets = self.context.answer(decisions), []
        assert not isinstance(points, NoAnswer)
        for problem in problems:
            payoff = problem.record(problem.current, points)
            regrets.append(Regret(payoff, problem.allowed_gain(payoff)))
            if (bound := self.context.known_bound(problem)) is not None and bound < math.inf:
                regrets[-1] = regrets[-1].including(problem, Reply(problem.current, payoff, bound))
        fresh = Verdict(tuple(decisions.tolist()), tuple(regrets))
        # Under optimistic ties the only search is a global solve, to which more time can add.
        begun = self.progress if self.context.options.ties == "even" else []
        return next((verdict for verdict in begun if verdict.decisions == fresh.decisions), fresh)

    def _from_cluster(self, verdict: Verdict, work: Callable[[Context, int], Regret], leaders: list[int]) -> Verdict:
        """`verdict` with the regrets that have come back by the time limit or Ctrl-C."""
        self.context.options.report(f"Checking the regrets of {len(leaders)} leaders on the cluster")
        with self.context.clock.until_stopped():
            for index, regret in zip(leaders, for_each_leader(self.context, work, leaders), strict=True):
                verdict = self._recorded(verdict.with_regret(index, regret))
        return verdict

    def _recorded(self, verdict: Verdict) -> Verdict:
        self.progress = [*(one for one in self.progress if one.decisions != verdict.decisions), verdict][-_REMEMBERED:]
        self.on_progress(self.progress)
        return verdict


def _announced(
    search: Callable[[Context, LeaderProblem, Regret], Iterator[Regret]],
    index: int,
    verdict: Verdict,
    doing: str,
    place: int,
) -> Search[tuple[int, Regret]]:
    """`search` from what `verdict` knows of a leader, after a line of progress. It yields the leader's index too."""

    def run(context: Context, problem: LeaderProblem) -> Iterator[tuple[int, Regret]]:
        context.options.report(f"{doing} {problem.leader.name} ({place + 1} of {len(verdict.regrets)})")
        return ((index, regret) for regret in search(context, problem, verdict.regrets[index]))

    return run


def _search_one(verdict: Verdict, sweep: int, context: Context, index: int) -> Regret:
    return RegretCheck(context, [verdict]).search(np.array(verdict.decisions), sweep, only=index).regrets[index]


def _prove_one(verdict: Verdict, asked: bool, seconds: float, context: Context, index: int) -> Regret:
    context.clock.deadline = min(context.clock.deadline, time.monotonic() + seconds)
    return RegretCheck(context).prove(verdict, asked, only=index).regrets[index]
