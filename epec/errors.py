"""Every error that epec raises on purpose."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class EpecError(Exception):
    """The base of all errors. A message says where, what, and how to mend it."""


class InputError(EpecError):
    """A file, option or argument is wrong."""


class ModelError(EpecError):
    """The Pyomo model is outside the class of games that epec solves."""


class UnsupportedError(EpecError):
    """A backend or strategy is not available, or cannot take this game."""


class SolverError(EpecError):
    """A backend gave no answer that passes the check."""


class EpecWarning(UserWarning):
    """Something was dropped, corrected or is doubtful, and the work went on."""


def listed(names: Sequence[str], most: int) -> str:
    """The first few, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists the first few."""
    names = list(known)
    if not names:
        return "There is none to choose from."
    folded = {name.casefold(): name for name in reversed(names)}
    if close := get_close_matches(word.casefold(), folded, n=1):
        return f'Did you mean "{folded[close[0]]}"?'
    return "Choose from: " + ", ".join(names[:12]) + (", …" if len(names) > 12 else ".")
