"""Numbers as people write them: 1,234.5 or 1.234,5 or 1 234,5 € or 80%."""

import math
import re
import unicodedata
from collections.abc import Iterable

_CURRENCY = r"(?:[A-Z]{0,2}[$¢£¤¥\u20a0-\u20cf]|USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč)"
_DECORATED = re.compile(
    rf"(?P<sign>[+-]?) *{_CURRENCY}? *(?P<late_sign>[+-]?)(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)"
    rf"(?P<exponent>[eE][+-]?\d+)? *(?:{_CURRENCY}|(?P<percent>%))?"
)
_PUNCTUATION = str.maketrans({"−": "-", "–": "-", "’": "'"})


def _digits(mark: str, group: str) -> re.Pattern[str]:
    """The whole part is plain, or grouped as 1,234,567, or as 12,34,567 in India."""
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+")


_DIGITS = {".": _digits(".", ","), ",": _digits(",", ".")}


class Exact(str):
    """A number that its file stored as a number, so that its point is a decimal point in any country."""


def cell_text(value: object) -> str:
    """A typed value from a workbook or from JSON, as the cell of a table."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def readings(text: str) -> dict[str, float]:
    """The finite value of `text` under each decimal mark that fits it. Empty if it is no number."""
    plain = unicodedata.normalize("NFKC", text).translate(_PUNCTUATION).strip().removeprefix("'")
    if plain.startswith("(") and plain.endswith(")"):
        plain = f"-{plain[1:-1]}"
    parts = _DECORATED.fullmatch(plain)
    if not parts or (parts["sign"] and parts["late_sign"]) or any(c.isdigit() and not c.isdecimal() for c in text):
        return {}
    values = {}
    for mark in "." if isinstance(text, Exact) else ".,":
        if _DIGITS[mark].fullmatch(parts["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", parts["digits"]).replace(mark, ".")
            value = float(parts["sign"] + parts["late_sign"] + digits + (parts["exponent"] or ""))
            if math.isfinite(value):
                values[mark] = value / 100 if parts["percent"] else value
    return values


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    fitting = map(readings, {cell for cell in cells if not isinstance(cell, Exact)})
    return {mark for values in fitting if len(values) == 1 for mark in values}
