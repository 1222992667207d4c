"""The joiner's state: a few tables that its kernels share. The columns' names are stored.

A *slot* is one metric of one source. A *window* gathers one source's readings of one interval,
each in a *cell*. A source's open windows form a list in order of time, and so do a window's cells.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]
Row = Any
"""One row of a table, in a kernel."""

NONE = -1
# What a slot's readings are for. Those of the last two only show that time passes.
NUMBER, DELTA, WORDS, OVER_LIMIT, UNWANTED = range(5)


def _columns(floats: str, integers: str, integer: str = "i8") -> np.dtype[Any]:
    groups = ((floats, "f8"), (integers, integer))
    return np.dtype([(name, code) for names, code in groups for name in names.split()], align=True)


FEED = _columns(
    # The interval and the grace that the user set, or NaN. The interval that was found last.
    "interval grace usual_interval "
    # The watermark: the seconds that have passed in the feed. When to sweep and to tidy next.
    "now sweep_at tidy_at",
    # Windows opened: ever, and since the watermark moved. The weight of those that are open.
    "opened stalled held most_held "
    # The offset of the message in hand.
    "place "
    # Counts since they were last reported.
    "late over_limit clashes set_back "
    # The rows that were ever used, the lists of free ones, and the list of closed windows.
    "sources slots windows cells free_window free_cell first_closed last_closed is_crowded",
)
SOURCE = _columns(
    # Its own time; that less the watermark; the watermark when it was last heard; time it has run.
    "latest skew heard age "
    # Times far ahead of `latest` and far behind it, which are not yet believed; or NaN.
    "ahead behind "
    # The start of its last closed window. The least spacing while `wider` has been counting.
    "closed interval least_spacing",
    # `wider` counts the windows in a row in which no metric came as often as the interval.
    "oldest newest has_interval wider",
)
SLOT = _columns(
    # Its last reading's time, and its source's age then. How far into a window it comes.
    "time age offset "
    # Its last two gaps, and their smoothed median. A histogram's last total, and its time.
    "gap earlier_gap spacing total total_time",
    # The serial number of the window of its last reading.
    "serial "
    # `source` is NONE in a free row. `is_paired` marks a count or a sum that has company.
    "source metric role window cell is_paired",
)
WINDOW = _columns(
    "start earliest latest",
    "serial first_place last_place closed_at weight "
    "source older newer first_cell last_cell is_open",
)
CELL = _columns("value time", "slot next", "i4")


class Tables(NamedTuple):
    """`feed` has one row."""

    feed: Table
    sources: Table
    slots: Table
    windows: Table
    cells: Table


LAYOUT = {"feed": FEED, "sources": SOURCE, "slots": SLOT, "windows": WINDOW, "cells": CELL}


def grown(table: Table, size: int) -> Table:
    """The table, with room for at least `size` rows."""
    if size <= len(table):
        return table
    larger = np.zeros(max(size, 2 * len(table)), table.dtype)
    larger[: len(table)] = table
    return larger
