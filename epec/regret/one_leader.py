"""One leader's part of the regret check. Both searches yield its regret after each reply, and end with it marked."""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from ..leader.ascent import ascend
from ..leader.context import Context
from ..leader.coordinate_search import search_from
from ..leader.margin import keep_margin
from ..leader.problem import LeaderProblem, improves
from ..leader.reply import Reply
from ..lower_level.deadline import OutOfTime
from ..strategies.base import BestResponse, provers
from ..tolerances import TIGHT
from .search import search_widely
from .verdict import Regret

UNASKED_SECONDS = 10.0
"""For a proof that nobody has asked for."""


def search_locally(context: Context, problem: LeaderProblem, regret: Regret) -> Iterator[Regret]:
    """The run's strategy, and whole lines through the leader's decisions unless a proof follows."""
    regret = yield from _including(problem, regret, _local_replies(context, problem))
    if regret.bound is not None:  # a bound that this closes spares the wide search
        regret = regret.with_narrow_margin(problem)
    yield replace(regret, searched_locally=True)


def search_further(context: Context, problem: LeaderProblem, regret: Regret) -> Iterator[Regret]:
    """A prover that can replace the wide search, or else that."""
    if problem.ties != "optimistic" and not _is_closed(regret):
        regret = yield from _including(problem, regret, _further_replies(context, problem, regret.as_reply()))
        if not _is_closed(regret):
            problem.check_time()  # a branch and bound that is cut short returns as if it had ended
    yield replace(regret.with_narrow_margin(problem), complete=True)


def _including(problem: LeaderProblem, regret: Regret, replies: Iterable[Reply]) -> Generator[Regret, None, Regret]:
    for reply in replies:
        yield (regret := regret.including(problem, reply))
        if _is_closed(regret):
            break
    return regret


def _local_replies(context: Context, problem: LeaderProblem) -> Iterator[Reply]:
    if context.strategy.adds_to_line_search(problem):
        yield context.respond(context.strategy, problem)
    if _leaves_lines_to_prover(problem) and not context.clock.stopped:  # a run that is stopped may not get to a proof
        yield ascend(problem, problem.current, exact=False)
    elif problem.ties != "optimistic":
        yield search_from(problem, problem.current)


def _further_replies(context: Context, problem: LeaderProblem, best: Reply) -> Iterator[Reply]:
    for prover in _replacing_provers(problem):
        seconds = None if len(problem.movable) + bool(problem.leader.risk) <= 2 else UNASKED_SECONDS
        reply = context.respond(prover, replace(problem, proof_seconds=seconds, incumbent=best.decisions))
        if len(problem.movable) > 1 and not problem.is_exact and reply.bound != math.inf:
            reply = _fit_to_report(problem, reply, best)
        yield reply
        best = Reply(reply.decisions, reply.payoff) if reply.payoff > best.payoff else best
    if _leaves_lines_to_prover(problem):
        yield (reply := search_from(problem, problem.current))
        best = reply if reply.payoff > best.payoff else best
    yield from search_widely(problem, best)


def _fit_to_report(problem: LeaderProblem, proved: Reply, incumbent: Reply) -> Reply:
    """A prover's deviation off any tie that earns it nothing and, if it gains much, with its last digits."""
    best = proved
    with suppress(OutOfTime):
        best = keep_margin(problem, best) if improves(best.payoff, incumbent.payoff) else best
        if best.payoff - problem.payoff(problem.current) > TIGHT * problem.tol * abs(best.payoff):
            best = ascend(problem, best.decisions)
    return best if best.bound == math.inf else Reply(best.decisions, best.payoff, proved.bound)


def _leaves_lines_to_prover(problem: LeaderProblem) -> bool:
    """Whole lines cost half as much as a proof, which covers them. They are searched only if it fails."""
    return len(problem.movable) > 1 and not problem.is_exact and bool(_replacing_provers(problem))


def _replacing_provers(problem: LeaderProblem) -> list[BestResponse]:
    return [prover for prover in provers(problem, only_cheap=True) if prover.replaces_search(problem)]


def _is_closed(regret: Regret) -> bool:
    return regret.is_tight or regret.unbounded
