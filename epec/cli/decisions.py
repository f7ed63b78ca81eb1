"""Reading the decisions that --at and --start name."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import epec

from ..application import load_application
from ..errors import InputError
from ..files import read_text
from ..files.inputs import inputs_kept
from ..files.paths import result_file


def load_decisions(game: epec.Game, path: Path) -> epec.Result | dict[str, Any]:
    """A result, or decisions by name from a JSON object or the table of the game's application."""
    path = result_file(path)
    if path.suffix.lower() != ".json" and game.application is not None:
        with inputs_kept():  # no further, since a run may replace the decisions that it started from
            return load_application(game.application).read_decisions(game, path)
    wanted = 'Give a result.json, or decisions by name as in {"toll[north]": 1.5}.'

    def each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise InputError(f'{path}: "{name}" is given twice. Keep one.')
            seen.add(name)
        return dict(pairs)

    try:
        document = json.loads(read_text(path), object_pairs_hook=each_once, parse_int=float)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not JSON ({error.msg}). {wanted}") from error
    if not isinstance(document, dict):
        raise InputError(f"{path}: this is not a JSON object. {wanted}")
    return epec.load_result(path) if isinstance(document.get("leaders"), dict) else document
