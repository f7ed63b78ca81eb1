"""Independent pieces of work on this machine's cores or on a Dask cluster, through joblib."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ..errors import InputError, UnsupportedError
from .options import cores

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_CONNECT_SECONDS = 10


def parallel_map(
    function: Callable[[_Item], _Answer], items: Iterable[_Item], jobs: int | None = None
) -> Iterator[_Answer]:
    """`function` of each item, in order, on `jobs` processes or on the backend of a `joblib.parallel_config`."""
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    items = list(items)
    backend, configured = get_active_backend()
    remote = type(backend).__name__ == "DaskDistributedBackend"
    workers = (
        -1
        if remote
        else min(len(items), cores(jobs) if jobs or not configured else backend.effective_n_jobs(configured))
    )
    if workers in (0, 1):
        return map(function, items)
    # The function, with the game inside it, is an argument: joblib sends a large argument to Dask only once.
    calls = (delayed(_call)(function, item) for item in items)
    return iter(Parallel(workers, batch_size=1, return_as="generator")(calls))


def _call(function: Callable[[_Item], _Answer], item: _Item) -> _Answer:
    return function(item)


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Within this block, parallel work goes to the Dask scheduler at `address`. None keeps it on this machine."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise UnsupportedError(
            'A scheduler needs Dask. Install the extra: pip install ".[dask]" in the checkout.'
        ) from error
    from joblib import parallel_config

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: cannot reach {address} ({error}). Check that it runs, as tcp://HOST:PORT."
        ) from error
    with client, parallel_config(backend="dask"):
        yield
