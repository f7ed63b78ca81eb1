"""Compiling numerical kernels with Numba, and running them on several cores."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_F = TypeVar("_F", bound=Callable[..., Any])
_R = TypeVar("_R")

_WORTH_A_THREAD = 30_000  # matrix entries; waking a thread costs about as much as this many


def _compiled(function: _F, **options: Any) -> _F:
    # Without reference counting, passing arrays between kernels is free. In return a kernel cannot allocate.
    options |= {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    options |= {"fastmath": {"reassoc", "contract"}}  # lets sums be vectorised; NaN and infinity keep their meaning
    try:
        return cast(_F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder is writable for the cache
        return cast(_F, numba.njit(**options)(function))


def kernel(function: _F) -> _F:
    """Compile `function` on its first call, and cache it on disk. It must not allocate."""
    return _compiled(function)


def inner_kernel(function: _F) -> _F:
    """As `kernel`, for a function that only other kernels call. It compiles faster."""
    return _compiled(function, no_cpython_wrapper=True)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("epec"):
            self.said = True
            print("Compiling epec's numerical kernels; later runs use the cache.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="epec")


def split(count: int, cost: float, jobs: int) -> list[slice]:
    """Share `count` items, each about `cost` matrix entries of work, among as many threads as pay off."""
    parts = int(max(1, min(jobs, count, count * cost // _WORTH_A_THREAD)))
    return [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


def in_threads(work: Callable[[int, slice], _R], parts: list[slice]) -> list[_R]:
    """`work(thread, part)` for each part, the first of them on this thread."""
    others = [_pool(os.getpid()).submit(work, thread, part) for thread, part in enumerate(parts) if thread]
    try:
        first = work(0, parts[0])
    finally:  # also on Ctrl-C, so that no thread goes on writing to shared arrays
        rest = [other.result() for other in others]
    return [first, *rest]
