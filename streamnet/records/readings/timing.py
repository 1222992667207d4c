"""Compiled rules of time: each source's interval and clock, and the watermark of the feed.

The watermark counts seconds that have passed, not the time of day. Each source moves it by the
steps of its own clock, and a step far beyond the watermark moves it not at all. So clocks need not
agree, and one that says 2099 closes nobody's window.
"""

import math

from streamnet.compiled import inline_kernel
from streamnet.records.readings.tables import DELTA, Row

SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.001, 86_400.0
SHORTEST_GRACE, LONGEST_GRACE = 10.0, 60.0  # Agents hold readings back for about ten seconds.
_SHORTEST_DELTA = 1.0  # Increments may come with each event, which is no interval.
_SMOOTHING, _REFINING = 0.125, 0.02  # Of a metric's spacing, and of the interval.
_NARROWER, _WIDER = 0.8, 1.25  # Spacings between these shares of the interval are jitter.
_WIDER_WINDOWS = 4  # Too long an interval loses readings, so it grows only after this many.
_JUMP_INTERVALS = 3
_SET_BACK_SECONDS = 300.0  # A clock that goes back by less soon catches up.
_SET_BACK_INTERVALS = 1.5
_STALLED_WINDOWS, _STALLED_ROUNDS = 64, 8

_ENDS_AFTER, _ENDS_AFTER_GAPS = 3_600.0, 20
_ENDS_IF_SEEN_ONCE = 90_000.0  # It may come daily.
_ENDS_IF_CROWDED, _ENDS_IF_CROWDED_GAPS = 300.0, 3
_SOURCE_ENDS_AFTER = 7 * 86_400.0


@inline_kernel
def grace_of(feed: Row, source: Row) -> float:
    if math.isnan(feed.grace):
        return float(min(max(source.interval, SHORTEST_GRACE), LONGEST_GRACE))
    return float(feed.grace)


@inline_kernel
def longest_step(feed: Row, source: Row) -> float:
    """A clock that moves by more than this at once may be wrong."""
    return float(_JUMP_INTERVALS * source.interval + grace_of(feed, source))


@inline_kernel
def note_gap(feed: Row, source: Row, slot: Row, gap: float) -> None:
    """Learn from the time between two readings: the interval is the most frequent metric's."""
    gap = max(gap, _SHORTEST_DELTA if slot.role == DELTA else SHORTEST_INTERVAL)
    median = max(min(gap, slot.gap), min(max(gap, slot.gap), slot.earlier_gap))
    slot.earlier_gap, slot.gap = slot.gap, gap
    if 0.5 * slot.spacing < median < 2 * slot.spacing:
        slot.spacing += _SMOOTHING * (median - slot.spacing)
    else:
        slot.spacing = median
    spacing = max(slot.spacing, median) if source.has_interval else gap
    source.least_spacing = min(source.least_spacing, spacing)
    if spacing < _NARROWER * source.interval or not source.has_interval:
        _set_interval(feed, source, min(spacing, median))
    elif gap < _WIDER * source.interval < _WIDER**2 * gap:
        _set_interval(feed, source, source.interval + _REFINING * (gap - source.interval))


@inline_kernel
def _set_interval(feed: Row, source: Row, interval: float) -> None:
    source.has_interval = True
    if math.isnan(feed.interval):
        source.interval = feed.usual_interval = min(interval, LONGEST_INTERVAL)


@inline_kernel
def note_window(feed: Row, source: Row) -> None:
    """A source has opened a window."""
    feed.opened += 1
    feed.stalled += 1
    if feed.stalled > _STALLED_WINDOWS + _STALLED_ROUNDS * feed.sources:
        source.skew = source.latest - feed.now  # The source that led the watermark has gone.
    if _WIDER * source.interval < source.least_spacing < math.inf:
        source.wider += 1
        if source.wider < _WIDER_WINDOWS:
            return
        _set_interval(feed, source, source.least_spacing)
    source.wider, source.least_spacing = 0, math.inf


@inline_kernel
def advance(feed: Row, source: Row, time: float) -> bool:
    """Move the source's clock and the watermark to a reading's time; say whether they moved."""
    source.heard = feed.now
    if time <= source.latest:
        return False
    if math.isnan(source.latest):
        source.latest, source.skew = time, time - feed.now
        return False
    longest = longest_step(feed, source)
    if time - source.skew - feed.now > longest:
        if not time >= source.ahead:
            source.ahead = time
        if time - source.ahead < source.interval / 2:
            return False
        source.skew = time - feed.now  # It has gone on from there, so the jump was real.
    source.age += min(time - source.latest, longest)
    source.latest, source.ahead = time, math.nan
    if time - source.skew > feed.now:
        feed.now = source.heard = time - source.skew
        feed.stalled = 0
    return True


@inline_kernel
def was_set_back(feed: Row, source: Row, time: float) -> bool:
    """Given a late reading: whether the source has gone on from a much earlier time."""
    if source.latest - time < max(_SET_BACK_SECONDS, longest_step(feed, source)):
        return False
    if not time >= source.behind:
        source.behind = time
    return bool(time - source.behind > _SET_BACK_INTERVALS * source.interval)


@inline_kernel
def has_ended(feed: Row, source: Row, slot: Row) -> bool:
    """Whether a source has gone on for long without this metric, or has itself gone."""
    grace = grace_of(feed, source)
    idle, silence = source.age - slot.age - grace, feed.now - source.heard - grace
    gap = max(source.interval, slot.gap if slot.gap < math.inf else 0.0)
    if feed.is_crowded:
        return bool(idle + silence > max(_ENDS_IF_CROWDED, _ENDS_IF_CROWDED_GAPS * gap))
    least = _ENDS_AFTER if slot.gap < math.inf else _ENDS_IF_SEEN_ONCE
    patience = max(least, _ENDS_AFTER_GAPS * gap)
    return bool(idle > patience or silence > max(patience, _SOURCE_ENDS_AFTER))
