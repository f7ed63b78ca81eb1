"""The time by which the work in hand must end, for solvers far below the engine that sets it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event

_deadline = ContextVar("deadline", default=math.inf)
_cancelled: ContextVar[Event | None] = ContextVar("cancelled", default=None)


class OutOfTime(Exception):
    """The time limit has passed. The engine catches this; a strategy or a backend lets it through."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Work in this block ends at `deadline`, on the clock `time.monotonic`, or at an earlier one set outside."""
    token = _deadline.set(min(deadline, _deadline.get()))
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def until_set(cancelled: Event) -> Iterator[None]:
    """Work in this block has no time left once another thread has set the event."""
    token = _cancelled.set(cancelled)
    try:
        yield
    finally:
        _cancelled.reset(token)


def is_cancelled() -> bool:
    return (event := _cancelled.get()) is not None and event.is_set()


def seconds_left() -> float:
    return -math.inf if is_cancelled() else _deadline.get() - time.monotonic()


def check_time(needed: float = 0.0) -> None:
    """Raise `OutOfTime` unless `needed` seconds are left."""
    if seconds_left() < needed:
        raise OutOfTime
