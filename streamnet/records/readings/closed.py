"""Compiled emptying of closed windows into records, with their histograms reduced."""

import math

import numpy as np

from streamnet.arrays import Ints
from streamnet.compiled import inline_kernel, inner_kernel, kernel
from streamnet.records.readings.series import BIN, BUCKET, COUNT, SUM
from streamnet.records.readings.tables import DELTA, NONE, WORDS, Row, Table, Tables
from streamnet.records.readings.windows import merge

# A value's code is FORMS times its metric's number, plus its form.
AS_SENT, RATE, MEAN, QUANTILE = range(4)
FORMS = 4
HIGH_QUANTILE = 0.95

RECORD = np.dtype(
    [("time", "f8"), *((name, "i8") for name in ("source", "serial", "first", "last", "closed_at"))]
)
VALUE = np.dtype(
    [("value", "f8"), ("time", "f8"), ("record", "i4"), ("slot", "i4"), ("code", "i8")]
)


@kernel
def take_closed(tables: Tables) -> tuple[Table, Table]:
    """The records of the closed windows and their values, in order. The windows are freed."""
    feed, windows = tables.feed[0], tables.windows
    count, weight, number = 0, 0, feed.first_closed
    while number != NONE:
        count, weight, number = count + 1, weight + windows[number].weight, windows[number].newer
    records, values, used = np.empty(count, RECORD), np.empty(weight, VALUE), 0
    place_of = np.empty(feed.slots, np.int32)
    for index in range(count):
        number, record = feed.first_closed, records[index]
        window = windows[number]
        # A reading that comes a little early must not shift the time by which rates are taken.
        record.time = max(window.earliest, min(window.start, window.latest))
        record.source, record.serial = window.source, window.serial
        record.closed_at = window.closed_at
        record.first, record.last = window.first_place, window.last_place
        used = _take_cells(tables, window, index, values, used, place_of)
        feed.first_closed, window.newer, feed.free_window = window.newer, feed.free_window, number
    return records, values[:used]


@inner_kernel
def _take_cells(
    tables: Tables, window: Row, record: int, values: Table, used: int, place_of: Table
) -> int:
    """`place_of` needs no clearing: an entry counts only if the value there confirms it."""
    feed, first, at = tables.feed[0], used, window.first_cell
    while at != NONE:
        cell = tables.cells[at]
        slot, place = tables.slots[cell.slot], place_of[cell.slot]
        if first <= place < used and values[place].slot == cell.slot:
            merge(feed, slot, values[place], cell.time, cell.value)
        elif slot.role != WORDS:
            value, place_of[cell.slot] = values[used], used
            value.value, value.time, value.record = cell.value, cell.time, record
            value.slot, value.code = cell.slot, FORMS * slot.metric
            used += 1
        cell.slot, cell.time, cell.value, at = NONE, 0.0, 0.0, cell.next
    tables.cells[window.last_cell].next, feed.free_cell = feed.free_cell, window.first_cell
    return used


@kernel
def reduce_histograms(slots: Table, metrics: Table, parts: Table, starts: Ints) -> Table:
    """The rate, the mean and the high quantile of each histogram.

    Args:
        metrics: each metric's `kind` and `bound`.
        parts: values, in order of record, histogram and bound. They become their increases.
        starts: where each histogram of each record starts in `parts`, and where the last ends.
    """
    reduced, used = np.empty(3 * len(starts), VALUE), 0
    for index in range(len(starts) - 1):
        own = parts[starts[index] : starts[index + 1]]
        first = own[0]
        is_lone = len(own) == 1 and not slots[first.slot].is_paired
        if is_lone and metrics[first.code // FORMS].kind in (COUNT, SUM):
            reduced[used] = first  # Only its name made it look like a part of a histogram.
            used += 1
            continue
        for form, value in enumerate(_reduce(slots, metrics, own)):
            if math.isfinite(value):
                reduced[used] = first
                reduced[used].value, reduced[used].code = value, first.code + RATE + form
                used += 1
    return reduced[:used]


@inner_kernel
def _reduce(slots: Table, metrics: Table, parts: Table) -> tuple[float, float, float]:
    before = -math.inf
    for part in parts:
        before = max(before, slots[part.slot].total_time)
    count = total = seconds = math.nan
    for part in parts:
        kind, bound = metrics[part.code // FORMS].kind, metrics[part.code // FORMS].bound
        part.value = _increase(slots[part.slot], part, kind, before)
        if kind == SUM:
            total = part.value
        elif kind == COUNT or (kind == BUCKET and bound == math.inf):
            count, seconds = part.value, part.time - before
    if not count >= 0:  # It has no count, or was reset.
        return math.nan, math.nan, math.nan
    rate = count / seconds if 0 < seconds < math.inf else math.nan
    return rate, total / count, _quantile(metrics, parts, count) if count else math.nan


@inline_kernel
def _increase(slot: Row, part: Row, kind: int, before: float) -> float:
    """What a part has gained since the histogram's last record, which was at `before`."""
    # Prometheus stamps the parts of a scrape alike; so does every other agent.
    is_current = slot.total_time == before and before > -math.inf
    earlier = slot.total if is_current else 0.0 if kind == BIN else math.nan
    slot.total, slot.total_time, slot.is_paired = part.value, part.time, True
    return float(part.value if slot.role == DELTA else part.value - earlier)


@inline_kernel
def _quantile(metrics: Table, parts: Table, count: float) -> float:
    """Linear within its bucket, as in Prometheus; the last finite bound if it lies beyond."""
    rank, below, lower = HIGH_QUANTILE * count, 0.0, math.nan
    for part in parts:
        metric = metrics[part.code // FORMS]
        if metric.kind < BUCKET or metric.bound == math.inf:
            continue
        if not part.value >= 0:
            return math.nan
        within = below + part.value if metric.kind == BIN else part.value
        if within >= rank:
            lower = min(0.0, metric.bound) if math.isnan(lower) else lower
            return float(lower + (metric.bound - lower) * (rank - below) / (within - below))
        below, lower = within, metric.bound
    return lower
