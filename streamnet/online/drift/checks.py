"""At each tick: look for a drift, new features or a map in bad shape, and repair the first."""

import math
from collections.abc import Callable

import numpy as np

from streamnet.online.drift import refit
from streamnet.online.drift.detector import BLOCK
from streamnet.online.parts import Parts
from streamnet.online.recent import TICK
from streamnet.online.reports import EventKind
from streamnet.online.scaling.units import widened
from streamnet.online.schedule import SETTLING

Repair = tuple[EventKind, str]
_FEWEST_BLOCKS, _MOST_BLOCKS = 3, 12  # To fit to after a drift; the ring holds 16.
_MOST_PAST, _LEAST_PAST = 0.7, 0.1  # The share of the weight that the past keeps in that fit.
_FEWEST_VALUES, _FEWEST_ROWS = 16, 128  # Before a new feature joins: its values, and its age.
_STALE_INTERVAL = 16 * TICK  # Rows. Nodes die slowly, so they are seldom counted.


def check(parts: Parts, hold: Callable[[], bool]) -> Repair | None:
    """Take in the rows since the last check, and say what was repaired, if anything.

    `hold` is called before any repair. It says whether a fault is going on that must not become
    normal yet.
    """
    parts.monitor.add(parts.recent, parts.recent.clock - parts.schedule.last_check)
    parts.schedule.last_check = parts.recent.clock
    if _is_uneventful(parts):
        return None
    is_held = hold()
    # A sensor's return from an error code looks like a fault too, but is the end of one.
    if repair := _forget_stuck_sensor(parts):
        return repair
    if is_held:
        return _admit_features(parts)
    return _accept_drift(parts) or _admit_features(parts) or _repair_shape(parts)


def _is_uneventful(parts: Parts) -> bool:
    """Whether no repair has anything to look at."""
    monitor = parts.monitor
    steady = monitor.calm and not monitor.instability.high_blocks and parts.age > SETTLING
    return steady and parts.recent.clock % _STALE_INTERVAL != 0 and _are_all_mapped(parts)


def _are_all_mapped(parts: Parts) -> bool:
    scale = parts.maps.scaling.scale
    return len(scale) == parts.recent.rows.shape[1] and not any(map(math.isnan, scale.tolist()))


def _forget_stuck_sensor(parts: Parts) -> Repair | None:
    """Start afresh when a sensor comes back from an error code such as 9999.

    The step from the code would become the feature's scale, and hide its anomalies for dozens of
    half-lives. A young map takes that step in without a drift, so it is always looked at.
    """
    recent, count = parts.recent, _FEWEST_BLOCKS * BLOCK
    suspect = not parts.monitor.calm or parts.age <= SETTLING
    if parts.lineage or not suspect or parts.age < count:
        return None
    if not parts.statistics.was_stuck(recent.last(recent.mapped, count)):
        return None
    refit.relearn(parts, count, 0.0)
    return "drift", f"a stuck feature has come back; the last {count} records are now normal"


def _accept_drift(parts: Parts) -> Repair | None:
    monitor = parts.monitor
    if not monitor.surprise.has_changed():
        return None
    # The first high block also holds rows from before the change.
    blocks = min(max(monitor.surprise.high_blocks - 1, _FEWEST_BLOCKS), _MOST_BLOCKS)
    # If only some rows are odd, the others stand for the past already.
    refit.relearn(parts, blocks * BLOCK, max(_MOST_PAST * monitor.odd_share(blocks), _LEAST_PAST))
    return "drift", f"the error has stayed high; the last {blocks * BLOCK} records are now normal"


def _admit_features(parts: Parts) -> Repair | None:
    """Bring in features that have had values for long enough to be scaled."""
    if _are_all_mapped(parts):
        return None
    recent, scale = parts.recent, parts.maps.scaling.scale
    waiting = np.isnan(widened(scale, recent.rows.shape[1], np.nan))
    known = ~np.isnan(recent.rows[recent.latest(_MOST_BLOCKS * BLOCK)][:, waiting])
    ages = len(known) - known.argmax(axis=0)
    ready = (known.sum(axis=0) >= _FEWEST_VALUES) & (ages >= _FEWEST_ROWS)
    if not ready.any():
        return None
    refit.relearn(parts, int(ages[ready].max()), _MOST_PAST)
    return "reanneal", f"new features have joined the map: {int(ready.sum())}"


def _repair_shape(parts: Parts) -> Repair | None:
    monitor, first = parts.monitor, parts.maps.first
    if parts.age <= SETTLING:
        monitor.accept_shape(first)
        return None
    if monitor.instability.has_changed():
        reason = "the topographic error has stayed high, so the map had folded"
    elif parts.recent.clock % _STALE_INTERVAL == 0 and monitor.is_stale(first):
        reason = "many nodes had lost their records, so the map was stale"
    else:
        return None
    refit.reanneal(parts)
    return "reanneal", reason
