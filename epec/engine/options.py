"""The options of `solve`, `check` and `evaluate`, and their checks."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ..errors import InputError, suggestion
from ..lower_level.solver import LowerLevelSolver
from ..strategies.base import BestResponse
from ..tolerances import REGRET


@dataclass(frozen=True)
class Options:
    """See the reference in the manual for each option."""

    backend: str | LowerLevelSolver = "convex"
    strategy: str | BestResponse = "auto"
    tol: float = REGRET
    ties: str = "even"
    scenarios: int | None = None
    seed: int | None = None
    sampling: str | None = None
    start: Any = None
    time_limit: float | None = None
    jobs: int | None = None
    prove: bool | None = None
    validate: int | None = None
    relaxation: float | None = None
    order: str = "gauss-seidel"
    max_sweeps: int = 200
    progress: Callable[[str], None] | None = None
    checkpoint: str | Path | None = None
    resume: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("ties", ("even", "optimistic")), ("order", ("gauss-seidel", "jacobi"))):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f'{name}: "{value}" is not known. {suggestion(str(value), choices)}')
        for name, most in (("tol", 1), ("relaxation", 1), ("time_limit", math.inf)):
            if (value := getattr(self, name)) is not None and not (
                isinstance(value, Real) and 0 < float(value) <= most
            ):
                raise InputError(f"{name}: {value!r} is not a number above 0{' and at most 1' if most == 1 else ''}.")
        for name, least in (("validate", 2), ("max_sweeps", 1), ("jobs", 1)):
            value = getattr(self, name)
            if (
                value is not None
                and (name, value) != ("jobs", -1)
                and not (isinstance(value, Integral) and int(value) >= least)
            ):
                raise InputError(f"{name}: {value!r} is not a whole number of at least {least}.")
        if self.resume and self.checkpoint is None:
            raise InputError("resume: there is nothing to resume from. Name the run's checkpoint (--out) too.")

    @property
    def cores(self) -> int:
        return cores(self.jobs)

    def report(self, message: str) -> None:
        if self.progress:
            self.progress(message)


def cores(jobs: int | None) -> int:
    """The cores to use: all that this process may, unless `jobs` says otherwise."""
    if jobs is not None and jobs > 0:
        return jobs
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # joblib's workers are told their share of the machine through this variable.
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    return max(1, min(allowed, int(share))) if share.isdigit() else allowed


def read_options(given: dict[str, Any]) -> Options:
    """Options from keyword arguments. None stands for the default."""
    known = [field.name for field in fields(Options)]
    for name in given.keys() - known:
        raise InputError(f'There is no option "{name}". {suggestion(name, known)}')
    return Options(**{name: value for name, value in given.items() if value is not None})
