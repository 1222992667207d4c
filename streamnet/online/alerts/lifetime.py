"""When an open anomaly alert ends: on recovery, or when the fault has lasted and stays the same."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import HOUR, State, structure

_CALM_SECONDS = 3 * HOUR  # It closes after calm records for this long,
_FEWEST_CALM, _MOST_CALM = 12, 40  # but within these counts.
_FEWEST_RECORDS = 8  # Until then the smoothed signals are still rising to the fault.
_WORSE = 2.0  # In usual sizes: a fault that has grown by this much is still getting worse,
_LONGEST = 16.0  # and is accepted only after this many times the usual time.
_ENDING = 0.25  # A fault that has shrunk to this share of its mean size may be about to end.
_GRACE = 30  # Records in which nothing opens after an acceptance, while the model settles.

LIFETIME = structure(
    calm="i4",  # Records in a row.
    grace="i4",
    by_unrest="?",  # Whether that opened it, and so must end before it closes.
    strongest="f4",  # The highest evidence.
    period_start="f8",  # The fault's size is averaged over periods of half the time to accept.
    period_records="f4",
    period_size="f4",
    last_size="f4",
    earlier_size="f4",
)


@inline_kernel
def begin(lifetime: State, age: float) -> None:
    """An alert has opened."""
    lifetime.calm, lifetime.strongest, lifetime.period_start = 0, 0.0, age
    lifetime.period_records = lifetime.period_size = 0.0
    lifetime.last_size = lifetime.earlier_size = np.inf


@inline_kernel
def has_recovered(lifetime: State, is_off: bool, spacing: float) -> bool:
    """Count one record of an open alert."""
    lifetime.calm = 0 if is_off else lifetime.calm + 1
    wanted = min(max(_CALM_SECONDS / max(spacing, 1.0), _FEWEST_CALM), _MOST_CALM)
    return bool(lifetime.calm >= wanted)


@inline_kernel
def is_accepted(lifetime: State, episode: State, size: float, age: float, after: float) -> bool:
    """Count the size of the fault in one record, and say whether it is the new normal."""
    if episode.records <= _FEWEST_RECORDS:
        return False
    lifetime.period_records += 1
    lifetime.period_size += (size - lifetime.period_size) / lifetime.period_records
    if age - lifetime.period_start < after / 2 or lifetime.calm:
        return False
    is_ending = size < _ENDING * lifetime.period_size
    lasted, before = age - episode.age, min(lifetime.last_size, lifetime.earlier_size)
    is_worse = lifetime.period_size > before + _WORSE
    if lasted >= (_LONGEST * after if is_worse or is_ending else after):
        lifetime.grace = _GRACE
        return True
    lifetime.earlier_size, lifetime.last_size = lifetime.last_size, lifetime.period_size
    lifetime.period_start = age
    lifetime.period_records = 0.0
    return False
