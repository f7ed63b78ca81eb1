"""Saving a run's course after each sweep, and reading it back."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..lower_level.matrices import CompiledGame
from .course import Course, Sweep
from .documents import read_document
from .regret import Regret, Verdict

FORMAT = 1


def fingerprint(game: CompiledGame) -> str:
    """A digest of the game's names and numbers, in single precision so that platforms agree on it."""
    names = [game.decision_names, [leader.name for leader in game.leaders], [stage.names for stage in game.stages]]
    arrays: list[Any] = [game.lower, game.upper, game.probabilities]
    for stage in game.stages:
        arrays += [stage.conditions.rows, stage.conditions.columns, stage.conditions.values, stage.lower, stage.upper]
    for leader in game.leaders:
        payoff, coupling = leader.payoff, leader.coupling
        arrays += [leader.decisions, payoff.first, payoff.second, payoff.coefficients, leader.limits]
        arrays += [coupling.rows, coupling.columns, coupling.values]
    digest = hashlib.sha256(json.dumps(names).encode())
    for array in arrays:
        digest.update((np.asarray(array) + 0.0).astype("<f4").tobytes())
    return digest.hexdigest()[:32]


def save_checkpoint(path: Path, inputs: dict[str, Any], course: Course) -> None:
    from ..files import write_text

    write_text(path, json.dumps({"format": FORMAT, "inputs": inputs, "course": asdict(course)}, allow_nan=False))


def load_checkpoint(path: Path, inputs: dict[str, Any]) -> Course:
    """The saved course, provided that it comes from the same game and settings."""
    document = read_document(path, "checkpoint", FORMAT)
    try:
        if changed := [name for name, value in document["inputs"].items() if inputs.get(name) != value]:
            what = ", ".join("the game's data" if name == "fingerprint" else name for name in changed)
            raise InputError(
                f"{path}: this checkpoint comes from other inputs; what differs: {what}. "
                "Restore them, or start afresh without resume."
            )
        saved = document["course"]
        sweeps = [Sweep(**sweep) for sweep in saved["sweeps"]]
        verdicts = [Verdict(v["decisions"], tuple(Regret(**r) for r in v["regrets"])) for v in saved["verdicts"]]
        return Course(**saved | {"sweeps": sweeps, "verdicts": verdicts})
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: this is not a whole checkpoint ({error}). Start afresh without resume.") from error
