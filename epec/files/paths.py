"""The paths that users give."""

from os import PathLike
from pathlib import Path

from ..errors import InputError


def as_path(path: object) -> Path:
    if not isinstance(path, str | PathLike):
        raise InputError(f"A {type(path).__name__} was given where a file is needed. Give the path of that file.")
    return Path(path)


def result_file(path: str | Path) -> Path:
    """`path`, or the result in it if it is a folder that --out wrote."""
    file = as_path(path)
    return file / "result.json" if file.is_dir() else file
