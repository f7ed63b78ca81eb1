"""Equilibria of games in which several leaders compete, shared followers react, and the world is uncertain."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .application import Application, load_game
from .errors import EpecError, EpecWarning, InputError, ModelError, SolverError, UnsupportedError

if TYPE_CHECKING:
    from .engine.api import check, evaluate, find_equilibria, solve, validate
    from .engine.parallel import parallel_map
    from .engine.result import LeaderResult, Result, load_result
    from .model.game import Game

__all__ = [
    "Application",
    "EpecError",
    "EpecWarning",
    "Game",
    "InputError",
    "LeaderResult",
    "ModelError",
    "Result",
    "SolverError",
    "UnsupportedError",
    "check",
    "evaluate",
    "find_equilibria",
    "load_game",
    "load_result",
    "parallel_map",
    "solve",
    "validate",
]

# These import NumPy, Pyomo or Numba, which `epec --help` should not wait for.
_LAZY = {
    "engine.api": ("check", "evaluate", "find_equilibria", "solve", "validate"),
    "engine.parallel": ("parallel_map",),
    "engine.result": ("LeaderResult", "Result", "load_result"),
    "model.game": ("Game",),
}


def __getattr__(name: str) -> Any:
    for module, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'epec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
