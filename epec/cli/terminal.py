"""The two streams: results on standard output; progress, warnings and errors on standard error."""

import ctypes
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column

from ..report.text import printable

_LOG_INTERVAL = 5.0  # seconds between lines of progress where standard error is a file or a pipe
_PIPE_WIDTH = 1000  # a file or a pipe has no edge, so no row of a table is folded there


def console(stream: TextIO) -> Console:
    """A console that reads no markup in what it prints."""
    width = None if stream.isatty() else _PIPE_WIDTH
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def notify(kind: str, message: object) -> None:
    """Put an error or a warning on standard error."""
    print(f"{kind}:", "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr, flush=True)


@contextmanager
def working(task: str) -> Iterator[Callable[[str], None]]:
    """Give a function that shows progress. Whatever a user's model or a solver prints goes to standard error."""
    with output_diverted(), _bar(task) if sys.stderr.isatty() else _log() as progress:
        yield progress


@contextmanager
def _bar(task: str) -> Iterator[Callable[[str], None]]:
    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
    columns = BarColumn(bar_width=16), TimeElapsedColumn(), text
    with Progress(*columns, console=console(sys.stderr), transient=True, expand=True, refresh_per_second=5) as bar:
        line = bar.add_task(task, total=None)
        yield lambda message: bar.update(line, description=printable(message))


@contextmanager
def _log() -> Iterator[Callable[[str], None]]:
    last = time.monotonic()

    def progress(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_INTERVAL:
            last = time.monotonic()
            print(printable(message), file=sys.stderr, flush=True)

    yield progress


@contextmanager
def output_diverted() -> Iterator[None]:
    """Send standard output to standard error, also that of compiled libraries and child processes."""
    stream = sys.stdout
    stream.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stream.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
