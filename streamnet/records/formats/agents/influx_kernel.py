"""Compiled reading of line protocol: `measurement,tag=a field=1.5,other=2i 1736121600000000000`."""

import math

import numpy as np

from streamnet.arrays import Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.records.formats.agents.number_kernels import read_digits, read_number
from streamnet.records.limits import MAX_READINGS
from streamnet.records.readings.hashes import Bytes, hash_bytes, mix, word_at
from streamnet.records.readings.tables import Row, Table

# A field, or a fault. The line starts at `line`, its tags end at `head`, and the field's name
# runs from `key` to `equals` and its value to `end`.
_PLACES = ("message", "kind", "line", "head", "key", "equals", "end")
FOUND = np.dtype(
    [("hash", "u8"), ("time", "f8"), ("value", "f8"), *((name, "i4") for name in _PLACES)],
    align=True,
)
NUMBER, STRING, OTHER_VALUE, NO_FIELDS, BAD_FIELD, OPEN_STRING, BAD_TIME, TOO_LONG, TOO_MANY = (
    range(9)
)
LONGEST_HEAD = 4_096

_NEWLINE, _RETURN, _TAB, _SPACE, _COMMA, _EQUALS, _QUOTE, _BACKSLASH = b'\n\r\t ,="\\'
_COMMENT, _MINUS, _INTEGER, _UNSIGNED = b"#-iu"
_TRUE, _FALSE = (np.uint64(int.from_bytes(word, "little")) for word in (b"true", b"false"))
_FOUR_BYTES, _FIVE_BYTES = np.uint64(2**32 - 1), np.uint64(2**40 - 1)
_MOST_TIME_DIGITS = 19
_FROM, _UNTIL = 9.4e8, 4.2e9  # The years 2000 to 2100, by which a unit is told.


@lean_kernel
def scan(
    text: Bytes, ends: Ints, seed: np.uint64, found: Table, message: int, count: int
) -> tuple[int, int]:
    """See `scanning.Scan`."""
    while message < len(ends):
        start = ends[message - 1] + 1 if message else 0
        room = min(ends[message] - start, MAX_READINGS) + 2
        if count + room > len(found):
            break
        own = found[count : count + room]
        used = _read_message(text, start, ends[message], seed, own)
        for row in range(used):
            own[row].message = message
        message, count = message + 1, count + used
    return message, count


@inline_kernel
def _read_message(text: Bytes, at: int, end: int, seed: np.uint64, found: Table) -> int:
    """Returns the rows used."""
    used = int(np.int64(0))  # A bare 0 would compile each helper twice.
    while at < end and used <= MAX_READINGS:
        byte = text[at]
        if byte in (_NEWLINE, _RETURN, _SPACE, _TAB):
            at += 1
        elif byte == _COMMENT:
            at = _line_end(text, at)
        else:
            used, at = _read_line(text, at, end, seed, found, used)
    if used > MAX_READINGS:
        found[0].kind, found[0].line, used = TOO_MANY, end, 1
    return used


@inline_kernel
def _line_end(text: Bytes, at: int) -> int:
    while text[at] != _NEWLINE:
        at += 1
    return at


@inline_kernel
def _name_end(text: Bytes, at: int, mark: int, other_mark: int) -> int:
    """The first space or mark that is not escaped, or the end of the line."""
    while True:
        while text[np.uint64(at)] > _EQUALS:  # Letters come after all the marks.
            at += 1
        byte = text[np.uint64(at)]
        is_mark = (byte == _SPACE) | (byte == mark) | (byte == other_mark)
        if byte == _NEWLINE or (is_mark and text[at - 1] != _BACKSLASH):
            return at
        at += 1


@inline_kernel
def _skip_spaces(text: Bytes, at: int) -> int:
    while text[at] == _SPACE or text[at] == _RETURN:
        at += 1
    return at


@inline_kernel
def _read_line(
    text: Bytes, line: int, end: int, seed: np.uint64, found: Table, first: int
) -> tuple[int, int]:
    """Add a row for each field, or one for a fault; return the rows in all, and the line's end."""
    head = _name_end(text, line, _SPACE, _SPACE)
    at, count = _skip_spaces(text, head), first
    fault = NO_FIELDS if text[at] == _NEWLINE else TOO_LONG if head - line > LONGEST_HEAD else 0
    series = hash_bytes(seed, text, line, head)
    while not fault:
        row = found[count]
        row.line, row.head, count = line, head, count + 1
        fault = _read_field(text, at, end, series, row)
        if count == len(found):
            return count, end
        if fault or text[row.end] != _COMMA:
            break
        at = row.end + 1
    if not fault:
        time, at = _read_time(text, found[count - 1].end)
        if text[at] == _NEWLINE:
            for index in range(first, count):
                found[index].time = time
            return count, at
        fault = BAD_TIME
    found[first].kind, found[first].line = fault, line
    return first + 1, _line_end(text, line)


@inline_kernel
def _read_field(text: Bytes, key: int, end: int, series: np.uint64, row: Row) -> int:
    """Returns the fault, or 0."""
    equals = _name_end(text, key, _EQUALS, _COMMA)
    if equals == key or text[equals] != _EQUALS:
        return BAD_FIELD
    row.key, row.equals, row.hash = key, equals, hash_bytes(series, text, key, equals)
    at = equals + 1
    if text[at] == _QUOTE:
        at += 1
        while at < end and text[at] != _QUOTE:  # Telegraf leaves newlines in it as they are.
            at += 2 if text[at] == _BACKSLASH else 1
        if at >= end:
            return OPEN_STRING
        row.kind, row.end, row.hash = STRING, at + 1, mix(row.hash, np.uint64(STRING))
        return 0 if _ends_value(text[at + 1]) else BAD_FIELD
    row.kind = NUMBER
    row.value, row.end = _read_value(text, at)
    if row.end < 0 or not _ends_value(text[row.end]):
        while not _ends_value(text[at]):
            at += 1
        row.kind, row.end = OTHER_VALUE, at
    return 0


@inline_kernel
def _ends_value(byte: int) -> bool:
    return byte in (_COMMA, _SPACE, _NEWLINE, _RETURN)


@inline_kernel
def _read_value(text: Bytes, at: int) -> tuple[float, int]:
    """A value as Telegraf writes it, and its end; -1 leaves it to Python."""
    value, end = read_number(text, at)
    if end >= 0:
        return value, end + (text[end] == _INTEGER or text[end] == _UNSIGNED)
    word = word_at(text, at)
    if word & _FOUR_BYTES == _TRUE:
        return 1.0, at + 4
    return 0.0, at + 5 if word & _FIVE_BYTES == _FALSE else -1


@inline_kernel
def _read_time(text: Bytes, at: int) -> tuple[float, int]:
    """Seconds, or NaN if there is no time; and where it ends, which is a newline if it is good."""
    start = _skip_spaces(text, at)
    first = start + (text[start] == _MINUS)
    digits, at = read_digits(text, first, np.uint64(0))
    if not 0 < at - first <= _MOST_TIME_DIGITS:
        return math.nan, start
    per_second = 1_000_000_000  # A message does not say its unit. This is the protocol's default.
    for unit in (1, 1_000, 1_000_000):
        if _FROM * unit < digits < _UNTIL * unit:
            per_second = unit
    whole, rest = digits // np.uint64(per_second), digits % np.uint64(per_second)
    time = whole + rest / per_second
    return float(-time if first > start else time), _skip_spaces(text, at)
