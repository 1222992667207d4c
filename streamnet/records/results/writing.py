"""Compiled pieces of JSON. Each writes into `out` at `at`, and returns where it ended.

Scores, shares, positions and errors get six decimals. Values in the user's units must keep every
digit, and printing those well is a library's job: a mark is left for each, and `splice` puts in the
text that msgspec makes of them all at once.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats, Ints
from streamnet.clock import DAY, EARLIEST, LATEST
from streamnet.compiled import inline_kernel, inner_kernel, kernel

Bytes = NDArray[np.uint8]

END_ARRAY, END_OBJECT = b"]}"
_MARK, _NEWLINE, _COMMA, _MINUS, _POINT, _ZERO, _QUOTE, _COLON, _T, _Z = b'\0\n,-.0":TZ'


def as_bytes(text: str) -> Bytes:
    return np.frombuffer(text.encode(), np.uint8)


_NULL, _HEX_DIGITS = as_bytes("null"), as_bytes("0123456789abcdef")
_THREE_DIGITS = as_bytes("".join(f"{number:03}" for number in range(1_000)))
_ARRAY_32, _BIN_32, _HEADER_BYTES = 0xDD, 0xC6, 5  # Of MessagePack: a type, then a length.


@inline_kernel
def _get(text: Bytes, at: int) -> int:
    """numba checks a signed index for being negative, which takes longer than the copy."""
    return text[np.uint64(at)]  # type: ignore[no-any-return]


@inline_kernel
def _set(out: Bytes, at: int, byte: int) -> int:
    out[np.uint64(at)] = byte
    return at + 1


@inline_kernel
def put(out: Bytes, at: int, text: Bytes) -> int:
    for index in range(len(text)):
        _set(out, at + index, _get(text, index))
    return at + len(text)


@inline_kernel
def close(out: Bytes, at: int, bracket: int) -> int:
    """End a list whose items are each followed by a comma."""
    at -= int(out[at - 1] == _COMMA)
    out[at] = bracket
    return at + 1


@inline_kernel
def _put_digits(out: Bytes, at: int, value: int, digits: int) -> int:
    """The last one, two or three digits of a value below 1,000."""
    for place in range(digits):
        _set(out, at + place, _get(_THREE_DIGITS, 3 * value + 3 - digits + place))
    return at + digits


@inline_kernel
def _put_padded(out: Bytes, at: int, before: int, value: int, digits: int) -> int:
    """The byte `before`, and then up to six digits."""
    at = _set(out, at, before)
    if digits <= 3:
        return _put_digits(out, at, value, digits)
    high, low = _split(value, 1_000)
    return _put_digits(out, _put_digits(out, at, high, digits - 3), low, 3)


@inline_kernel
def _split(value: int, unit: int) -> tuple[int, int]:
    """`divmod`, with no care for signs."""
    high = int(np.int64(np.uint64(value) // np.uint64(unit)))
    return high, value - high * unit


@inline_kernel
def put_integer(out: Bytes, at: int, value: int) -> int:
    if 0 <= value < 10:
        return _set(out, at, _ZERO + value)
    return _put_long(out, at, value)


@inner_kernel
def _put_long(out: Bytes, at: int, value: int) -> int:
    if value < 0:
        at = _set(out, at, _MINUS)
    rest = left = abs(value)
    end = at + 1
    while left >= 10:
        end, left = end + 1, _split(left, 10)[0]
    for place in range(end - 1, at - 1, -1):
        rest, digit = _split(rest, 10)
        _set(out, place, _ZERO + digit)
    return end


@inline_kernel
def put_rounded(out: Bytes, at: int, value: float, exact: Floats, count: int) -> tuple[int, int]:
    if not abs(value) < 1e9:
        out[at], exact[count] = _MARK, value
        return at + 1, count + 1
    millionths = int(abs(value) * 1e6 + 0.5)
    whole, fraction = _split(millionths, 1_000_000)
    _set(out, at, _MINUS)  # It is overwritten unless needed: signs are too random for a branch.
    point = put_integer(out, at + ((value < 0) & (millionths > 0)), whole)
    at = _put_padded(out, point, _POINT, fraction, 6)
    while at > point + 2 and _get(out, at - 1) == _ZERO:
        at -= 1
    return at, count


@inline_kernel
def put_list(out: Bytes, at: int, values: Floats, exact: Floats, count: int) -> tuple[int, int]:
    for index in range(len(values)):
        at, count = put_rounded(out, at, values[index], exact, count)
        at = _set(out, at, _COMMA)
    return close(out, at, END_ARRAY), count


@inline_kernel
def put_line(out: Bytes, at: int, lines: Bytes, read: int) -> tuple[int, int]:
    """Copy the line that starts at `read`, and also return where the next one does."""
    while _get(lines, read) != _NEWLINE:
        at, read = _set(out, at, _get(lines, read)), read + 1
    return at, read + 1


@inline_kernel
def put_id(out: Bytes, at: int, number: int) -> int:
    """A string of 16 hexadecimal digits; null for 0."""
    if number == 0:
        return put(out, at, _NULL)
    out[at] = out[at + 17] = _QUOTE
    for place in range(16):
        out[at + 16 - place] = _HEX_DIGITS[(number >> 4 * place) & 15]
    return at + 18


@inline_kernel
def _civil_date(days: int) -> tuple[int, int, int]:
    """The year, month and day, counting in cycles of 400 years whose years start in March."""
    cycle, day = divmod(days + 719_468, 146_097)
    year = (day - day // 1_460 + day // 36_524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    month = (5 * day + 2) // 153
    return 400 * cycle + year + month // 10, (month + 2) % 12 + 1, day - (153 * month + 2) // 5 + 1


@inline_kernel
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
def splice(marked: Bytes, bounds: Ints, numbers: Bytes) -> Bytes:
    """Replace each mark by the next item of a JSON array of numbers.

    `bounds` is (n + 1, 2): how many bytes, and how many marks, come before each of n texts. They
    are returned as a MessagePack array, which is the quickest way to a list of `bytes`.
    """
    out = np.empty(bounds[-1, 0] + len(numbers) + _HEADER_BYTES * len(bounds), np.uint8)
    at, read = _put_header(out, 0, _ARRAY_32, len(bounds) - 1), 1
    for row in range(len(bounds) - 1):
        text, start = marked[bounds[row, 0] : bounds[row + 1, 0]], at + _HEADER_BYTES
        if bounds[row, 1] == bounds[row + 1, 1]:
            end = put(out, start, text)
        else:
            end, read = _put_spliced(out, start, text, numbers, read)
        _put_header(out, at, _BIN_32, end - start)
        at = end
    return out[:at]


@inline_kernel
def _put_header(out: Bytes, at: int, kind: int, length: int) -> int:
    at = _set(out, at, kind)
    for shift in range(24, -1, -8):
        at = _set(out, at, length >> shift & 0xFF)
    return at


@inline_kernel
def _put_spliced(out: Bytes, at: int, text: Bytes, numbers: Bytes, read: int) -> tuple[int, int]:
    for byte in text:
        if byte != _MARK:
            at = _set(out, at, byte)
            continue
        while _get(numbers, read) != _COMMA and _get(numbers, read) != END_ARRAY:
            at, read = _set(out, at, _get(numbers, read)), read + 1
        read += 1
    return at, read
