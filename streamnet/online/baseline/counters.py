"""Finding counters by how they behave, and turning their totals into rates."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import State, structure
from streamnet.online.baseline.timing import RECORD_SECONDS

UNDECLARED, COUNTER, GAUGE, ANGLE = range(4)  # What the user or the format says of a feature.
_FEWEST_RISES = 8  # Noise rises so often in a row once in 360,000 starts.
_FEWEST_SLOW_RISES, _SLOW_VALUES = 3, 100  # The same for a whole number that seldom changes.
_FALLS_PER_RISE = 0.02  # A feature that falls more often than this is a gauge.
_GAUGE_FALLS, _GAUGE_FALLS_PER_RISE = 200.0, 0.5  # With more than both, it stays one.
_RESET_SHARE = 0.5  # A fall to below this share of the total looks like a restart,
_RESET_WEIGHT = 0.2  # and counts as only this much of a fall, once the counter is established.
_WRAPS = (2.0**16, 2.0**31, 2.0**32, 2.0**64)
_WRAP_STEPS = 4.0  # A wrap is believed if it implies at most this many times the last rate.

TOTAL = structure(
    is_counter="?",
    fractional="?",
    has_base="?",  # Whether the next total can be compared with the last.
    values="f8",
    rises="f8",
    falls="f8",
    last="f8",
    age="f8",  # The source's age at the last value.
    rate="f8",  # The last one that was known.
)


@inline_kernel
def is_plain_gauge(total: State, role: int) -> bool:
    """Whether it has fallen so often that there is no use in following it as a total."""
    is_free = role != COUNTER and not total.is_counter
    return bool(is_free and total.falls > max(_GAUGE_FALLS, _GAUGE_FALLS_PER_RISE * total.rises))


@inline_kernel
def span_of(total: State, moment: State) -> float:
    """The seconds since the last value; without times, the records."""
    return float((moment.age - total.age) / (1.0 if moment.timed else RECORD_SECONDS))


@inline_kernel
def read_total(total: State, value: float, moment: State) -> float:
    """Take a value that is in line. Returns its rate: NaN at first and after a restart."""
    span, rate = span_of(total, moment), np.nan
    if total.has_base:
        if span == 0 and total.is_counter:
            return np.nan  # The next rate covers this rise too.
        rise = _unwrapped(total, value, span) if value < total.last else value - total.last
        _count(total, value, rise)
        if rise >= 0 and span > 0:
            rate = total.rate = min(rise / span, 1e300)
    total.last, total.age, total.has_base = value, moment.age, True
    total.values += 1
    return rate


@inline_kernel
def _unwrapped(total: State, value: float, span: float) -> float:
    """The rise across a wrap, or a negative number if the fall was none."""
    if total.is_counter or total.falls == 0:
        for size in _WRAPS:
            rise = value + size - total.last
            if total.last < size and value >= 0 and rise <= _WRAP_STEPS * total.rate * span:
                return float(rise)
    return float(value - total.last)


@inline_kernel
def _count(total: State, value: float, rise: float) -> None:
    total.fractional |= value != np.floor(value)
    total.rises += rise > 0
    if rise < 0 or value < 0:
        restart = 0 <= value < _RESET_SHARE * total.last and total.rises >= _FEWEST_SLOW_RISES
        # A counter that seldom rises must survive its first restarts.
        free = restart and total.is_counter and total.values > _SLOW_VALUES * (1 + total.falls)
        total.falls += 0.0 if free else _RESET_WEIGHT if restart else 1.0


@inline_kernel
def is_counter(total: State, role: int) -> bool:
    """Whether the values so far are those of a counter, unless that was declared."""
    if role != UNDECLARED:
        return role == COUNTER
    slow = not total.fractional and total.values >= _SLOW_VALUES
    enough = total.rises >= (_FEWEST_SLOW_RISES if slow else _FEWEST_RISES)
    return bool(enough and total.falls <= _FALLS_PER_RISE * total.rises)
