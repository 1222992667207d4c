"""The rows that the fleet's history is made of, and the one pass that writes a batch into them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import lean_kernel

Rows = NDArray[Any]

NO_SLOT = 0  # Stands for every source that there is no room for.
CONTEXT = 120  # A source's records on each side of an alert that are favoured along with it.
GAUGE, FILLED, RATE = range(3)

# The latest of each source. `serial` counts the records of all sources, and `count` its own.
SOURCE = np.dtype(
    [
        ("first_serial", "i8"),  # Earlier records in this slot were another source's.
        ("serial", "i8"),
        ("count", "i8"),
        ("favoured_from", "i8"),
        ("favoured_until", "i8"),
        ("time", "f8"),
        ("step", "f4"),  # Seconds between its last two records.
        ("score", "f4"),
        ("position", "f4", 3),
        ("error", "f4"),
        ("node", "i4"),
        ("anomaly", "?"),
        ("held", "?"),  # Whether one of this worker's models has it.
    ],
    align=True,
)
RECORD = np.dtype(
    [
        ("serial", "i8"),
        ("count", "i8"),
        ("place", "i8"),  # In its model's stream.
        ("time", "f8"),
        ("alert", "i8"),
        ("slot", "i4"),
        ("score", "f4"),
        ("position", "f4", 3),
        ("error", "f4"),
        ("node", "i4"),
        ("anomaly", "?"),
        ("favoured", "?"),
    ],
    align=True,
)
# Values keep 64 bits, so that noise of 1 on a level of 1e12 still shows.
CELL = np.dtype([("value", "f8"), ("usual", "f8"), ("margin", "f4"), ("kind", "i1")])


@lean_kernel
def write_records(
    sources: Rows,
    records: Rows,
    slots: Ints,
    first: tuple[int, int],
    times: Floats,
    score: Floats,
    anomaly: Bools,
    alert: Ints,
    position: Floats,
    node: Ints,
    errors: Floats,
) -> None:
    """Fill `records` and update `sources`. `first` is the first row's serial and its place."""
    for i in range(len(slots)):
        source, record = sources[slots[i]], records[i]
        source.count += 1
        if times[i] > source.time:
            source.step = times[i] - source.time
        if alert[i]:
            if source.count - CONTEXT > source.favoured_until:
                source.favoured_from = source.count - CONTEXT
            source.favoured_until = source.count + CONTEXT
        record.serial = source.serial = first[0] + i
        record.time = source.time = times[i]
        record.slot, record.count, record.place = slots[i], source.count, first[1] + i
        record.score, record.error, record.node = score[i], errors[i, 0], node[i]
        record.alert, record.anomaly = alert[i], anomaly[i]
        record.favoured, source.held = anomaly[i] or alert[i] != 0, True
        for axis in range(3):
            record.position[axis] = position[i, axis] if axis < position.shape[1] else 0.0
        if not np.isnan(score[i]):
            source.score, source.anomaly = score[i], anomaly[i]
            source.error, source.node = errors[i, 0], node[i]
            for axis in range(3):
                source.position[axis] = record.position[axis]


@lean_kernel
def write_cells(
    cells: Rows, rows: Floats, rate: Floats, estimate: Floats, usual: Floats, margin: Floats
) -> None:
    """A counter is kept as its rate, which is what its band is of."""
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            cell = cells[i, f]
            cell.usual, cell.margin = usual[i, f], margin[i, f]
            if not np.isnan(rate[i, f]):
                cell.value, cell.kind = rate[i, f], RATE
            elif np.isnan(rows[i, f]):
                cell.value, cell.kind = estimate[i, f], FILLED
            else:
                cell.value, cell.kind = rows[i, f], GAUGE
