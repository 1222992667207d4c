"""The stretch of time that a file covers."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from streamnet.arrays import Floats
from streamnet.clock import DAY, rfc3339

_LONGEST_GAP, _GAP_IN_STEPS = 30 * DAY, 10  # A gap past both is no part of the period.


@dataclass(frozen=True)
class Period:
    """`start` and `end` are those of the stretch with the most records; `seconds` is of all."""

    start: str | None
    end: str | None
    seconds: float


class Calendar:
    """Notes each day's records, so that one clock that says 1970 does not add decades."""

    def __init__(self) -> None:
        self._days: dict[float, tuple[float, float, int]] = {}  # First and last time, and count.

    def add(self, times: Floats) -> None:
        ordered = np.sort(times[np.isfinite(times)])
        days, firsts, counts = np.unique(ordered // DAY, return_index=True, return_counts=True)
        for day, at, count in zip(days.tolist(), firsts.tolist(), counts.tolist(), strict=True):
            first, last, before = self._days.get(day, (np.inf, -np.inf, 0))
            own = float(ordered[at]), float(ordered[at + count - 1])
            self._days[day] = min(first, own[0]), max(last, own[1]), before + count

    def period(self) -> Period | None:
        """None if no record had a time."""
        if not self._days:
            return None
        days = np.array(sorted(self._days.values()))
        gaps = days[1:, 0] - days[:-1, 1]
        usual = np.quantile(gaps, 0.5, method="lower") if len(gaps) > 2 else 0.0
        stretches = np.split(
            days, 1 + np.flatnonzero(gaps > max(_LONGEST_GAP, _GAP_IN_STEPS * usual))
        )
        main = max(stretches, key=lambda stretch: stretch[:, 2].sum())
        seconds = sum(float(stretch[-1, 1] - stretch[0, 0]) for stretch in stretches)
        return Period(rfc3339(main[0, 0]), rfc3339(main[-1, 1]), seconds)


def seconds_of(time: str | None) -> float | None:
    """Unix seconds from RFC 3339."""
    return None if time is None else datetime.fromisoformat(time).timestamp()
