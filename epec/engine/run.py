"""One solve, check or evaluation of a compiled game. Nothing here knows Pyomo, so it can run on a worker."""

import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from ..lower_level.followers import NoAnswer, load_backend
from ..lower_level.matrices import CompiledGame, Floats
from ..strategies.base import load_strategy
from .checkpoint import fingerprint, load_checkpoint, save_checkpoint
from .context import Context, open_context
from .course import Course, Sweep
from .diagonalization import Ending, diagonalize, impossible, judge
from .options import Options
from .regret import prove_regrets
from .start import Impasse, feasible_start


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
    path = None if options.checkpoint is None else Path(options.checkpoint)
    inputs = {} if path is None else describe_inputs(game, options)
    course = load_checkpoint(path, inputs) if path and options.resume and path.exists() else None
    with open_context(game, options, started) as context:
        if course is None:
            found = feasible_start(context, start)
            if isinstance(found, Impasse):
                return _finish(context, Ending(found.status, start, message=found.message), started)
            course = Course(tuple(found.tolist()), options.relaxation or 1.0)
        ending = diagonalize(context, course, partial(save_checkpoint, path, inputs) if path else lambda course: None)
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
        return _finish(context, Ending(status, decisions, verdict), started)


def run_evaluate(game: CompiledGame, options: Options, decisions: Floats, spent: float = 0.0) -> Run:
    started = time.monotonic() - spent
    with open_context(game, options, started, searches=False) as context:
        if impasse := impossible(context, decisions):
            return _finish(context, Ending(impasse.status, decisions, message=impasse.message), started)
        return _finish(context, Ending("evaluated", decisions), started)


def _finish(context: Context, ending: Ending, started: float, sweeps: list[Sweep] | None = None) -> Run:
    followers = context.followers
    points = followers.respond(ending.decisions) if ending.verdict or ending.status == "evaluated" else None
    statistics = {
        "seconds": time.monotonic() - started,
        "sweeps": len(sweeps or []),
        "follower_solves": followers.solves,
        "fallbacks": followers.repairs,
        "worst_residual": followers.worst_residual,
    }
    return Run(ending, None if isinstance(points, NoAnswer) else points, statistics, sweeps or [])
