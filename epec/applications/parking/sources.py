"""A market's settings, and where each of its tables is: in a file or in a data frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from epec import InputError
from epec.errors import suggestion
from epec.files import read_toml
from epec.files.frames import Frame, is_frame
from epec.files.paths import as_path
from epec.files.settings import check_settings

from .settings import MarketFile

_KEYS = {
    "lots": ("lots", "file"),
    "more_lots": ("more_lots", "file"),
    "origins": ("origins",),
    "drive": ("drive",),
    "demand": ("scenarios", "demand"),
    "capacity": ("scenarios", "capacity"),
    "booked": ("booked", "file"),
}


@dataclass(frozen=True)
class Folder:
    """`folder / name` is the table that the settings call `name`."""

    path: Path
    frames: Mapping[str, Frame]

    def __truediv__(self, name: str) -> Path | Frame:
        return self.frames.get(name) or self.path / name


def open_market(source: str | Path | Mapping[str, Any], tables: Mapping[str, Any]) -> tuple[MarketFile, Folder, str]:
    """The settings with `tables` in place of their own, the tables' folder, and what messages call the settings."""
    frames: dict[str, Frame] = {}

    def as_written(value: Any, key: str) -> Any:
        """What a market file would hold."""
        if is_frame(value):
            frame = Frame(value, key.removesuffix(".file").removeprefix("scenarios."))
            frames[str(frame)] = frame
            return str(frame)
        if isinstance(value, Mapping):
            return {name: as_written(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
        if isinstance(value, tuple | set | frozenset):
            return list(value)
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        return fspath(value) if isinstance(value, PathLike) else value

    if isinstance(source, Mapping):
        contents, folder, place = as_written(source, ""), Path(), "market"
    else:
        contents, folder, place = read_toml(source), Path(source).parent, str(Path(source))
    for name, table in tables.items():
        if name not in _KEYS:
            raise InputError(f'load_market: a market has no table "{name}". {suggestion(name, _KEYS)}')
        if table is not None:
            _put(contents, _KEYS[name], as_written(table if is_frame(table) else as_path(table).absolute(), name))
    return check_settings(contents, MarketFile, place), Folder(folder, frames), place


def _put(contents: dict[str, Any], keys: tuple[str, ...], value: str) -> None:
    """Set a key, or one in a section whose other keys stay."""
    key, *inner = keys
    section = contents.get(key)
    contents[key] = (section if isinstance(section, dict) else {}) | {inner[0]: value} if inner else value
