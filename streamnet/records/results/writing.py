"""Compiled pieces of JSON. Each writes into `out` at `at`, and returns where it ended.

Scores, shares, positions and errors get six decimals. Values in the user's units must keep every
digit, and printing those well is a library's job: a mark is left for each, and `splice` puts in the
text that msgspec makes of them all at once.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats
from streamnet.clock import DAY, EARLIEST, LATEST
from streamnet.compiled import inline_kernel, kernel, lean_kernel

Bytes = NDArray[np.uint8]

END_ARRAY, END_OBJECT = b"]}"
_MARK, _NEWLINE, _COMMA, _MINUS, _POINT, _ZERO, _QUOTE, _COLON, _T, _Z = b'\0\n,-.0":TZ'


def as_bytes(text: str) -> Bytes:
    return np.frombuffer(text.encode(), np.uint8)


_NULL, _HEX_DIGITS = as_bytes("null"), as_bytes("0123456789abcdef")


@inline_kernel
def put(out: Bytes, at: int, text: Bytes) -> int:
    target = out[at:]
    for index in range(len(text)):
        target[index] = text[index]
    return at + len(text)


@inline_kernel
def close(out: Bytes, at: int, bracket: int) -> int:
    """End a list whose items are each followed by a comma."""
    at -= int(out[at - 1] == _COMMA)
    out[at] = bracket
    return at + 1


@inline_kernel
def _put_padded(out: Bytes, at: int, before: int, value: int, digits: int) -> int:
    """The byte `before`, and then so many digits."""
    out[at], rest, ten = before, np.uint64(value), np.uint64(10)
    for place in range(digits):
        out[np.uint64(at + digits - place)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return at + 1 + digits


@lean_kernel
def put_integer(out: Bytes, at: int, value: int) -> int:
    if value < 0:
        out[at] = _MINUS
        at += 1
    rest, ten = np.uint64(abs(value)), np.uint64(10)
    end, left = at + 1, rest
    while left >= ten:
        end, left = end + 1, left // ten
    for place in range(end - 1, at - 1, -1):
        out[place] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return end


@lean_kernel
def put_rounded(out: Bytes, at: int, value: float, exact: Floats, count: int) -> tuple[int, int]:
    if not abs(value) < 1e9:
        out[at], exact[count] = _MARK, value
        return at + 1, count + 1
    millionths = int(abs(value) * 1e6 + 0.5)
    if value < 0 and millionths:
        out[at] = _MINUS
        at += 1
    point = put_integer(out, at, millionths // 1_000_000)
    at = _put_padded(out, point, _POINT, millionths % 1_000_000, 6)
    while at > point + 2 and out[at - 1] == _ZERO:
        at -= 1
    return at, count


@lean_kernel
def put_list(out: Bytes, at: int, values: Floats, exact: Floats, count: int) -> tuple[int, int]:
    for value in values:
        at, count = put_rounded(out, at, value, exact, count)
        out[at] = _COMMA
        at += 1
    return close(out, at, END_ARRAY), count


@inline_kernel
def put_line(out: Bytes, at: int, lines: Bytes, read: int) -> tuple[int, int]:
    """Copy the line that starts at `read`, and also return where the next one does."""
    while lines[read] != _NEWLINE:
        out[at] = lines[read]
        at, read = at + 1, read + 1
    return at, read + 1


@lean_kernel
def put_id(out: Bytes, at: int, number: int) -> int:
    """A string of 16 hexadecimal digits; null for 0."""
    if number == 0:
        return put(out, at, _NULL)
    out[at] = out[at + 17] = _QUOTE
    for place in range(16):
        out[at + 16 - place] = _HEX_DIGITS[(number >> 4 * place) & 15]
    return at + 18


@lean_kernel
def _civil_date(days: int) -> tuple[int, int, int]:
    """The year, month and day, counting in cycles of 400 years whose years start in March."""
    cycle, day = divmod(days + 719_468, 146_097)
    year = (day - day // 1_460 + day // 36_524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    month = (5 * day + 2) // 153
    return 400 * cycle + year + month // 10, (month + 2) % 12 + 1, day - (153 * month + 2) // 5 + 1


@lean_kernel
def put_time(out: Bytes, at: int, seconds: float) -> int:
    """What `clock.rfc3339` gives, as JSON."""
    if not EARLIEST <= seconds <= LATEST:
        return put(out, at, _NULL)
    whole = math.floor(seconds)
    carry, micros = divmod(int((seconds - whole) * 1e6 + 0.5), 1_000_000)
    days, second = divmod(whole + carry, DAY)
    year, month, day = _civil_date(days)
    at = _put_padded(out, at, _QUOTE, year, 4)
    at = _put_padded(out, at, _MINUS, month, 2)
    at = _put_padded(out, at, _MINUS, day, 2)
    at = _put_padded(out, at, _T, second // 3600, 2)
    at = _put_padded(out, at, _COLON, second // 60 % 60, 2)
    at = _put_padded(out, at, _COLON, second % 60, 2)
    at = _put_padded(out, at, _POINT, micros, 6)
    at -= 0 if micros % 1000 else 3 if micros else 7
    out[at], out[at + 1] = _Z, _QUOTE
    return at + 2


@kernel
def splice(marked: Bytes, array: Bytes) -> Bytes:
    """Replace each mark by the next item of a JSON array of numbers."""
    out = np.empty(len(marked) + len(array), np.uint8)
    at, read = 0, 1
    for byte in marked:
        if byte != _MARK:
            out[at] = byte
            at += 1
            continue
        while array[read] != _COMMA and array[read] != END_ARRAY:
            out[at] = array[read]
            at, read = at + 1, read + 1
        read += 1
    return out[:at]
