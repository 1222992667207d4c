"""Compiled loops that write a batch of results as JSON, one to a line.

Scores, shares, positions and errors get six decimals. Values in the user's units must keep every
digit, and printing those well is a library's job: `write_results` leaves a mark for each, and
`splice` puts in the text that msgspec makes of them all at once.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import kernel, lean_kernel
from streamnet.online.answers import OK, WARMING, Answers

Bytes = NDArray[np.uint8]

MOST_CAUSES = 5
LEAST_SHARE = 0.01
_MARK, _NEWLINE, _COMMA, _MINUS, _POINT, _ZERO, _END_ARRAY, _END_OBJECT = b"\0\n,-.0]}"
_ROOM_PER_NUMBER = 26


class ResultShape(NamedTuple):
    """What results show.

    Attributes:
        names: the features' names as JSON strings, one after the other.
        name_ends: (d + 1,) their bounds.
        predicted: (d,) the features to show under `predicted`.
        detail: whether to add `reconstruction` and `residual`.
    """

    names: Bytes
    name_ends: Ints
    predicted: Bools
    detail: bool


def _text(text: str) -> Bytes:
    return np.frombuffer(text.encode(), np.uint8)


_OK = _text('},"status":"ok","score":')
_NO_SCORE = ',"score":null,"anomaly":false,"causes":[],"node":null,"position":null,'
_WARMING = _text('},"status":"warming"' + _NO_SCORE + '"instability":null,"errors":[]')
_EMPTY = _text('},"status":"empty"' + _NO_SCORE + '"instability":null,"errors":[]')
_NORMAL = _text(',"anomaly":false,"causes":[')
_ANOMALY = _text(',"anomaly":true,"causes":[')
_FEATURE = _text('{"feature":')
_SHARE = _text(',"share":')
_VALUE_AND_EXPECTED = _text(',"value":\0,"expected":\0},')
_NODE = _text(',"node":')
_POSITION = _text(',"position":[')
_INSTABILITY = _text(',"instability":')
_ERRORS = _text(',"errors":[')
_FILLED = _text(',"filled":{')
_PREDICTED = _text(',"predicted":{')
_INTERVAL = _text(':{"value":\0,"low":\0,"high":\0},')
_RECONSTRUCTION = _text(',"reconstruction":{')
_RESIDUAL = _text(',"residual":{')
_ONE_VALUE = _text(":\0,")
_FIELDS = _text(',"fields":')
_END = _text("}\n")


@lean_kernel
def _put(out: Bytes, at: int, text: Bytes) -> int:
    target = out[at:]
    for index in range(len(text)):
        target[index] = text[index]
    return at + len(text)


@lean_kernel
def _put_name(out: Bytes, at: int, shape: ResultShape, feature: int) -> int:
    return _put(out, at, shape.names[shape.name_ends[feature] : shape.name_ends[feature + 1]])


@lean_kernel
def _close(out: Bytes, at: int, bracket: int) -> int:
    """End a list whose items are each followed by a comma."""
    at -= int(out[at - 1] == _COMMA)
    out[at] = bracket
    return at + 1


@lean_kernel
def _put_integer(out: Bytes, at: int, value: int) -> int:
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
def _put_rounded(out: Bytes, at: int, value: float, exact: Floats, count: int) -> tuple[int, int]:
    if not abs(value) < 1e9:
        out[at], exact[count] = _MARK, value
        return at + 1, count + 1
    millionths = int(abs(value) * 1e6 + 0.5)
    if value < 0 and millionths:
        out[at] = _MINUS
        at += 1
    point = _put_integer(out, at, millionths // 1_000_000)
    # A leading 1 keeps the fraction's zeros; the point then takes its place.
    at = _put_integer(out, point, 1_000_000 + millionths % 1_000_000)
    out[point] = _POINT
    while at > point + 2 and out[at - 1] == _ZERO:
        at -= 1
    return at, count


@lean_kernel
def _put_list(out: Bytes, at: int, values: Floats, exact: Floats, count: int) -> tuple[int, int]:
    for value in values:
        at, count = _put_rounded(out, at, value, exact, count)
        out[at] = _COMMA
        at += 1
    return _close(out, at, _END_ARRAY), count


@lean_kernel
def _next_cause(blame: Floats, previous: int) -> int:
    """The feature with the largest share after `previous`, or -1. Ties go in feature order."""
    best = -1
    for feature in range(len(blame)):
        share = blame[feature]
        comes_later = (
            previous < 0
            or share < blame[previous]
            or (share == blame[previous] and feature > previous)
        )
        if comes_later and share >= 0 and (best < 0 or share > blame[best]):
            best = feature
    return best if best < 0 or previous < 0 or blame[best] >= LEAST_SHARE else -1


@lean_kernel
def _count_entries(rows: Floats, anomaly: Bools, shape: ResultShape) -> tuple[int, int]:
    """Upper bounds on the batch's entries by feature, and on the bytes of their names."""
    entries = name_bytes = 0
    for row in range(rows.shape[0]):
        always = anomaly[row] + 2 * shape.detail
        for feature in range(rows.shape[1]):
            uses = always + shape.predicted[feature] + (not math.isfinite(rows[row, feature]))
            entries += uses
            name_bytes += uses * (shape.name_ends[feature + 1] - shape.name_ends[feature])
    return entries, name_bytes


@kernel
def write_results(
    opening: Bytes,
    places: Ints,
    rows: Floats,
    answers: Answers,
    fields: Bytes,
    shape: ResultShape,
) -> tuple[Bytes, Floats]:
    """The results with marks, and the values that the marks stand for.

    Args:
        opening: each result's start, up to its offset or row number.
        places: (n,) those numbers.
        rows: (n, d) the records.
        answers: the model's answers to them.
        fields: a line for each record, holding its `fields` object.
        shape: what to show.
    """
    entries, name_bytes = _count_entries(rows, answers.anomaly, shape)
    rounded = 1 + answers.position.shape[1] + answers.errors.shape[1]
    per_row = len(opening) + 320 + _ROOM_PER_NUMBER * rounded
    out = np.empty(len(rows) * per_row + len(fields) + name_bytes + 80 * entries, np.uint8)
    exact = np.empty(len(rows) * rounded + 3 * entries)
    at = count = read = int(np.int64(0))  # A bare 0 would compile each helper twice.
    for row in range(len(rows)):
        at = _put_integer(out, _put(out, at, opening), places[row])
        if answers.status[row] == OK:
            at, count = _put_verdict(out, at, exact, count, row, rows, answers, shape)
        else:
            at = _put(out, at, _WARMING if answers.status[row] == WARMING else _EMPTY)
        at, count = _put_estimates(out, at, exact, count, row, rows, answers, shape)
        if shape.detail:
            at, count = _put_detail(out, at, exact, count, row, rows, answers, shape)
        at = _put(out, at, _FIELDS)
        while fields[read] != _NEWLINE:
            out[at] = fields[read]
            at, read = at + 1, read + 1
        at, read = _put(out, at, _END), read + 1
    return out[:at], exact[:count]


@lean_kernel
def _put_verdict(
    out: Bytes,
    at: int,
    exact: Floats,
    count: int,
    row: int,
    rows: Floats,
    answers: Answers,
    shape: ResultShape,
) -> tuple[int, int]:
    at, count = _put_rounded(out, _put(out, at, _OK), answers.score[row], exact, count)
    at = _put(out, at, _ANOMALY if answers.anomaly[row] else _NORMAL)
    feature = int(np.int64(-1))
    for _ in range(MOST_CAUSES if answers.anomaly[row] else 0):
        feature = _next_cause(answers.blame[row], feature)
        if feature < 0:
            break
        at = _put_name(out, _put(out, at, _FEATURE), shape, feature)
        at = _put(out, at, _SHARE)
        at, count = _put_rounded(out, at, answers.blame[row, feature], exact, count)
        at = _put(out, at, _VALUE_AND_EXPECTED)
        exact[count], exact[count + 1] = rows[row, feature], answers.expected[row, feature]
        count += 2
    at = _put_integer(out, _put(out, _close(out, at, _END_ARRAY), _NODE), answers.node[row])
    at, count = _put_list(out, _put(out, at, _POSITION), answers.position[row], exact, count)
    at = _put_integer(out, _put(out, at, _INSTABILITY), answers.instability[row])
    return _put_list(out, _put(out, at, _ERRORS), answers.errors[row], exact, count)


@lean_kernel
def _put_estimates(
    out: Bytes,
    at: int,
    exact: Floats,
    count: int,
    row: int,
    rows: Floats,
    answers: Answers,
    shape: ResultShape,
) -> tuple[int, int]:
    """`filled`, and then `predicted` if any feature is."""
    any_predicted = False
    for wanted in shape.predicted:
        any_predicted |= wanted
    for part in range(1 + any_predicted):
        at = _put(out, at, _PREDICTED if part else _FILLED)
        for feature in range(rows.shape[1]):
            shown = shape.predicted[feature] if part else not math.isfinite(rows[row, feature])
            if shown and not math.isnan(answers.estimate[row, feature]):
                at = _put_name(out, at, shape, feature)
                at = _put(out, at, _INTERVAL)
                exact[count] = answers.estimate[row, feature]
                exact[count + 1] = answers.low[row, feature]
                exact[count + 2] = answers.high[row, feature]
                count += 3
        at = _close(out, at, _END_OBJECT)
    return at, count


@lean_kernel
def _put_detail(
    out: Bytes,
    at: int,
    exact: Floats,
    count: int,
    row: int,
    rows: Floats,
    answers: Answers,
    shape: ResultShape,
) -> tuple[int, int]:
    """`reconstruction`, and then `residual`."""
    for part in range(2):
        at = _put(out, at, _RESIDUAL if part else _RECONSTRUCTION)
        for feature in range(rows.shape[1]):
            rebuilt = answers.reconstruction[row, feature]
            value = rows[row, feature] - rebuilt if part else rebuilt
            if math.isfinite(value):
                at = _put_name(out, at, shape, feature)
                at = _put(out, at, _ONE_VALUE)
                exact[count] = value
                count += 1
        at = _close(out, at, _END_OBJECT)
    return at, count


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
        while array[read] != _COMMA and array[read] != _END_ARRAY:
            out[at] = array[read]
            at, read = at + 1, read + 1
        read += 1
    return out[:at]
