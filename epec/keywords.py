"""The options as keyword arguments: their types for editors and type checkers, and the one description of each.

`help(epec.solve)` and the table in docs/api.md are made from the strings below and the defaults of `Options`.
Where the default is None, the string says what that stands for. Its links are relative to docs/.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, get_args

from .lower_level.solver import LowerLevelSolver
from .methods.base import EquilibriumMethod
from .results.result import Result
from .runtime.options import Options
from .strategies.base import BestResponse

__all__ = ["CompareOptions", "SolveOptions", "StudyOptions"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


class CompareOptions(TypedDict, total=False):
    """The options of `epec.compare`."""

    backend: str | LowerLevelSolver | None
    """A [backend](backends.md) for the followers' problems, by name or as an instance. By default `convex`, or
    `nonlinear` for a [nonlinear game](nonlinear.md)."""
    scenarios: int | None
    """How many to draw, or to take from the top of the tables. By default the game's, else 256 draws or all rows."""
    seed: int | None
    """The seed of drawn scenarios and random starts. By default the game's, else 0."""
    sampling: Literal["sobol", "monte-carlo"] | None
    """`"sobol"`, which warns of a count that is no power of two, or `"monte-carlo"`. By default the game's, else
    `"sobol"`."""
    time_limit: float | None
    """[Seconds](long-runs.md#stopping-early) for the whole call. By default there is no limit."""
    jobs: int | None
    """How many cores to use. By default all, within a container's quota."""
    progress: Callable[[str], None] | None
    """A function that is given each line of progress, such as `print`. By default none is shown."""


class _SearchOptions(CompareOptions, total=False):
    """What `epec.solve` and the studies share."""

    strategy: str | BestResponse | None
    """A [strategy](strategies.md) for best responses, by name or as an instance."""
    method: str | EquilibriumMethod | None
    """The [method](algorithms.md#how-a-run-goes) that seeks the equilibrium, by name or as an instance."""
    mixed: bool | None
    """Where no pure equilibrium is found, go on to a [mixed one](mixed.md)."""
    tol: float | None
    """The [regret allowed](verdicts.md#the-tolerance) at an equilibrium, as a share of payoff."""
    ties: Literal["even", "optimistic"] | None
    """What [indifferent followers](modelling.md#ties) do: `"even"`, or with a lone leader `"optimistic"`."""
    prove: bool | None
    """`True` seeks a [proved bound](proofs.md) on every regret, and `False` leaves out those by `mpec`. By default
    bounds are sought where that is cheap."""
    start: Result | Mapping[str, float] | Literal["random"] | None
    """Some or all decisions, or `"random"`. By default the variables' own values, else the middle of their bounds if
    those are below 10⁶, else the nearest to 0."""
    order: Literal["gauss-seidel", "jacobi"] | None
    """[How leaders take turns](algorithms.md#how-a-run-goes): `"gauss-seidel"` or `"jacobi"`."""
    relaxation: float | None
    """The share of the way to its best response that a leader goes, above 0 and at most 1. By default it adapts."""
    max_sweeps: int | None
    """After so many sweeps the status is `limit`, unless a checked point is an equilibrium."""
    resume: bool | None
    """[Carry on](long-runs.md#resuming) from `checkpoint`, or in a study from `out`."""


class SolveOptions(_SearchOptions, total=False):
    """The options of `epec.solve`, `check`, `evaluate` and `find_equilibria`, and of `parking.reprice`."""

    validate: int | None
    """Also value the result on so many fresh scenarios. By default that is left out."""
    checkpoint: str | PathLike[str] | None
    """The file that the run is saved to after each sweep. By default it is not saved."""


class StudyOptions(_SearchOptions, total=False):
    """The options of a parking study."""

    out: str | Path | None
    """Studies only: a folder for the table, the figure and a checkpoint. By default nothing is written."""


@cache
def meanings() -> dict[str, str]:
    """Each option's description, in Markdown. Python drops such strings, so they are read from the source."""
    try:
        source = inspect.getsource(sys.modules[__name__])
    except OSError:  # installed as bytecode alone
        return {}
    return {
        ast.unparse(field.target): " ".join(ast.literal_eval(text.value).split())
        for kind in ast.parse(source).body
        if isinstance(kind, ast.ClassDef)
        for field, text in pairwise(kind.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def default(name: str) -> str:
    """An option's default, as a user would write it."""
    value = getattr(Options, name, None)
    return f'"{value}"' if isinstance(value, str) else repr(value)


def lists_options(function: _Function) -> _Function:
    """Add to the docstring, before its result, each option that `**options: Unpack[…]` declares."""
    [kind] = get_args(inspect.get_annotations(function, eval_str=True)["options"])
    lines = ["Keyword Args:"]
    for name in kind.__annotations__:
        meaning = re.sub(r"\[([^]]+)]\([^)]+\)", r"\1", meanings().get(name, ""))
        entry = f"{name} (default {default(name)}): {meaning}"
        lines += textwrap.wrap(entry, 112, initial_indent=" " * 4, subsequent_indent=" " * 8)
    before, heading, after = inspect.cleandoc(function.__doc__ or "").partition("Returns:")
    function.__doc__ = before + "\n".join(lines) + "\n\n" + heading + after
    return function
