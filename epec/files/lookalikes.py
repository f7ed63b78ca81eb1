"""Columns that the reader leaves aside, although they seem meant as one that it lacks."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher

NEAR_MISS = 0.8  # "crowdng" is this near to "crowding", and "price" is not to "min_price"
_ANY = "*"
_ABBREVIATION = 3  # letters, as in "lat"
_STEM = 5  # letters, which "crowded" shares with "crowding", and "price" does not with "private"
_MORE_WORDS = 2  # as in "walk cost (EUR)"
_SHOWN = 8


def notices(ignored: Sequence[str], absent: Sequence[str], synonyms: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """At most one for each absent column, however many headers are ignored."""
    left = [header.strip() for header in ignored if header.strip()]
    for column in absent:
        names = [_words(name) for name in (column, *synonyms.get(column, ())) if name != _ANY]
        if alike := [header for header in left if any(_resembles(_words(header), name) for name in names)]:
            header = min(alike, key=len)
            left.remove(header)
            yield f'the column "{header}" is ignored. Did you mean "{column}"?'
        elif left and _ANY in synonyms.get(column, ()):
            shown = ", ".join(f'"{header}"' for header in left[:_SHOWN]) + ", …" * (len(left) > _SHOWN)
            subject = f"the columns {shown} are" if len(left) > 1 else f"the column {shown} is"
            yield f'{subject} ignored, and there is no column "{column}". If that is what was meant, rename it.'


def _words(header: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return re.findall(r"[^\W_]+", spaced.casefold())


def _resembles(header: list[str], name: list[str]) -> bool:
    joined = "".join(header)
    return (
        SequenceMatcher(None, joined, "".join(name)).ratio() >= NEAR_MISS
        or (len(name) == 1 and _abbreviates(joined, name[0]))
        or (len(name) == 2 and joined == name[1] + name[0])
        or _has_the_words(header, name)
    )


def _has_the_words(header: list[str], name: list[str]) -> bool:
    if len(header) == len(name):
        return all(any(_extends(own, word) or _abbreviates(own, word) for own in header) for word in name)
    if len(header) > len(name) + _MORE_WORDS:
        return False
    # A short word ends many unrelated headers, such as "street name", so it counts only at the front.
    among = header if len("".join(name)) >= _STEM else header[:1]
    return all(any(_abbreviates(word, own) for own in among) for word in name)


def _abbreviates(short: str, long: str) -> bool:
    return len(short) >= _ABBREVIATION and long.startswith(short)


def _extends(own: str, word: str) -> bool:
    return _abbreviates(word, own) or (len(word) >= _STEM and own.startswith(word[:_STEM]))
