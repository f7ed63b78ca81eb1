"""A start for a run under optimistic ties, so that one which is cut short is no worse than under even ties."""

import math
import time
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from ..errors import SolverError
from ..leader.context import Context
from ..lower_level.coupling import broken_coupling
from ..lower_level.deadline import OutOfTime, until
from ..lower_level.matrices import Floats
from ..lower_level.optimistic import OptimisticFollowers
from ..methods.diagonalization import Diagonalization
from ..methods.driver import run_method
from ..methods.problem import EquilibriumProblem
from ..runtime.options import Options
from .opening import open_context

_MOST_PAIRS = 1000  # of a stage; beyond this, one solve of the default backend can outlast a time limit
_FIRST_SHARE = 0.25  # of the time left, for the first global solve
_EVEN_SHARE = 0.9  # of the time left after it; the rest is for valuing the point that the search finds


def optimistic_start(context: Context, start: Floats) -> Floats:
    """The global solver's decisions if a short solve proves them best, else the better of those and even ties'.

    No decisions earn less under optimistic ties than under even ones, where a search is far cheaper.
    """
    now = time.monotonic()
    problem = replace(context.problem(0, start, 1), deadline=now + _FIRST_SHARE * (context.clock.deadline - now))
    with suppress(OutOfTime):
        reply = context.respond(context.strategy, problem)
        if reply.bound is not None and math.isinf(reply.bound):
            return start
        allowed = problem.allowed_gain(reply.payoff)
        if reply.bound is not None and reply.bound - reply.payoff <= allowed < math.inf:
            return problem.among_all(reply.decisions)
    if context.clock.deadline < math.inf:
        context.forget_replies()  # a longer solve may do better
    with suppress(SolverError, OutOfTime):
        _value_even_optimum(context, start)
    return start if context.best is None else context.best.decisions


def _value_even_optimum(context: Context, start: Floats) -> None:
    """Run the search of even ties, on the default backend if that suits the game, and value its end in `context`."""
    game, leader = context.game, context.game.leaders[0]
    pivots = not any(stage.not_monotone or len(stage.names) > _MOST_PAIRS for stage in game.stages)
    # Without exact lines, or with constraints that lines do not see, the global solver is as likely to gain.
    seconds = (context.clock.deadline - time.monotonic()) * (
        _EVEN_SHARE if pivots and not leader.coupling_names else 0.5
    )
    if seconds <= 0:
        return
    options = replace(
        context.options,
        ties="even",
        backend=Options.backend if pivots else copy(context.unloaded_backend),
        strategy="line" if leader.coupling_names else "auto",
        time_limit=seconds if seconds < math.inf else None,
        prove=False,
        progress=None,
    )
    context.options.report("Searching under even ties for a point to start from")
    with open_context(game, options, time.monotonic(), searches=False) as even, until(even.clock.deadline):
        end = run_method(Diagonalization(), EquilibriumProblem(even, Diagonalization.state_type(tuple(start.tolist()))))
    if even.clock.interrupted:
        context.clock.interrupt()
    if even.best is not None:
        assert isinstance(context.followers, OptimisticFollowers)
        # The end keeps a margin from jumps. The highest point may lie on one, where the two rules can differ.
        for decisions in (np.array(end.decisions), even.best.decisions):
            if (points := even.kept_answer(decisions)) is not None and not broken_coupling(game, leader, points):
                context.followers.offer(decisions, points)
            with context.clock.winding_up():
                context.value(decisions)
