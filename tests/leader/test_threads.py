"""Leaders' searches side by side: in order, on copies, and stopped on time."""

import signal
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

import epec
from benchmarks.markets import city_market
from epec.applications.parking import build_game
from epec.engine.opening import open_context
from epec.leader import threads
from epec.leader.threads import side_by_side
from epec.lower_level.deadline import OutOfTime
from epec.model.compile import compile_game
from epec.runtime.options import Options
from epec.strategies.auto import Auto
from epec.strategies.exact import Exact
from epec_backends.convex import ConvexSolver
from epec_backends.convex.halting import call_haltably
from tests.games import drawn_toll_roads

TOLLS = np.array([5 / 3, 4 / 3])
PATIENCE = 60  # seconds, after which a test that would hang fails


@contextmanager
def two_roads(**options):
    """A context with enough scenarios for threads, and the problems of both leaders."""
    game = drawn_toll_roads()
    game.set_sampling(scenarios=1024)
    with open_context(compile_game(game).game, Options(**{"jobs": 2, **options}), time.monotonic()) as context:
        yield context, [context.problem(index, TOLLS, 1) for index in range(2)]


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(Options, "cores", property(lambda options: options.jobs))
    monkeypatch.setattr(threads, "twins_that_fit", lambda size: 2)


def spin(problem):
    """Returns only if the search is not stopped."""
    end = time.monotonic() + PATIENCE
    while time.monotonic() < end:
        problem.check_time()
        time.sleep(0.001)


def test_findings_and_progress_come_in_order_on_the_callers_thread_though_a_later_search_ends_first():
    ended, heard = threading.Event(), []

    def first(context, problem):
        assert ended.wait(PATIENCE)
        problem.report("north")
        yield problem.payoff(np.array([1.0]))

    def second(context, problem):
        context.options.report("south")
        yield problem.payoff(np.array([1.0]))
        ended.set()

    with two_roads(progress=lambda line: heard.append((line, threading.current_thread()))) as (context, problems):
        payoffs = list(side_by_side(context, [*zip((first, second), problems, strict=True)]))
        assert context.followers.solves == 2 * 1024
    # North earns t·(2 + 4/3 − t)/3, and south t·(1 + 5/3 − t)/3.
    assert payoffs == pytest.approx([7 / 9, 5 / 9], rel=1e-4)
    assert heard == [(line, threading.current_thread()) for line in ("north", "south")]


def test_a_finding_that_suffices_stops_the_later_searches_at_once_and_they_leave_no_trace():
    begun, stopped = threading.Event(), threading.Event()

    def first(context, problem):
        assert begun.wait(PATIENCE)
        yield "enough"
        yield stopped.wait(PATIENCE)

    def second(context, problem):
        problem.notes["seen"] = context.respond(Exact(), problem).decisions
        begun.set()
        with pytest.raises(OutOfTime):
            spin(problem)
        stopped.set()
        yield "too late"

    with two_roads() as (context, problems):
        context.answer(TOLLS)
        warm = context.followers.backend._memory.points.copy()
        searches = [*zip((first, second), problems, strict=True)]
        assert list(side_by_side(context, searches, suffices=lambda found: found == "enough")) == ["enough", True]
        assert (context.followers.solves, context.known_bound(problems[1]), problems[1].notes) == (1024, None, {})
        assert np.array_equal(context.followers.backend._memory.points, warm)


def test_a_kernel_in_a_dropped_search_is_halted():
    begun, halt, halted = threading.Event(), np.zeros(1, np.int8), []

    def kernel():
        begun.set()
        end = time.monotonic() + PATIENCE
        while not halt[0] and time.monotonic() < end:
            time.sleep(0.001)
        halted.append(bool(halt[0]))

    searches = (lambda *_: iter([begun.wait(PATIENCE)])), (lambda *_: iter([call_haltably(kernel, halt)]))
    with (
        two_roads() as (context, problems),
        closing(side_by_side(context, [*zip(searches, problems, strict=True)])) as found,
    ):
        next(found)
    assert halted == [True]


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
def test_a_stop_hands_over_what_later_searches_have_found(stop):
    has_found, found = threading.Event(), []

    def first(context, problem):
        assert has_found.wait(PATIENCE)
        if stop is OutOfTime:
            raise OutOfTime
        problem.report("a line at which the user presses Ctrl-C")
        yield spin(problem)

    def second(context, problem):
        yield "a deviation"
        has_found.set()

    with two_roads(progress=lambda line: signal.raise_signal(signal.SIGINT)) as (context, problems):
        searches = side_by_side(context, [*zip((first, second), problems, strict=True)])
        with pytest.raises(stop), closing(searches):
            found += searches
    assert found == ["a deviation"]


@pytest.mark.parametrize("options", [{}, {"jobs": 1}, {"backend": "qp"}])
def test_the_search_whose_finding_suffices_runs_to_its_end_and_is_the_last(options):
    with two_roads(**options) as (context, problems):
        searches = [(lambda *_, found=found: iter(found), problems[0]) for found in ([1], [2, 9, 3], [4])]
        assert list(side_by_side(context, searches, suffices=lambda found: found > 5)) == [1, 2, 9, 3]


class OwnBackend(ConvexSolver):
    pass


class OwnStrategy(Auto):
    pass


@pytest.mark.parametrize(
    ("options", "on_threads"), [({}, True), ({"backend": OwnBackend()}, False), ({"strategy": OwnStrategy()}, False)]
)
def test_a_users_own_class_is_called_on_the_callers_thread_alone(options, on_threads):
    with two_roads(**options) as (context, problems):
        searches = [(lambda *_: iter([threading.current_thread()]), problem) for problem in problems]
        used = list(side_by_side(context, searches, calls_strategy=True))
    assert [thread is not threading.current_thread() for thread in used] == [on_threads] * 2


def test_the_number_of_threads_changes_no_digit_of_a_run():
    game = build_game(city_market(lots=4, owners=3, origins=2, periods=2, scenarios=64))
    one, three = (epec.solve(game, jobs=jobs) for jobs in (1, 3))
    assert (one.leaders, one.history) == (three.leaders, three.history)
    assert one.statistics["follower_solves"] == three.statistics["follower_solves"]
