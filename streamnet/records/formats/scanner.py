"""A compiled reader that takes plain JSON objects straight into an array.

It reads only what it is sure of: objects whose fields all have a settled role and ordinary values.
It stops at anything else and leaves that record to the general path, which it must always agree
with. Messages are joined with zero bytes, which end every loop here and never occur in JSON.
"""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel, lean_kernel
from streamnet.records.formats.number_kernels import could_be_number, read_number
from streamnet.records.limits import MAX_NAME_LENGTH, MAX_NESTING, MAX_RECORD_BYTES
from streamnet.records.results.kernels import Bytes

# A field's role is its column, or one of these. `PASS_TEXT` may yet become a feature, so a number
# in it is for the general path to weigh; `SKIP_NULL` has never had a value.
PASS_ALL, PASS_TEXT, SKIP_NULL = -1, -2, -3
NAME_START, NAME_END, ROLE = 0, 1, 2
FAILED = -1
HASH_FACTOR, HASH_MASK = 31, 0xFFFFFF

_QUOTE, _BACKSLASH, _COLON, _COMMA, _DOT, _OPEN, _CLOSE, _SPACE, _NEWLINE = b'"\\:,.{} \n'
_TAB, _RETURN = b"\t\r"
_NULL, _TRUE, _FALSE, _NAN = (
    np.frombuffer(w, np.uint8) for w in (b"null", b"true", b"false", b"NaN")
)


@inline_kernel
def _skip_space(text: Bytes, at: int) -> int:
    while text[at] <= _SPACE and (
        text[at] == _SPACE or text[at] == _NEWLINE or text[at] == _TAB or text[at] == _RETURN
    ):
        at += 1
    return at


@inline_kernel
def _string_end(text: Bytes, at: int) -> int:
    """The place of the closing quote of a string without escapes that opens at `at`."""
    at += 1
    while text[at] != _QUOTE:
        if text[at] < _SPACE or text[at] == _BACKSLASH:
            return FAILED
        at += 1
    return at


@lean_kernel
def _is_word(text: Bytes, at: int, word: Bytes) -> bool:
    index = 0
    while index < len(word) and text[at + index] == word[index]:
        index += 1
    return index == len(word)


@inline_kernel
def _read_scalar(text: Bytes, at: int) -> tuple[float, int]:
    """A number, boolean or null, and its end."""
    value, end = read_number(text, at)
    if end != FAILED:
        return value, end
    if _is_word(text, at, _NULL):
        return np.nan, at + 4
    if _is_word(text, at, _TRUE):
        return 1.0, at + 4
    if _is_word(text, at, _FALSE):
        return 0.0, at + 5
    return np.nan, FAILED


@inline_kernel
def _read_feature(text: Bytes, at: int) -> tuple[float, int]:
    if text[at] != _QUOTE:
        value, end = _read_scalar(text, at)
        return value, at + 3 if end == FAILED and _is_word(text, at, _NAN) else end
    if text[at + 1] == _QUOTE:
        return np.nan, at + 2
    value, end = read_number(text, at + 1)
    return value, end + 1 if end != FAILED and text[end] == _QUOTE else FAILED


@lean_kernel
def _passed_end(text: Bytes, at: int, role: int) -> int:
    """The end of a value that is not a feature's, if it leaves the field's role as it is."""
    if _is_word(text, at, _NULL):
        return at + 4
    if role == SKIP_NULL:
        return FAILED
    if text[at] != _QUOTE:
        return _read_scalar(text, at)[1] if role == PASS_ALL else FAILED
    end = _string_end(text, at)
    if end == FAILED or (role == PASS_TEXT and could_be_number(text, at + 1, end)):
        return FAILED
    return end + 1


@inline_kernel
def _look_up(path: Bytes, length: int, names: Bytes, slots: Ints) -> int:
    """The slot of a name in the open-addressed table."""
    slot = 0
    for index in range(length):
        slot = (slot * HASH_FACTOR + path[index]) & HASH_MASK
    while True:
        slot &= len(slots) - 1
        start = slots[slot, NAME_START]
        if start < 0:
            return FAILED
        if slots[slot, NAME_END] - start == length:
            index = 0
            while index < length and names[start + index] == path[index]:
                index += 1
            if index == length:
                return slot
        slot += 1


@lean_kernel
def _pass_on(name: Bytes, text: Bytes, start: int, end: int, fields: Bytes, size: int) -> int:
    """Append `"name":value,` to `fields`, if there is room."""
    if size + len(name) + end - start + 5 > len(fields):
        return FAILED
    fields[size] = _QUOTE
    for index in range(len(name)):
        fields[size + 1 + index] = name[index]
    size += len(name) + 3
    fields[size - 2], fields[size - 1] = _QUOTE, _COLON
    for index in range(end - start):
        fields[size + index] = text[start + index]
    fields[size + end - start] = _COMMA
    return size + end - start + 1


@lean_kernel
def _read_object(
    text: Bytes,
    at: int,
    names: Bytes,
    slots: Ints,
    row: Floats,
    fields: Bytes,
    size: int,
    path: Bytes,
    prefixes: Ints,
    last_use: Ints,
) -> tuple[int, int]:
    """Read one message. Returns the place of its closing zero byte and the new size of `fields`.

    `path` holds the dotted name so far and `prefixes` its length at each depth. `last_use` tells
    by slot which message last had that name, to notice a name that comes twice.
    """
    message, depth = at + 1, 0
    at = _skip_space(text, at)
    if text[at] != _OPEN:
        return FAILED, size
    while True:
        at = _skip_space(text, at + 1)
        end = _string_end(text, at) if text[at] == _QUOTE else FAILED
        length = prefixes[depth] + end - at - 1
        if end == FAILED or length >= MAX_NAME_LENGTH:
            return FAILED, size
        for index in range(end - at - 1):
            path[prefixes[depth] + index] = text[at + 1 + index]
        at = _skip_space(text, end + 1)
        if text[at] != _COLON:
            return FAILED, size
        at = _skip_space(text, at + 1)
        if text[at] == _OPEN and depth + 1 < MAX_NESTING:
            depth += 1
            path[length], prefixes[depth] = _DOT, length + 1
            continue
        slot = _look_up(path, length, names, slots)
        if slot == FAILED or last_use[slot] == message:
            return FAILED, size
        last_use[slot], role = message, slots[slot, ROLE]
        if role >= 0:
            row[role], end = _read_feature(text, at)
        else:
            end = _passed_end(text, at, role)
            if end != FAILED and role != SKIP_NULL:
                size = _pass_on(path[:length], text, at, end, fields, size)
        if end == FAILED or size == FAILED:
            return FAILED, size
        at = _skip_space(text, end)
        while text[at] == _CLOSE:
            at = _skip_space(text, at + 1)
            depth -= 1
            if depth < 0:
                return (at if text[at] == 0 else FAILED), size
        if text[at] != _COMMA:
            return FAILED, size


@kernel
def scan(
    text: Bytes, at: int, names: Bytes, slots: Ints, codes: Floats, rows: Floats, fields: Bytes
) -> tuple[int, int, int]:
    """Read messages from `at` until one is not plain.

    Args:
        text: the messages, each followed by a zero byte. They must be valid UTF-8.
        at: where to start.
        names: the known names, one after the other.
        slots: (a power of two, 3) their hash table: start, end and role.
        codes: numbers that stand for a gap.
        rows: receives a row for each message.
        fields: receives a line for each message: the members of its `fields` object.

    Returns:
        How many were read; the bytes written to `fields`; and where to go on, which is after the
        message that stopped the scan.
    """
    path = np.empty(MAX_NAME_LENGTH, np.uint8)
    prefixes = np.zeros(MAX_NESTING, np.int64)
    last_use = np.zeros(len(slots), np.int64)
    count = size = int(np.int64(0))  # A bare 0 would compile each helper twice.
    while at < len(text):
        row = rows[count]
        for column in range(len(row)):
            row[column] = np.nan
        end, grown = _read_object(
            text, at, names, slots, row, fields, size, path, prefixes, last_use
        )
        if end == FAILED or end - at > MAX_RECORD_BYTES or size == len(fields):
            while text[at] != 0:
                at += 1
            return count, size, at + 1
        for code in codes:
            for column in range(len(row)):
                if row[column] == code:
                    row[column] = np.nan
        size = max(grown, size + 1)  # The line end takes the place of the last comma.
        fields[size - 1] = _NEWLINE
        at, count = end + 1, count + 1
    return count, size, at
