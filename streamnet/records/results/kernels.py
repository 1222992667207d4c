"""Compiled loops that write a batch of results as JSON, with `writing`'s marks."""

import math

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import inline_kernel, inner_kernel, kernel
from streamnet.online.answers import OK, WARMING
from streamnet.records.results.inputs import ResultColumns, ResultShape
from streamnet.records.results.writing import (
    END_ARRAY,
    END_OBJECT,
    Bytes,
    as_bytes,
    close,
    put,
    put_id,
    put_integer,
    put_line,
    put_list,
    put_rounded,
    put_time,
)

MOST_CAUSES = 5
LEAST_SHARE = 0.01
_ROOM_PER_ROW, _ROOM_PER_ENTRY, _ROOM_PER_NUMBER = 460, 120, 26
_NUMBERS_PER_ENTRY = 5


_TIME, _KEY, _ALERT = as_bytes('},"time":'), as_bytes(',"key":'), as_bytes(',"alert":')
_OK = as_bytes(',"status":"ok","score":')
_NO_SCORE = ',"score":null,"anomaly":false,"causes":[],"node":null,"position":null,'
_WARMING = as_bytes(',"status":"warming"' + _NO_SCORE + '"instability":null,"errors":[]')
_EMPTY = as_bytes(',"status":"empty"' + _NO_SCORE + '"instability":null,"errors":[]')
_NORMAL = as_bytes(',"anomaly":false,"causes":[')
_ANOMALY = as_bytes(',"anomaly":true,"causes":[')
_FEATURE = as_bytes('{"feature":')
_SHARE = as_bytes(',"share":')
_VALUE_AND_EXPECTED = as_bytes(',"value":\0,"expected":\0')
_RATES = as_bytes(',"rate":\0,"expected_rate":\0')
_END_CAUSE = as_bytes("},")
_NODE = as_bytes(',"node":')
_POSITION = as_bytes(',"position":[')
_INSTABILITY = as_bytes(',"instability":')
_ERRORS = as_bytes(',"errors":[')
_FILLED = as_bytes(',"filled":{')
_PREDICTED = as_bytes(',"predicted":{')
_FORECAST = as_bytes(',"forecast":{')
_INTERVAL = as_bytes(':{"value":\0,"low":\0,"high":\0},')
_RECONSTRUCTION = as_bytes(',"reconstruction":{')
_RESIDUAL = as_bytes(',"residual":{')
_ONE_VALUE = as_bytes(":\0,")
_FIELDS = as_bytes(',"fields":')
_END = as_bytes("}")


@inline_kernel
def _put_name(out: Bytes, at: int, shape: ResultShape, feature: int) -> int:
    return put(out, at, shape.names[shape.name_ends[feature] : shape.name_ends[feature + 1]])


@inner_kernel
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


@inner_kernel
def _count_entries(rows: Floats, anomaly: Bools, shape: ResultShape) -> tuple[int, int]:
    """Upper bounds on the batch's entries by feature, and on the bytes of their names."""
    entries = name_bytes = 0
    for row in range(rows.shape[0]):
        always = anomaly[row] + 2 * shape.detail + shape.forecast
        for feature in range(rows.shape[1]):
            uses = always + shape.predicted[feature] + (not math.isfinite(rows[row, feature]))
            entries += uses
            name_bytes += uses * (shape.name_ends[feature + 1] - shape.name_ends[feature])
    return entries, name_bytes


@kernel
def write_results(
    opening: Bytes, data: ResultColumns, shape: ResultShape
) -> tuple[Bytes, Ints, Floats]:
    """The results with marks, their `bounds` for `splice`, and the values of the marks.

    `opening` is each result's start, up to its offset or row number.
    """
    entries, name_bytes = _count_entries(data.rows, data.answers.anomaly, shape)
    rounded = 1 + data.answers.position.shape[1] + data.answers.errors.shape[1]
    per_row = len(opening) + _ROOM_PER_ROW + _ROOM_PER_NUMBER * rounded
    copied = len(data.keys) + len(data.fields) + name_bytes
    out = np.empty(len(data.rows) * per_row + copied + _ROOM_PER_ENTRY * entries, np.uint8)
    exact = np.empty(len(data.rows) * rounded + _NUMBERS_PER_ENTRY * entries)
    bounds = np.zeros((len(data.rows) + 1, 2), np.int64)
    _put_results(out, bounds, exact, opening, data, shape)
    return out, bounds, exact[: bounds[-1, 1]]


@inner_kernel
def _put_results(
    out: Bytes, bounds: Ints, exact: Floats, opening: Bytes, data: ResultColumns, shape: ResultShape
) -> None:
    at = count = key = field = int(np.int64(0))  # A bare 0 would compile each helper twice.
    for row in range(len(data.rows)):
        at = put_integer(out, put(out, at, opening), data.places[row])
        if len(data.firsts):
            at = put_integer(out, put(out, at, data.first_name), data.firsts[row])
        at = put_time(out, put(out, at, _TIME), data.times[row])
        at, key = put_line(out, put(out, at, _KEY), data.keys, key)
        at = put_id(out, put(out, at, _ALERT), data.extras.alert[row])
        if data.answers.status[row] == OK:
            at, count = _put_verdict(out, at, exact, count, row, data, shape)
        else:
            at = put(out, at, _WARMING if data.answers.status[row] == WARMING else _EMPTY)
        at, count = _put_estimates(out, at, exact, count, row, data, shape)
        if shape.forecast:
            at, count = _put_forecast(out, at, exact, count, data.extras.forecast[row], shape)
        if shape.detail:
            at, count = _put_detail(out, at, exact, count, row, data, shape)
        at, field = put_line(out, put(out, at, _FIELDS), data.fields, field)
        at = put(out, at, _END)
        bounds[row + 1, 0], bounds[row + 1, 1] = at, count


@inline_kernel
def _put_verdict(
    out: Bytes,
    at: int,
    exact: Floats,
    count: int,
    row: int,
    data: ResultColumns,
    shape: ResultShape,
) -> tuple[int, int]:
    answers, extras = data.answers, data.extras
    at, count = put_rounded(out, put(out, at, _OK), answers.score[row], exact, count)
    at = put(out, at, _ANOMALY if answers.anomaly[row] else _NORMAL)
    feature = int(np.int64(-1))
    for _ in range(MOST_CAUSES if answers.anomaly[row] else 0):
        feature = _next_cause(answers.blame[row], feature)
        if feature < 0:
            break
        at = _put_name(out, put(out, at, _FEATURE), shape, feature)
        at = put(out, at, _SHARE)
        at, count = put_rounded(out, at, answers.blame[row, feature], exact, count)
        at = put(out, at, _VALUE_AND_EXPECTED)
        exact[count], exact[count + 1] = data.rows[row, feature], answers.expected[row, feature]
        count += 2
        if not math.isnan(extras.rate[row, feature]):
            at = put(out, at, _RATES)
            exact[count], exact[count + 1] = (
                extras.rate[row, feature],
                extras.expected_rate[row, feature],
            )
            count += 2
        at = put(out, at, _END_CAUSE)
    at = put_integer(out, put(out, close(out, at, END_ARRAY), _NODE), answers.node[row])
    at, count = put_list(out, put(out, at, _POSITION), answers.position[row], exact, count)
    at = put_integer(out, put(out, at, _INSTABILITY), answers.instability[row])
    return put_list(out, put(out, at, _ERRORS), answers.errors[row], exact, count)


@inline_kernel
def _put_estimates(
    out: Bytes,
    at: int,
    exact: Floats,
    count: int,
    row: int,
    data: ResultColumns,
    shape: ResultShape,
) -> tuple[int, int]:
    """`filled`, and then `predicted` if any feature is."""
    any_predicted = False
    for wanted in shape.predicted:
        any_predicted |= wanted
    for part in range(1 + any_predicted):
        at = put(out, at, _PREDICTED if part else _FILLED)
        for feature in range(data.rows.shape[1]):
            shown = shape.predicted[feature] if part else not math.isfinite(data.rows[row, feature])
            if shown and not math.isnan(data.answers.estimate[row, feature]):
                at = _put_name(out, at, shape, feature)
                at = put(out, at, _INTERVAL)
                exact[count] = data.answers.estimate[row, feature]
                exact[count + 1] = data.answers.low[row, feature]
                exact[count + 2] = data.answers.high[row, feature]
                count += 3
        at = close(out, at, END_OBJECT)
    return at, count


@inline_kernel
def _put_forecast(
    out: Bytes, at: int, exact: Floats, count: int, forecast: Floats, shape: ResultShape
) -> tuple[int, int]:
    at = put(out, at, _FORECAST)
    for feature in range(len(forecast)):
        if not math.isnan(forecast[feature, 0]):
            at = put(out, _put_name(out, at, shape, feature), _INTERVAL)
            for part in range(3):
                exact[count + part] = forecast[feature, part]
            count += 3
    return close(out, at, END_OBJECT), count


@inline_kernel
def _put_detail(
    out: Bytes,
    at: int,
    exact: Floats,
    count: int,
    row: int,
    data: ResultColumns,
    shape: ResultShape,
) -> tuple[int, int]:
    """`reconstruction`, and then `residual`."""
    for part in range(2):
        at = put(out, at, _RESIDUAL if part else _RECONSTRUCTION)
        for feature in range(data.rows.shape[1]):
            rebuilt = data.answers.reconstruction[row, feature]
            value = data.rows[row, feature] - rebuilt if part else rebuilt
            if math.isfinite(value):
                at = _put_name(out, at, shape, feature)
                at = put(out, at, _ONE_VALUE)
                exact[count] = value
                count += 1
        at = close(out, at, END_OBJECT)
    return at, count
