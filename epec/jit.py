"""Compiling numerical kernels with Numba, and running them on several cores."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .errors import UnsupportedError

_F = TypeVar("_F", bound=Callable[..., Any])
_R = TypeVar("_R")

_WORTH_A_THREAD = 20_000  # matrix entries; waking a thread costs about as much as this many
_REFERENCE_COUNTING = "_nrt"  # private to Numba

_sharers: ContextVar[Callable[[], int]] = ContextVar("sharers", default=lambda: 1)


@cache
def _require_known_options() -> None:
    """Numba would else refuse an option that it has dropped only in the middle of a solve, with a KeyError."""
    try:
        from numba.core.cpu import CPUTargetOptions as known
    except ImportError:  # they may just have moved, which is no reason to stop
        return
    for name in (_REFERENCE_COUNTING, "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline"):
        if not hasattr(known, name):
            raise UnsupportedError(
                f'Numba {numba.__version__} lacks the option "{name}", which epec\'s kernels need. Update epec, or '
                'run: pip install "numba<0.69".'
            )


def _compiled(function: _F, **options: Any) -> _F:
    _require_known_options()
    # Without reference counting, passing arrays between kernels is free. In return a kernel cannot allocate.
    options = {"forceinline": False} | options  # Numba would else take it from whichever kernel calls first
    options |= {"nogil": True, "error_model": "numpy", _REFERENCE_COUNTING: False, "no_cfunc_wrapper": True}
    options |= {"fastmath": {"reassoc", "contract"}}  # lets sums be vectorised; NaN and infinity keep their meaning
    with suppress(RuntimeError):  # Numba can write to none of NUMBA_CACHE_DIR, the package and the home folder
        return cast(_F, numba.njit(cache=True, **options)(function))
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _private_folder()
    try:
        return cast(_F, numba.njit(cache=bool(numba.config.CACHE_DIR), **options)(function))
    finally:
        numba.config.CACHE_DIR = configured


def _private_folder() -> str:
    """A temporary folder that is this user's alone, since a cache is code that gets run. Empty if there is none."""
    with suppress(OSError, AttributeError):  # Windows has no getuid
        folder = Path(tempfile.gettempdir(), f"epec-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_own = found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700
        if is_own and stat.S_ISDIR(found.st_mode) and os.access(folder, os.W_OK):
            return str(folder)
    return ""


def kernel(function: _F) -> _F:
    """Compile `function` on its first call, and cache it on disk. It must not allocate."""
    return _compiled(function)


def inner_kernel(function: _F) -> _F:
    """As `kernel`, for a function that only other kernels call. It compiles faster."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: _F) -> _F:
    """As `inner_kernel`, and copied into its callers. Handing over a tuple of arrays costs as much as a short loop."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    said = False

    def on_start(self, compilation: Any) -> None:
        compiled = compilation.data["dispatcher"]
        if not self.said and compiled.py_func.__module__.startswith("epec"):
            self.said = True
            cached = compiled.stats.cache_path
            outlook = "later runs use the cache" if cached else "to keep them, set NUMBA_CACHE_DIR to a writable folder"
            print(f"Compiling epec's numerical kernels; {outlook}.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="epec")


@contextmanager
def sharing_cores(sharers: Callable[[], int]) -> Iterator[None]:
    """In this block, `split` takes only its share of the cores. `sharers` tells how many use them at the moment."""
    token = _sharers.set(sharers)
    try:
        yield
    finally:
        _sharers.reset(token)


def split(count: int, cost: float, jobs: int) -> list[slice]:
    """Share `count` items, each about `cost` matrix entries of work, among as many threads as pay off."""
    parts = int(max(1, min(jobs // max(_sharers.get()(), 1), count, count * cost // _WORTH_A_THREAD)))
    return [slice(count * k // parts, count * (k + 1) // parts) for k in range(parts)]


def in_threads(work: Callable[[int, slice], _R], parts: list[slice]) -> list[_R]:
    """`work(thread, part)` for each part, the first of them on this thread."""
    others = [_pool(os.getpid()).submit(work, thread, part) for thread, part in enumerate(parts) if thread]
    try:
        first = work(0, parts[0])
    finally:  # also on Ctrl-C, so that no thread goes on writing to shared arrays
        rest = [other.result() for other in others]
    return [first, *rest]
