"""Compiled joining: which window a reading belongs to, and when a window closes.

Windows follow each source's own rhythm, not a fixed grid, which would cut a round of readings in
two whenever it fell on a boundary. Each slot remembers how far into a window it comes.
"""

import math

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import inline_kernel, inner_kernel, lean_kernel
from streamnet.records.limits import MAX_TEXT_LENGTH
from streamnet.records.readings import timing
from streamnet.records.readings.tables import DELTA, NONE, OVER_LIMIT, WORDS, Row, Table, Tables

DONE, NEW_SERIES, NO_ROOM, SLOTS_ENDED = range(4)  # Why `place_readings` has returned.
_LEAD = 0.1  # A window reaches back by this share of the interval, for jitter.
_TOLERANCE = 0.45  # A reading this near to its usual place in a window belongs there.
_SWEEP_SECONDS, _TIDY_SECONDS = 5.0, 60.0
_WINDOW_WEIGHT, _CHARACTERS_PER_CELL = 4, 16  # Memory, in cells.


@lean_kernel
def place_readings(
    tables: Tables,
    slot_of: Ints,
    readings: tuple[Ints, Floats, Floats, Ints],
    serials: Ints,
    start: int,
) -> tuple[int, int]:
    """Place readings from `start` on; return where that stopped, and why.

    `readings` are series, times, values and offsets. `serials` gets each one's window.
    """
    feed, (series, times, values, places) = tables.feed[0], readings
    for at in range(start, len(series)):
        number, time = slot_of[series[at]], times[at]
        feed.place = places[at]
        if number == NONE:
            return at, NEW_SERIES
        if (feed.free_cell == NONE and feed.cells == len(tables.cells)) or (
            feed.free_window == NONE and feed.windows == len(tables.windows)
        ):
            return at, NO_ROOM
        slot = tables.slots[number]
        source = tables.sources[slot.source]
        gap = time - slot.time
        if gap > 0 and slot.role < OVER_LIMIT:
            timing.note_gap(feed, source, slot, gap)
        has_moved = timing.advance(feed, source, time)
        slot.time, slot.age = time, source.age
        if slot.role >= OVER_LIMIT:
            feed.over_limit += slot.role == OVER_LIMIT
        else:
            window = _window_for(tables, slot, time, gap)
            feed.late += window == NONE
            if window != NONE:
                _put(tables, window, number, time, values[at], places[at])
                source.behind, serials[at] = math.nan, slot.serial
        if feed.held > feed.most_held and source.oldest != NONE:
            _close(tables, source.oldest)
        if has_moved and _pass_time(tables, source):
            return at + 1, SLOTS_ENDED
    return len(series), DONE


@inline_kernel
def _window_for(tables: Tables, slot: Row, time: float, gap: float) -> int:
    """The window for a reading, opened if need be; NONE if the reading is late."""
    feed, source, windows = tables.feed[0], tables.sources[slot.source], tables.windows
    interval, start = source.interval, time - slot.offset
    near = slot.window if _is_open(windows, slot) else source.newest
    if -interval / 2 <= slot.offset < interval and not 0 < gap < interval / 2:
        older = _last_until(windows, near, start + _TOLERANCE * interval)
        before = source.closed if older == NONE else windows[older].start
        if before >= start - _TOLERANCE * interval:
            return older if older != NONE else _open(tables, slot, older, start)
        if _has_room(tables, source, older, start):
            # The reading that comes first is the one that jitter has brought forward most.
            early = before + interval - start
            return _open(tables, slot, older, start + max(0.0, early - _LEAD * interval))
    older = _last_until(windows, near, time + _LEAD * interval)
    start = _start_on_grid(windows[older].start if older != NONE else source.closed, time, interval)
    if older != NONE and start == windows[older].start:
        is_taken = windows[older].serial == slot.serial and math.isnan(feed.interval)
        if is_taken and min(gap, time - start) >= interval / 2:  # It is early for the next.
            start += interval
            older = _last_until(windows, older, start + _TOLERANCE * interval)
        if windows[older].start >= start - _TOLERANCE * interval:
            slot.offset = time - windows[older].start
            return older
    slot.offset = time - start
    return _open(tables, slot, older, start)


@inline_kernel
def _is_open(windows: Table, slot: Row) -> bool:
    """Whether the window of the slot's last reading is."""
    return bool(windows[slot.window].serial == slot.serial and windows[slot.window].is_open)


@inline_kernel
def _last_until(windows: Table, near: int, time: float) -> int:
    """The last window that starts no later than `time`, searching from one that is near."""
    while near != NONE and windows[near].start > time:
        near = windows[near].older
    while near != NONE:
        newer = windows[near].newer
        if newer == NONE or windows[newer].start > time:
            break
        near = newer
    return near


@inline_kernel
def _has_room(tables: Tables, source: Row, older: int, start: float) -> bool:
    """Whether a window from `start` would keep clear of those before and after it."""
    windows, least = tables.windows, (1 - _TOLERANCE) * source.interval
    before = source.closed if older == NONE else windows[older].start
    newer = source.oldest if older == NONE else windows[older].newer
    return bool(
        start - before >= least and (newer == NONE or windows[newer].start - start >= least)
    )


@inline_kernel
def _start_on_grid(before: float, time: float, interval: float) -> float:
    """The start of the window around `time`, in step with the one before unless that is far."""
    steps = (time - before) / interval + _LEAD
    return before + math.floor(steps) * interval if -2 < steps < 2 else time


@inner_kernel
def _open(tables: Tables, slot: Row, older: int, start: float) -> int:
    """A new window after `older`; NONE if its time is over."""
    feed, source, windows = tables.feed[0], tables.sources[slot.source], tables.windows
    is_closed = start < source.closed + _TOLERANCE * source.interval
    if is_closed or _deadline(feed, source, start) <= source.latest:
        if not timing.was_set_back(feed, source, slot.time):
            return NONE
        feed.set_back += 1
        _close_source(tables, source)
        source.latest, source.skew, source.closed = slot.time, slot.time - feed.now, -math.inf
        older, start, slot.offset = NONE, slot.time, 0.0
    number = feed.free_window
    if number == NONE:
        number = feed.windows
        feed.windows += 1
    else:
        feed.free_window = windows[number].newer
    timing.note_window(feed, source)
    window = windows[number]
    window.source, window.serial, window.is_open = slot.source, feed.opened, True
    window.start, window.earliest, window.latest = start, math.inf, -math.inf
    window.first_cell, window.weight = NONE, _WINDOW_WEIGHT
    feed.held += _WINDOW_WEIGHT
    _link(windows, source, number, source.oldest if older == NONE else windows[older].newer)
    _link(windows, source, older, number)
    return int(number)


@inline_kernel
def _link(windows: Table, source: Row, older: int, newer: int) -> None:
    if older == NONE:
        source.oldest = newer
    else:
        windows[older].newer = newer
    if newer == NONE:
        source.newest = older
    else:
        windows[newer].older = older


@inline_kernel
def _put(tables: Tables, into: int, number: int, time: float, value: float, place: int) -> None:
    feed, window, slot = tables.feed[0], tables.windows[into], tables.slots[number]
    window.earliest, window.latest = min(window.earliest, time), max(window.latest, time)
    window.last_place = place
    is_text = slot.role == WORDS and 0 <= value <= MAX_TEXT_LENGTH
    weight = int(value) // _CHARACTERS_PER_CELL if is_text else 0
    if slot.serial == window.serial:
        merge(feed, slot, tables.cells[slot.cell], time, value)
    else:
        at = feed.free_cell
        if at == NONE:
            at = feed.cells
            feed.cells += 1
        else:
            feed.free_cell = tables.cells[at].next
        cell = tables.cells[at]
        cell.slot, cell.next, cell.time, cell.value = number, NONE, time, value
        if window.first_cell == NONE:
            window.first_cell, window.first_place = at, place
        else:
            tables.cells[window.last_cell].next = at
        window.last_cell = slot.cell = at
        slot.window, slot.serial = into, window.serial
        weight += 1
    window.weight += weight
    feed.held += weight


@inline_kernel
def merge(feed: Row, slot: Row, cell: Row, time: float, value: float) -> None:
    """A second reading in one window: deltas add up, and otherwise the later one counts."""
    if math.isnan(value):
        return
    if slot.role == DELTA and not math.isnan(cell.value):
        cell.value, cell.time = cell.value + value, max(cell.time, time)
    elif time >= cell.time or math.isnan(cell.value):
        feed.clashes += time == cell.time and abs(value - cell.value) > 0 and slot.role != WORDS
        cell.value, cell.time = value, time


@inline_kernel
def _deadline(feed: Row, source: Row, start: float) -> float:
    return float(start + (1 - _LEAD) * source.interval + timing.grace_of(feed, source))


@inner_kernel
def _pass_time(tables: Tables, source: Row) -> bool:
    """Close what is due now that a source's clock has moved; say whether any slot has ended."""
    feed, windows = tables.feed[0], tables.windows
    while source.newest != NONE and _is_stray(feed, source, windows[source.newest]):
        _close(tables, source.newest)
    _close_until(tables, source, source.latest)
    if feed.now >= feed.sweep_at:
        feed.sweep_at = feed.now + _SWEEP_SECONDS
        for number in range(feed.sources):
            # A silent source's clock is guessed from the others', so it gets the grace twice.
            other = tables.sources[number]
            silence = feed.now - other.heard - timing.grace_of(feed, other)
            if silence > 0:
                _close_until(tables, other, other.latest + silence)
    if feed.now < feed.tidy_at:
        return False
    feed.tidy_at = feed.now + _TIDY_SECONDS
    for number in range(feed.slots):  # noqa: SIM110 (numba has no generators)
        if _has_ended(tables, number):
            return True
    return False


@inline_kernel
def _is_stray(feed: Row, source: Row, window: Row) -> bool:
    """Whether a window lies at a time to which the source's clock has not been seen to move."""
    return bool(window.start > source.latest + timing.longest_step(feed, source))


@inner_kernel
def _close_until(tables: Tables, source: Row, time: float) -> None:
    while source.oldest != NONE:
        start = min(tables.windows[source.oldest].start, source.latest)
        if _deadline(tables.feed[0], source, start) > time:
            return
        _close(tables, source.oldest)


@inner_kernel
def _close(tables: Tables, number: int) -> None:
    """Move a window from its source's list to the list of closed ones."""
    feed, windows, window = tables.feed[0], tables.windows, tables.windows[number]
    source = tables.sources[window.source]
    if not _is_stray(feed, source, window):
        source.closed = max(source.closed, window.start)
    _link(windows, source, window.older, window.newer)
    window.is_open, window.newer, window.closed_at = False, NONE, feed.place
    feed.held -= window.weight
    if feed.first_closed == NONE:
        feed.first_closed = number
    else:
        windows[feed.last_closed].newer = number
    feed.last_closed = number


@inner_kernel
def _close_source(tables: Tables, source: Row) -> None:
    while source.oldest != NONE:
        _close(tables, source.oldest)


@lean_kernel
def close_windows(tables: Tables, numbers: Ints) -> None:
    for number in numbers:
        _close(tables, number)


@inline_kernel
def _has_ended(tables: Tables, number: int) -> bool:
    slot = tables.slots[number]
    if slot.source == NONE:
        return False
    return timing.has_ended(tables.feed[0], tables.sources[slot.source], slot)


@lean_kernel
def mark_ended(tables: Tables, ended: Bools) -> None:
    for number in range(len(ended)):
        ended[number] = _has_ended(tables, number)
