"""What the compiled readers share. They find readings; Python only names each new series."""

from collections.abc import Callable
from typing import Any

import numpy as np

from streamnet.arrays import Ints
from streamnet.records.errors import BadRecordError
from streamnet.records.formats.interface import as_bytes
from streamnet.records.limits import MAX_READINGS
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.hashes import ABSENT, SEED, Bytes, Hashes
from streamnet.records.readings.stretches import Stretch
from streamnet.records.readings.tables import Table

Scan = Callable[[Bytes, Ints, np.uint64, Table, int, int], tuple[int, int]]
"""A kernel. It reads on from a message into a table of which so many rows are used, and returns
the same two. It stops early if the table may not hold the next message."""

_BYTES_PER_ROW = 24  # Fewer than most readings take.
_SPARE_ROWS = 4


def scan(kernel: Scan, row: np.dtype[Any], stretch: Stretch) -> Table:
    """All the rows that a kernel finds."""
    text, ends = np.frombuffer(stretch.text, np.uint8), stretch.ends
    longest = min(int((ends - stretch.starts).max(initial=0)), MAX_READINGS)
    found = np.empty(len(text) // _BYTES_PER_ROW + longest + _SPARE_ROWS, row)
    message, count = kernel(text, ends, SEED, found, 0, 0)
    while message < len(ends):
        used, found = found[:count], np.empty(2 * len(found), row)
        found[:count] = used
        message, count = kernel(text, ends, SEED, found, message, count)
    return found[:count]


def refuse_unusable(stretch: Stretch, out: Collector) -> None:
    """The messages that are left out of the text."""
    for index in np.flatnonzero(stretch.starts == stretch.ends).tolist():
        try:
            as_bytes(stretch.messages[index])
        except BadRecordError as error:
            out.begin(index)
            out.refuse(error)


def number_series(
    found: Table, out: Collector, name: Callable[[Any], int]
) -> tuple[Ints, dict[int, BadRecordError]]:
    """The series of each row by its `hash`, and for the rows that can have none, the reason."""
    table, hashes = out.catalog.hashes, np.ascontiguousarray(found["hash"])
    series = table.look_up(hashes)
    unknown = np.flatnonzero(series == ABSENT)
    if not len(unknown):
        return series, {}
    new: Hashes
    new, firsts, which = np.unique(hashes[unknown], return_index=True, return_inverse=True)
    numbers, errors = np.full(len(new), ABSENT), {}
    for index in firsts.argsort().tolist():
        try:
            numbers[index] = name(found[unknown[firsts[index]]])
        except BadRecordError as error:
            errors[index] = error.with_traceback(None)
    table.insert(new[numbers != ABSENT], numbers[numbers != ABSENT])
    series[unknown] = numbers[which]
    failed = numbers[which] == ABSENT
    pairs = zip(unknown[failed].tolist(), which[failed].tolist(), strict=True)
    return series, {row: errors[index] for row, index in pairs}
