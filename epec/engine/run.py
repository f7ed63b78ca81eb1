"""One solve, check or evaluation of a compiled game. Nothing here knows Pyomo, so it can run on a worker."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..lower_level.followers import NoAnswer, load_backend
from ..lower_level.matrices import CompiledGame, Floats
from ..strategies.base import load_strategy
from .checkpoint import Checkpoint, fingerprint
from .context import Context, open_context
from .course import Course, Sweep
from .diagonalization import Ending, diagonalize
from .obstacles import Impasse, impossible
from .options import Options
from .regret import judge, prove_regrets
from .start import feasible_start

UNPROVED = "The global solver stopped before it had proved these decisions best. Give a longer time limit."
INTERRUPTED = {"interrupted": True}
"""Among the statistics of a run that Ctrl-C has cut short, so that whoever makes many runs can stop."""


@dataclass(frozen=True)
class Run:
    ending: Ending
    points: Floats | None  # the followers' answer at the last decisions, if all of them are possible
    statistics: dict[str, Any]
    sweeps: list[Sweep] = field(default_factory=list)


def describe_inputs(game: CompiledGame, options: Options) -> dict[str, Any]:
    """All that decides a run's course, besides its start and its limits."""
    return {
        "backend": load_backend(options.backend).name,
        "strategy": load_strategy(options.strategy).name,
        **{name: getattr(options, name) for name in ("tol", "ties", "seed", "order", "relaxation")},
        "scenarios": game.scenarios,
        "fingerprint": fingerprint(game),
    }


def run_solve(game: CompiledGame, options: Options, start: Floats, spent: float = 0.0) -> Run:
    """`spent` is the part of the time limit that compiling has used."""
    started = time.monotonic() - spent
    checkpoint = Checkpoint(Path(options.checkpoint), describe_inputs(game, options)) if options.checkpoint else None
    course = _resumed(game, checkpoint) if checkpoint and options.resume and checkpoint.is_there() else None
    with open_context(game, options, started) as context:
        if course is None:
            found = feasible_start(context, start)
            if isinstance(found, Impasse):
                return _finish(context, Ending(found.status, start, message=found.message), started)
            course = Course(tuple(found.tolist()), options.relaxation or 1.0)
            if checkpoint:  # a path that cannot be written shows now, and not after a long sweep
                checkpoint.save(course)
        ending = diagonalize(context, course, checkpoint.save if checkpoint else lambda course: None)
        return _finish(context, ending, started, course.sweeps)


def run_check(game: CompiledGame, options: Options, decisions: Floats, spent: float = 0.0) -> Run:
    started = time.monotonic() - spent
    with open_context(game, options, started) as context:
        verdict = judge(context, decisions)
        if isinstance(verdict, Impasse):
            return _finish(context, Ending(verdict.status, decisions, message=verdict.message), started)
        if options.prove and verdict.complete:
            verdict = prove_regrets(context, verdict, asked=True)
        status = "not_equilibrium" if verdict.excess > 1 else "equilibrium" if verdict.complete else "limit"
        for leader, regret in zip(game.leaders, verdict.regrets, strict=True):
            if regret.unbounded:
                message = f'Not an equilibrium. Leader "{leader.name}" can improve its payoff without limit.'
                return _finish(context, Ending("not_equilibrium", decisions, verdict, message), started)
        return _finish(context, Ending(status, decisions, verdict), started)


def run_evaluate(game: CompiledGame, options: Options, decisions: Floats, spent: float = 0.0) -> Run:
    started = time.monotonic() - spent
    with open_context(game, options, started, searches=False) as context:
        if impasse := impossible(context, decisions):
            return _finish(context, Ending(impasse.status, decisions, message=impasse.message), started)
        return _finish(context, Ending("evaluated", decisions), started)


def _resumed(game: CompiledGame, checkpoint: Checkpoint) -> Course:
    course = checkpoint.load(Course)
    for decisions in (course.decisions, *(s.decisions for s in course.sweeps), *(v.decisions for v in course.verdicts)):
        if len(decisions) != len(game.lower) or not np.isfinite(decisions).all():
            raise checkpoint.damaged("decisions")
    return course


def _supported(ending: Ending, ties: str) -> Ending:
    """Under optimistic ties the global solver is the only search, and one that was cut short shows nothing."""
    if ties != "optimistic" or ending.status != "equilibrium" or ending.verdict is None:
        return ending
    if all(regret.proved for regret in ending.verdict.regrets):
        return ending
    return replace(ending, status="limit", message=UNPROVED)


def _finish(context: Context, ending: Ending, started: float, sweeps: list[Sweep] | None = None) -> Run:
    followers, ending = context.followers, _supported(ending, context.options.ties)
    points = followers.respond(ending.decisions) if ending.verdict or ending.status == "evaluated" else None
    statistics = {
        "seconds": time.monotonic() - started,
        "sweeps": len(sweeps or []),
        "follower_solves": followers.solves,
        "fallbacks": followers.repairs,
        "worst_residual": followers.worst_residual,
    } | (INTERRUPTED if context.interrupted else {})
    return Run(ending, None if isinstance(points, NoAnswer) else points, statistics, sweeps or [])
