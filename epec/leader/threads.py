"""Leaders' searches side by side on this machine's cores.

A search is part kernels and part Python. Sharing out its scenarios leaves cores idle during the Python; whole searches
on threads fill those gaps. Each starts from its own copy of the same warm starts, and what they find is handed over in
the order of the leaders, so the number of cores changes no digit.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from dataclasses import replace
from queue import Empty, SimpleQueue
from threading import Event
from typing import Generic, TypeVar

from ..jit import sharing_cores
from ..lower_level.deadline import OutOfTime, until_set
from ..runtime.effort import effort_for
from ..runtime.limits import twins_that_fit
from .context import Context
from .problem import LeaderProblem

_T = TypeVar("_T")
Search = Callable[[Context, LeaderProblem], Iterator[_T]]

_LARGEST_TWIN = 2**29  # bytes
_POLL_SECONDS = 0.1  # Windows handles Ctrl-C only between waits


def side_by_side(
    context: Context,
    searches: Sequence[tuple[Search[_T], LeaderProblem]],
    calls_strategy: bool = False,
    suffices: Callable[[_T], bool] = lambda found: False,
) -> Generator[_T, None, None]:
    """All that each search yields on its problem, in their order. Later ones run ahead, where that pays and is safe.

    A search that finds something which `suffices` is the last. At the time limit or Ctrl-C, all that any of them has
    found is yielded before the exception is raised.
    """
    size, problems = context.followers.backend.twin_bytes(), [problem for _, problem in searches]
    pays = sum(len(problem.movable) > 0 for problem in problems) > 1 and not effort_for(context.game).is_small
    is_safe = not calls_strategy or all(map(context.strategy.suits_threads, problems))
    if pays and is_safe and size <= _LARGEST_TWIN:
        runs = [_Run(context, search, problem, suffices) for search, problem in searches]
        yield from _on_threads(runs, min(context.followers.jobs, twins_that_fit(size)))
        return
    is_last = False
    for search, problem in searches:
        for found in () if is_last else search(context, problem):
            is_last |= suffices(found)
            yield found


class _Run(Generic[_T]):
    """One search. Only `work` runs on another thread, so the user's `progress` is called on the caller's."""

    def __init__(
        self, context: Context, search: Search[_T], problem: LeaderProblem, suffices: Callable[[_T], bool]
    ) -> None:
        self.context, self.search, self.problem, self.suffices = context, search, problem, suffices
        self.notes, self.cancelled, self.is_last, self.has_ended = dict(problem.notes), Event(), False, False
        self.events: SimpleQueue[tuple[_T] | str | None] = SimpleQueue()  # a finding, a line of progress, or the end

    def work(self, later: Sequence["_Run[_T]"]) -> Context:
        try:
            with until_set(self.cancelled):
                self.problem.check_time()
                with self.context.twin(self.events.put) as twin:
                    own = replace(self.problem, followers=twin.followers, report=twin.options.report, notes=self.notes)
                    for found in self.search(twin, own):
                        self.events.put((found,))
                        if self.suffices(found):
                            self.is_last = True
                            _cancel(later)
            return twin
        finally:
            self.has_ended = True
            self.events.put(None)

    def follow(self, future: Future[Context]) -> Iterator[_T]:
        while (event := self._next_event()) is not None:
            if isinstance(event, str):
                self.context.options.report(event)
            else:
                yield event[0]
        self.context.count_in(future.result())
        self.problem.notes.update(self.notes)

    def left_over(self) -> Iterator[_T]:
        while not self.events.empty():
            if isinstance(event := self.events.get(), tuple):
                yield event[0]

    def _next_event(self) -> tuple[_T] | str | None:
        while True:
            with suppress(Empty):
                return self.events.get(timeout=_POLL_SECONDS)


def _on_threads(runs: Sequence[_Run[_T]], threads: int) -> Iterator[_T]:
    pool = ThreadPoolExecutor(threads, "epec-leader")
    try:
        with sharing_cores(lambda: min(threads, sum(not run.has_ended for run in runs))):
            futures = [pool.submit(copy_context().run, run.work, runs[k + 1 :]) for k, run in enumerate(runs)]
        for run, future in zip(runs, futures, strict=True):
            yield from run.follow(future)
            if run.is_last:
                break
    except (OutOfTime, KeyboardInterrupt) as stop:
        if isinstance(stop, KeyboardInterrupt):  # a time limit ends the others by itself
            _cancel(runs)
        pool.shutdown(cancel_futures=True)
        for run in runs:
            yield from run.left_over()
        raise
    finally:
        _cancel(runs)
        pool.shutdown(cancel_futures=True)


def _cancel(runs: Sequence[_Run[_T]]) -> None:
    for run in runs:
        run.cancelled.set()
