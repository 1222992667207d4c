"""Records, and what their values mean."""

import math
from collections.abc import Iterable
from typing import Any

import msgspec

from streamnet.records.errors import BadRecordError

Record = dict[str, Any]
"""Values by dotted name: numbers, text, None, or lists that are passed through whole."""

Message = bytes | Record | BadRecordError | None
"""A record as it arrives: still encoded, already decoded, known to be bad, or a tombstone."""

_GAPS = ("", "na", "n/a", "n.a.", "null", "none", "nil", "-", "--", "–", "—", "?", "#n/a", "<na>")
_WORDS = dict.fromkeys(_GAPS, math.nan) | {"true": 1.0, "false": 0.0}


class Cells(dict[str, Any]):
    """A record from a text table, in which numbers too are still text."""


def number(value: object) -> float | None:
    """A value as a number: NaN for a gap, None for text.

    >>> [number(value) for value in (2, " 1.5", True, "NA", None, "open")]
    [2.0, 1.5, 1.0, nan, nan, None]
    """
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        return _number_in(value)
    if isinstance(value, int):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    return math.nan if value is None else None


def _number_in(text: str) -> float | None:
    if "_" not in text and text.isascii():  # float() also takes 1_000 and every script's digits.
        try:
            return float(text)
        except ValueError:
            pass
    word = text.strip().lower().replace("−", "-")
    if word in _WORDS or word == text:
        return _WORDS.get(word)
    return _number_in(word)


def as_in_json(cell: str) -> object:
    """A table's cell as JSON would hold it. `007` and `1.10` stay text, to keep their digits."""
    if not cell:
        return None
    try:
        value = msgspec.json.decode(cell, type=int | float | bool)
    except msgspec.MsgspecError:
        return cell
    return value if as_text(value) == cell else cell


def as_text(value: object) -> str:
    """A value as a table's cell."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value)
    return "" if value is None else msgspec.json.encode(value).decode()


class MissingValues:
    """The user's own spellings of a gap. A numeric one matches by value: -200 is also -200.0."""

    def __init__(self, spellings: Iterable[str]) -> None:
        numbers = {text: number(text.replace(",", ".")) for text in spellings}
        self.codes = frozenset(
            code for code in numbers.values() if code is not None and not math.isnan(code)
        )
        self._words = frozenset(text.strip().lower() for text in numbers)

    def read(self, value: object) -> float | None:
        """Like `number`, with these spellings as gaps too."""
        found = number(value)
        if found is None:
            is_gap = isinstance(value, str) and value.strip().lower() in self._words
            return math.nan if is_gap else None
        return math.nan if found in self.codes else found
