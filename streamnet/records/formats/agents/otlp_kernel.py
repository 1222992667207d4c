"""Compiled reading of OTLP metrics in Protobuf's wire format.

It reads gauges, sums and histograms with explicit bounds, and points out the rest. Fields may come
in any order, so each level is passed twice: for what names its children, and for the children.
"""

import math

import numpy as np

from streamnet.arrays import Ints
from streamnet.compiled import inline_kernel, inner_kernel, lean_kernel
from streamnet.records.limits import MAX_READINGS
from streamnet.records.readings.hashes import Bytes, hash_bytes, mix, word_at
from streamnet.records.readings.series import BIN, COUNT, SUM
from streamnet.records.readings.tables import Row, Table

# `kind` is a histogram's part or one of those below. `shape` is the data's field in Metric.
_SPANS = ("resource", "resource_end", "name", "name_end", "point", "point_end")
FOUND = np.dtype(
    [
        *(("hash", "u8"), ("time", "f8"), ("value", "f8"), ("bound", "f8")),
        *((name, "i4") for name in ("message", *_SPANS)),
        *((name, "i1") for name in ("kind", "shape", "is_delta", "is_monotonic")),
    ],
    align=True,
)
NUMBER, OTHER_POINT, MALFORMED, TOO_MANY = 0, -1, -2, -3
GAUGE_DATA, SUM_DATA, HISTOGRAM_DATA, EXPONENTIAL_DATA, SUMMARY_DATA = 5, 7, 9, 10, 11

_VARINT, _FIXED64, _BYTES, _FIXED32 = 0, 1, 2, 5
_BAD = -1
_VARINT_BITS = 64


def _tag(field: int, wire_type: int) -> int:
    return field << 3 | wire_type


_FIRST, _SECOND = _tag(1, _BYTES), _tag(2, _BYTES)
_TEMPORALITY, _MONOTONIC, _DELTA = _tag(2, _VARINT), _tag(3, _VARINT), 1
_TIME, _NO_RECORDED_VALUE = _tag(3, _FIXED64), 1
_NUMBER_ATTRIBUTE, _NUMBER_FLAGS = _tag(7, _BYTES), _tag(8, _VARINT)
_AS_DOUBLE, _AS_INT = _tag(4, _FIXED64), _tag(6, _FIXED64)
_HISTOGRAM_ATTRIBUTE, _HISTOGRAM_FLAGS = _tag(9, _BYTES), _tag(10, _VARINT)
_COUNT, _SUM = _tag(4, _FIXED64), _tag(5, _FIXED64)
_COUNTS, _BOUNDS = _tag(6, _BYTES), _tag(7, _BYTES)
_ONE_COUNT, _ONE_BOUND = _tag(6, _FIXED64), _tag(7, _FIXED64)


@lean_kernel
def scan(
    text: Bytes, ends: Ints, seed: np.uint64, found: Table, message: int, count: int
) -> tuple[int, int]:
    """See `scanning.Scan`. The last row of `found` is for working."""
    while message < len(ends):
        start, first = ends[message - 1] + 1 if message else 0, count
        room = min(ends[message] - start, MAX_READINGS) + 1
        if first + room >= len(found):
            break
        own = found[first : first + room]
        used = _read_message(text, start, ends[message], seed, own, found[len(found) - 1])
        if used < 0:
            own[0].kind, used = used, 1
        for row in range(used):
            own[row].message = message
        message, count = message + 1, first + used
    return message, count


@inline_kernel
def _varint(text: Bytes, at: int) -> tuple[int, int]:
    """Its value, which is negative if it is too long, and its end."""
    value = 0
    for shift in range(0, _VARINT_BITS, 7):
        byte = int(np.int64(text[np.uint64(at)]))
        value, at = value | (byte & 0x7F) << shift, at + 1
        if byte < 0x80:
            return value, at
    return _BAD, at


@inline_kernel
def _field(text: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """A field's tag, and where its content starts and ends. The tag is _BAD if it is."""
    tag, start = _varint(text, at)
    wire_type, size = tag & 7, _BAD
    if wire_type == _BYTES:
        size, start = _varint(text, start)
    elif wire_type == _VARINT:
        size = _varint(text, start)[1] - start
    elif wire_type in (_FIXED64, _FIXED32):
        size = 8 if wire_type == _FIXED64 else 4
    if tag < 8 or not 0 <= size <= end - start:
        return _BAD, end, end
    return tag, start, start + size


@inline_kernel
def _last(text: Bytes, at: int, end: int, wanted: int) -> tuple[int, int]:
    """The content of the last field with this tag; empty if there is none."""
    span = 0, 0
    while at < end:
        tag, start, at = _field(text, at, end)
        if tag == wanted:
            span = start, at
    return span


@inner_kernel
def _read_message(text: Bytes, at: int, end: int, seed: np.uint64, found: Table, here: Row) -> int:
    """These functions return the rows used so far, or a fault. `here` is what a row inherits."""
    used = int(np.int64(0))  # A bare 0 would compile each helper twice.
    while at < end and used >= 0:
        tag, start, at = _field(text, at, end)
        if tag != _FIRST:  # No other field exists, and text must not pass for an empty request.
            return MALFORMED
        here.resource, here.resource_end = _last(text, start, at, _FIRST)
        resource = hash_bytes(seed, text, here.resource, here.resource_end)
        while start < at and used >= 0:
            tag, scope, start = _field(text, start, at)
            if tag == _SECOND:
                used = _read_scope(text, scope, start, resource, found, used, here)
            elif tag == _BAD:
                return MALFORMED
    return used


@inner_kernel
def _read_scope(
    text: Bytes, at: int, end: int, resource: np.uint64, found: Table, used: int, here: Row
) -> int:
    while at < end and used >= 0:
        tag, start, at = _field(text, at, end)
        if tag == _BAD:
            return MALFORMED
        if tag != _SECOND:
            continue
        here.name = here.name_end = data = data_end = 0
        while start < at:
            tag, content, start = _field(text, start, at)
            if tag == _FIRST:
                here.name, here.name_end = content, start
            elif tag == _BAD:
                return MALFORMED
            elif tag & 7 == _BYTES and _is_data(tag >> 3):
                here.shape, data, data_end = tag >> 3, content, start
        metric = hash_bytes(resource, text, here.name, here.name_end)
        used = _read_data(text, data, data_end, metric, found, used, here)
    return used


@inline_kernel
def _is_data(field: int) -> bool:
    return field in (GAUGE_DATA, SUM_DATA, HISTOGRAM_DATA, EXPONENTIAL_DATA, SUMMARY_DATA)


@inline_kernel
def _read_data(
    text: Bytes, first: int, end: int, metric: np.uint64, found: Table, used: int, here: Row
) -> int:
    at, here.is_delta, here.is_monotonic = first, False, False
    while at < end and here.shape != GAUGE_DATA and here.shape != SUMMARY_DATA:
        tag, start, at = _field(text, at, end)
        if tag == _TEMPORALITY:
            here.is_delta = text[start] == _DELTA
        elif tag == _MONOTONIC and here.shape == SUM_DATA:
            here.is_monotonic = text[start] != 0
    metric = mix(metric, np.uint64(here.shape << 2 | here.is_delta << 1 | here.is_monotonic))
    at = first
    while at < end and used >= 0:
        tag, here.point, at = _field(text, at, end)
        here.point_end, here.hash, here.time = at, metric, math.nan
        if tag == _BAD:
            return MALFORMED
        if tag == _FIRST and here.shape <= SUM_DATA:
            used = _read_number(text, found, used, here)
        elif tag == _FIRST and here.shape == HISTOGRAM_DATA:
            used = _read_histogram(text, found, used, here)
        elif tag == _FIRST:
            used = _add(found, used, here, OTHER_POINT, 0.0, 0.0)
    return used


@inline_kernel
def _add(found: Table, used: int, here: Row, kind: int, value: float, bound: float) -> int:
    if not 0 <= used < len(found) - 1:
        return TOO_MANY
    found[used] = here
    row = found[used]
    row.kind, row.value, row.bound = kind, value, bound
    if kind != NUMBER:
        row.hash = mix(mix(here.hash, np.uint64(kind)), np.float64(bound).view(np.uint64))
    return used + 1


@inline_kernel
def _double(text: Bytes, at: int) -> float:
    return float(np.uint64(word_at(text, at)).view(np.float64))


@inline_kernel
def _seconds(text: Bytes, at: int) -> float:
    time, per_second = word_at(text, at), np.uint64(1_000_000_000)
    return float(time // per_second + time % per_second / 1e9) if time else math.nan


@inline_kernel
def _point_field(text: Bytes, at: int, attribute: int, here: Row) -> tuple[int, int, int]:
    """`_field` within a point. What all kinds of point have is noted in `here`."""
    tag, start, end = _field(text, at, int(here.point_end))
    if tag == attribute:
        here.hash = hash_bytes(here.hash, text, start, end)
    elif tag == _TIME:
        here.time = _seconds(text, start)
    return tag, start, end


@inline_kernel
def _read_number(text: Bytes, found: Table, used: int, here: Row) -> int:
    at, value, has_value, flags = int(here.point), 0.0, False, 0
    while at < here.point_end:
        tag, start, at = _point_field(text, at, _NUMBER_ATTRIBUTE, here)
        if tag == _AS_DOUBLE:
            value, has_value = _double(text, start), True
        elif tag == _AS_INT:
            value, has_value = float(np.int64(word_at(text, start))), True
        elif tag == _NUMBER_FLAGS:
            flags = text[start]
        elif tag == _BAD:
            return MALFORMED
    if flags & _NO_RECORDED_VALUE or not has_value:
        return used
    return _add(found, used, here, NUMBER, value, 0.0)


@inner_kernel
def _read_histogram(text: Bytes, found: Table, used: int, here: Row) -> int:
    at, count, total, flags = int(here.point), 0.0, math.nan, 0
    counts = counts_end = bounds = bounds_end = 0
    while at < here.point_end:
        tag, start, at = _point_field(text, at, _HISTOGRAM_ATTRIBUTE, here)
        if tag == _COUNT:
            count = float(word_at(text, start))
        elif tag == _SUM:
            total = _double(text, start)
        elif tag == _HISTOGRAM_FLAGS:
            flags = text[start]
        elif tag == _COUNTS and not counts:
            counts, counts_end = start, at
        elif tag == _BOUNDS and not bounds:
            bounds, bounds_end = start, at
        elif tag in (_COUNTS, _BOUNDS, _ONE_COUNT, _ONE_BOUND):  # Not packed into one field.
            return _add(found, used, here, OTHER_POINT, 0.0, 0.0)
        elif tag == _BAD:
            return MALFORMED
    if flags & _NO_RECORDED_VALUE:
        return used
    used = _add(found, _add(found, used, here, COUNT, count, 0.0), here, SUM, total, 0.0)
    for step in range(0, min(counts_end - counts, bounds_end - bounds) - 7, 8):
        bound = _double(text, bounds + step)
        if bound < math.inf:
            used = _add(found, used, here, BIN, float(word_at(text, counts + step)), bound)
    return used
