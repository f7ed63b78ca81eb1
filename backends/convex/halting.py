"""Stopping kernels at a deadline or Ctrl-C. They cannot read a clock, so they watch a flag."""

import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epec.lower_level.deadline import OutOfTime, check_time, seconds_left
from epec.lower_level.interrupts import call_interruptibly

_T = TypeVar("_T")

_POLL_SECONDS = 0.05  # work may be cancelled before its deadline


def call_haltably(run: Callable[[], _T], halt: NDArray[np.int8]) -> _T:
    """`run()`, whose kernels return at once when `halt[0]` is set. Raises `OutOfTime` if the deadline has done that."""
    check_time()
    done = threading.Event()

    def watch() -> None:
        while not done.wait(min(max(seconds_left(), 0.0), _POLL_SECONDS)):
            if seconds_left() < 0:
                return halt.fill(1)

    watcher = threading.Thread(target=copy_context().run, args=[watch])
    watcher.start()
    try:
        answer = call_interruptibly(run, lambda: halt.fill(1))
    finally:
        done.set()
        watcher.join()
        halted = bool(halt[0])
        halt.fill(0)
    if halted:
        raise OutOfTime
    return answer
