"""The functions that users call."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..errors import EpecWarning
from ..keywords import SolveOptions, lists_options
from ..leader.mixture import Profile
from ..lower_level.matrices import Floats
from ..model.game import Game
from ..results.result import Result
from ..runtime.limits import MOST_STARTS, check_count
from ..runtime.options import check_whole, read_options
from .decisions import default_start, start_box, within_domain
from .mixtures import read_profile, read_start
from .multistart import merge_equilibria, run_mixed_after, run_starts, shortfall, spread_starts, with_points
from .run import run_check, run_evaluate, run_solve
from .session import Session
from .validation import check_validation, validated


@lists_options
def solve(game: Game, **options: Unpack[SolveOptions]) -> Result:
    """Search for an equilibrium, and report how much each leader could still gain there.

    Args:
        game: The game.
        **options: Any of the options. None stands for the default, and an unknown name is refused.

    Returns:
        A `Result`. Read its `status` first: a game without an equilibrium, or with infeasible followers, gives a status
        and no error.

    Raises:
        InputError: An option or a decision is wrong.
        ModelError: The model is outside the class of games.
        UnsupportedError: The backend or strategy is not available, or cannot take this game.
        SolverError: A solver gave no answer that passes the check.

    Examples:
        >>> game = epec.load_game("examples/toll_roads.py:build")
        >>> result = epec.solve(game, tol=1e-4)
        >>> result.status, round(result.decisions["toll[north]"], 2)
        ('equilibrium', 1.67)
    """
    session = open_session(game, options)
    return validated(session, session.result(run_solve(session.game, session.options, _start(session), session.spent)))


@lists_options
def check(game: Game, at: Any, **options: Unpack[SolveOptions]) -> Result:
    """Each leader's regret at the given decisions.

    Args:
        game: The game.
        at: All decisions, as a `Result` or by name. For mixed strategies, a mixed `Result`, or each leader's `mixture`
            by the leader's name.
        **options: Those of `solve`. It passes over those that do not concern it.

    Returns:
        A `Result` with the regrets, the deviations that earn them, and the verdict.

    Raises:
        InputError: An option or a decision is wrong.
        ModelError: The model is outside the class of games.
        UnsupportedError: The backend or strategy is not available, or cannot take this game.
        SolverError: A solver gave no answer that passes the check.

    Examples:
        >>> game = epec.load_game("examples/toll_roads.py:build")
        >>> epec.check(game, {"toll[north]": 1.0, "toll[south]": 1.0}).status
        'not_equilibrium'
    """
    session, decisions = open_session_at(game, at, options)
    return validated(session, session.result(run_check(session.game, session.options, decisions, session.spent)))


@lists_options
def evaluate(game: Game, at: Any, **options: Unpack[SolveOptions]) -> Result:
    """The payoffs and outcomes of the given decisions, without a search for deviations.

    Args:
        game: The game.
        at: All decisions, as a `Result` or by name. For mixed strategies, a mixed `Result`, or each leader's `mixture`
            by the leader's name.
        **options: Those of `solve`. It passes over those that do not concern it.

    Returns:
        A `Result` without regrets. Its status is `evaluated`, unless the decisions are impossible or time runs out.

    Raises:
        InputError: An option or a decision is wrong.
        ModelError: The model is outside the class of games.
        UnsupportedError: The backend or strategy is not available, or cannot take this game.
        SolverError: A solver gave no answer that passes the check.

    Examples:
        >>> game = epec.load_game("examples/toll_roads.py:build")
        >>> result = epec.evaluate(game, {"toll[north]": 1.0, "toll[south]": 1.0})
        >>> round(result.leaders["north"].payoff, 3)
        0.667
    """
    session, decisions = open_session_at(game, at, options)
    return validated(session, session.result(run_evaluate(session.game, session.options, decisions, session.spent)))


@lists_options
def find_equilibria(game: Game, starts: Any = 8, **options: Unpack[SolveOptions]) -> list[Result]:
    """The distinct equilibria from many starts.

    Args:
        game: The game.
        starts: Their number, or a list of decisions as for `start`.
        **options: Any of the options. None stands for the default, and an unknown name is refused.

    Returns:
        A `Result` for each equilibrium, the most often `reached` first. The list is empty if none was found. Starts
        that reach none bring a warning. Only pure equilibria are told apart: where no start reaches one and
        leaders may mix, the list holds at most one mixed equilibrium, whose `reached` is 0.

    Raises:
        InputError: An option or a decision is wrong.
        ModelError: The model is outside the class of games.
        UnsupportedError: The backend or strategy is not available, or cannot take this game.
        SolverError: A solver gave no answer that passes the check.

    Examples:
        >>> game = epec.load_game("examples/toll_roads.py:build")
        >>> [result.reached for result in epec.find_equilibria(game, starts=2, jobs=1)]
        [2]
    """
    return [result for result in solve_from_starts(game, starts, **options) if result.is_equilibrium]


def solve_from_starts(game: Game, starts: Any, **options: Unpack[SolveOptions]) -> list[Result]:
    """As `find_equilibria`, but where no start reaches an equilibrium, the one result of least regret."""
    session = open_session(game, options)
    if isinstance(starts, list | tuple) and starts:
        points = [read_start(session.game, start, "starts") for start in starts]
    else:
        check_whole("starts", starts, 1)
        check_count(starts, "starts", MOST_STARTS)
        points = spread_starts(session.game, _start(session), int(starts), session.sampling.seed)
    ends = run_starts(session.game, session.options, points, session.spent)
    finished = [end for end in ends if not end.stopped]
    found = merge_equilibria(session.game, finished)
    if left := len(points) - len(finished):
        warnings.warn(f"Stopped early: {left} of {len(points)} starts are unfinished.", EpecWarning, stacklevel=3)
    if missed := len(finished) - sum(count for _, count in found):
        kind = "pure equilibrium" if session.options.mixed or any(end.mixtures for end in ends) else "equilibrium"
        warnings.warn(f"{missed} of {len(points)} starts reached no {kind}.", EpecWarning, stacklevel=3)
    if not found:
        best = min(ends, key=shortfall)
        if session.options.mixed and best.verdict and not left:
            best = run_mixed_after(session.game, session.options, best, session.spent)
        found = [(replace(best, status="limit") if left else best, 0)]
    results = [
        replace(session.result(with_points(session.game, session.options, end, session.spent)), reached=n)
        for end, n in found
    ]
    for index, result in enumerate(results):
        results[index] = validated(session, result)
        if results[index].statistics.get("interrupted"):
            break
    return results


def open_session(game: Game, given: Mapping[str, Any]) -> Session:
    session = Session(game, read_options(dict(given)))
    if session.options.validate:
        check_validation(session)
    return session


def open_session_at(game: Game, at: Any, given: Mapping[str, Any]) -> tuple[Session, Profile]:
    """A `Result` gives only its decisions, so a setting of its run that was not repeated is pointed out."""
    session = open_session(game, given)
    decisions = read_profile(session.game, at, "at")
    if isinstance(at, Result):
        then, now = at.settings, session.settings
        names = ("scenarios", "ties", *(("seed", "sampling") if then.get("sampling") and now["sampling"] else ()))
        if lost := [name for name in names if given.get(name) is None and then.get(name, now[name]) != now[name]]:
            changes = ", ".join(f"{name} {now[name]} in place of {then[name]}" for name in lost)
            message = f"This run differs from the one that gave the result: it has {changes}."
            warnings.warn(f"{message} For the same payoffs, repeat those options.", EpecWarning, stacklevel=3)
    return session, decisions


def _start(session: Session) -> Floats:
    game, start = session.game, session.options.start
    if start is None:
        return default_start(game)
    if isinstance(start, str) and start == "random":
        return within_domain(game, np.random.default_rng([session.sampling.seed, 1]).uniform(*start_box(game)))
    return read_start(game, start, "start")
