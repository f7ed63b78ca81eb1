"""TOML files, and checking them against a pydantic model."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from ..errors import InputError, suggestion
from .encoding import read_text

if TYPE_CHECKING:
    from pydantic import BaseModel

Model = TypeVar("Model", bound="BaseModel")


def read_toml(path: str | Path) -> dict[str, Any]:
    """The contents of a TOML file, in whichever encoding it was saved.

    Args:
        path: The file.

    Returns:
        Its keys and values.

    Raises:
        InputError: It cannot be read, or is not valid TOML.

    Examples:
        >>> epec.files.write_text("study.toml", "periods = 2")
        >>> epec.files.read_toml("study.toml")
        {'periods': 2}
    """
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if "\\" in str(error) or "hex" in str(error):
            hint = "Write paths with / in place of \\."
        elif any(quote in text for quote in "“”‘’"):
            hint = 'Text needs straight quotes ("), not typographic ones.'
        elif "\u00a0" in text:
            hint = "Replace its no-break spaces, which come with text copied from a web page, by plain ones."
        else:
            hint = 'Write each setting once, as key = 1.5 or key = "text".'
        raise InputError(f"{path}: this is not valid TOML. {error}. {hint}") from error


def read_settings(path: str | Path, model: type[Model]) -> Model:
    """A TOML file as an instance of `model`. Models that forbid extra keys get suggestions for misspelt ones.

    Args:
        path: The file.
        model: A pydantic model.

    Returns:
        The validated instance.

    Raises:
        InputError: The file is not valid TOML, or does not fit the model. The message names the key.

    Examples:
        >>> import pydantic
        >>> class Settings(pydantic.BaseModel):
        ...     periods: int
        >>> epec.files.write_text("study.toml", "periods = 2")
        >>> epec.files.read_settings("study.toml", Settings)
        Settings(periods=2)
    """
    return check_settings(read_toml(path), model, path)


def check_settings(contents: Mapping[str, Any], model: type[Model], path: str | Path) -> Model:
    from pydantic import ValidationError

    try:
        return model.model_validate(contents)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the better clue.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        place = ", ".join(filter(None, [str(path), ".".join(map(str, fault["loc"]))]))
        raise InputError(f"{place}: {_explain(fault, model)}") from None


def _explain(fault: Mapping[str, Any], model: type[BaseModel]) -> str:
    if fault["type"] == "extra_forbidden":
        *section, key = fault["loc"]
        if section and key in _keys(model, []):
            return "there is no such key in this section. Move it above the first [section]."
        return f"there is no such key. {suggestion(key, _keys(model, section))}"
    if fault["type"] == "missing":
        return "the key is missing. Add it."
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] in ("list_type", "model_type") and fault["loc"][1:] and fault["loc"][-1] in _keys(model, []):
        return "this is no entry of this section. Move it above the first [section]."
    given = f'"{fault["input"]}"' if isinstance(fault["input"], str) else str(fault["input"])
    if fault["type"] in ("model_type", "dict_type"):
        return f"{given} is not a table. Write a [section] or {{ key = value }}."
    return f"{given} is not allowed. {fault['msg'].replace('Input', 'It')}."


def _keys(annotation: Any, section: list[str | int]) -> list[str]:
    """The keys of the model that `section` leads to, through unions, lists and dictionaries."""
    if not hasattr(annotation, "model_fields"):
        return [key for part in get_args(annotation) for key in _keys(part, section)]
    fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
    for depth, name in enumerate(section, 1):
        if name in fields:
            return _keys(fields[name], section[depth:])
    return list(fields)
