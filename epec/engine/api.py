"""The functions that users call."""

import math
import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import EpecWarning, InputError
from ..lower_level.matrices import Floats
from ..model.game import Game
from .limits import check_count
from .multistart import excess, merge_equilibria, run_starts, spread_starts
from .options import Options, read_options
from .result import Result
from .run import run_check, run_evaluate, run_solve
from .session import Session
from .start import default_start, read_decisions, start_box

_CONFIDENCE = 0.95


def solve(game: Game, **options: Any) -> Result:
    """Search for an equilibrium, and report how much each leader could still gain there."""
    session = _open(game, options)
    return _validated(session, session.result(run_solve(session.game, session.options, _start(session), session.spent)))


def check(game: Game, at: Any, **options: Any) -> Result:
    """Each leader's regret at the given decisions: a `Result`, or values by name."""
    session = _open(game, options)
    decisions = read_decisions(session.game, at, "at")
    return _validated(session, session.result(run_check(session.game, session.options, decisions, session.spent)))


def evaluate(game: Game, at: Any, **options: Any) -> Result:
    """The payoffs and outcomes of the given decisions, without a search for deviations."""
    session = _open(game, options)
    decisions = read_decisions(session.game, at, "at")
    return _validated(session, session.result(run_evaluate(session.game, session.options, decisions, session.spent)))


def find_equilibria(game: Game, starts: Any = 8, **options: Any) -> list[Result]:
    """The distinct equilibria from many starts, the most often reached first. The list is empty if there are none.

    `starts` is their number, or a list of decisions as for `start`.
    """
    return [result for result in solve_from_starts(game, starts, **options) if result.status == "equilibrium"]


def solve_from_starts(game: Game, starts: Any, **options: Any) -> list[Result]:
    """As `find_equilibria`, but where no start reaches an equilibrium, the one result of least regret."""
    session = _open(game, options)
    if session.options.resume:
        raise InputError("resume: a run from several starts keeps no checkpoint. Leave out resume or starts.")
    if isinstance(starts, Integral) and int(starts) >= 1:
        points = spread_starts(session.game, _start(session), int(starts), session.sampling.seed)
    elif isinstance(starts, list | tuple) and starts:
        points = [read_decisions(session.game, start, "starts", default_start(session.game)) for start in starts]
    else:
        raise InputError(f"starts: {starts!r} is neither a whole number of at least 1 nor a list of decisions.")
    runs = run_starts(session.game, session.options, points)
    found = merge_equilibria(session.game, runs)
    if missed := len(points) - sum(count for _, count in found):
        warnings.warn(f"{missed} of {len(points)} starts reached no equilibrium.", EpecWarning, stacklevel=3)
    chosen = found or [(min(runs, key=excess), 0)]
    return [_validated(session, replace(session.result(run), reached=count)) for run, count in chosen]


def _open(game: Game, given: dict[str, Any]) -> Session:
    options = read_options(given)
    session = Session(game, options)
    if options.validate:
        check_count(options.validate)
        listed = [uncertainty.name for uncertainty in game._uncertainties if uncertainty.table is not None]
        if listed or not game._uncertainties:
            cause = f"{listed[0]} is given as a table" if listed else "nothing in this game is uncertain"
            raise InputError(f"validate: no fresh scenarios can be drawn, since {cause}. Give distributions instead.")
    return session


def _start(session: Session) -> Floats:
    game, start = session.game, session.options.start
    if start is None:
        return default_start(game)
    if isinstance(start, str) and start == "random":
        return np.random.default_rng([session.sampling.seed, 1]).uniform(*start_box(game))
    return read_decisions(game, start, "start", default_start(game))


def _validated(session: Session, result: Result) -> Result:
    """`result` with its payoffs and regrets on fresh scenarios, where that was asked for.

    The draws are plain Monte Carlo, since an interval needs them independent.
    """
    count = session.options.validate
    if not count or result.status == "limit" or any(leader.payoff is None for leader in result.leaders.values()):
        return result
    from scipy.special import stdtrit

    seed = session.sampling.seed + 1_000_003
    options: Options = replace(session.options, scenarios=count, seed=seed, sampling="monte-carlo", prove=False)
    fresh = Session(session.source, options)
    run = run_check(fresh.game, fresh.options, read_decisions(fresh.game, result, "at"))
    checked, leaders = fresh.result(run), {}
    for leader in fresh.game.leaders if run.points is not None else ():
        assert run.points is not None
        payoffs = leader.sense * leader.payoff.terms(run.points).sum(axis=1)
        half = float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * payoffs.std(ddof=1) / math.sqrt(count))
        mean, regret = float(payoffs.mean()), checked.leaders[leader.name].regret
        leaders[leader.name] = {"payoff": mean, "low": mean - half, "high": mean + half, "regret": regret}
    validation = {"scenarios": count, "seed": seed, "confidence": _CONFIDENCE, "leaders": leaders}
    return replace(result, validation=validation | {"status": checked.status, "message": checked.message})
