"""Each feature's centre and spread, learnt so that outliers, constants and flags do no harm."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import lean_kernel
from streamnet.online.frame import ROUNDING, Frame

_CLIP = 5.0  # No value counts as farther out than this many spreads.
_FEWEST_VALUES = 8
_STUCK_SHARE = 0.1
_FAR_BEHIND = 200.0  # In ranges of the latest values, so about a thousand deviations.
_LEAST_LIMIT, _OFTEN = 2.0, 0.001
CENTER, SPREAD, WEIGHT, USUAL, SEEN, DEPARTURES, LOG_STEP, UNEVENNESS, CLIPPED = range(9)


@dataclass
class Scales:
    """Running statistics, as a (9, d) table.

    Besides the clipped mean and standard deviation it follows how often and how far a feature
    leaves its usual value. A flag that is rarely set has next to no deviation, so its scale comes
    from the size of its steps, whose logarithms have the mean `LOG_STEP` and variance `UNEVENNESS`.
    """

    table: Floats

    @classmethod
    def of(cls, rows: Floats) -> "Scales":
        """A first guess from quantiles, with no weight yet."""
        counts = (~np.isnan(rows)).sum(axis=0)
        table = np.zeros((9, rows.shape[1]))
        table[CENTER] = table[USUAL] = _quantile(rows, 0.5)
        offsets = abs(rows - table[CENTER])
        offsets[offsets <= ROUNDING * abs(table[CENTER])] = np.nan
        departures = (~np.isnan(offsets)).sum(axis=0) / np.maximum(counts, 1)
        table[SPREAD] = _quantile(offsets, 0.68) * np.sqrt(departures)
        table[SPREAD, counts < min(_FEWEST_VALUES, max(counts.max(initial=0), 1))] = np.nan
        return cls(table)

    def learn(self, rows: Floats, weights: Floats, keep: float) -> None:
        """Add weighted rows, after multiplying the weight of the past by `keep`."""
        self.table[[WEIGHT, SEEN, DEPARTURES, CLIPPED]] *= keep
        _learn(self.table, rows, weights)

    def adopt(self, frame: Frame, weight: float) -> None:
        """Go on from given units, as if they came from rows of this total weight."""
        self.table[CENTER], self.table[SPREAD], self.table[WEIGHT] = *frame, weight

    def frame(self) -> Frame:
        """The units that these statistics call for."""
        table = self.table
        share = table[DEPARTURES] / np.maximum(table[SEEN], 1e-300)
        # A step that comes once in a hundred rows measures 3; a rarer one measures more.
        least = np.exp(table[LOG_STEP]) * np.minimum(
            np.sqrt(share) / 0.3, np.maximum(np.sqrt(share), 1 / 3)
        )
        scale = np.maximum(table[SPREAD], np.where(share < 0.5, least, 0.0))
        scale[scale <= ROUNDING * abs(table[CENTER])] = 0.0
        return Frame(table[CENTER].copy(), scale)

    def limits(self) -> Floats:
        """(d,) how many scaled units a deviation counts in full.

        A feature that is often far out says little more by being farther still, and must not drown
        the others. One that has never been far out is believed.
        """
        return _LEAST_LIMIT * (1 + _OFTEN / np.maximum(self._clipped_shares(), _OFTEN / 15))

    def flags(self) -> Bools:
        """(d,) the features that now and then step off a usual value, always by about as much."""
        seen, departures = self.table[SEEN], self.table[DEPARTURES]
        now_and_then = (departures >= np.maximum(1.5, 0.002 * seen)) & (departures < 0.5 * seen)
        return np.asarray(now_and_then & (self.table[UNEVENNESS] < 0.1))

    def far_share(self) -> float:
        """About what share of the rows is far out in some feature other than a flag."""
        return float(self._clipped_shares()[~self.flags()].sum())

    def was_stuck(self, rows: Floats) -> bool:
        """Whether these rows vary far away from one value that a feature had often repeated."""
        seen, departures, usual = self.table[[SEEN, DEPARTURES, USUAL]]
        stuck = np.flatnonzero(departures < (1 - _STUCK_SHARE) * seen)
        if not len(stuck):
            return False
        values, usual = rows[:, stuck], usual[stuck]
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        varied = (high - low > ROUNDING * abs(high)) & (
            2 * np.isnan(values).sum(axis=0) < len(rows)
        )
        behind = np.maximum(low - usual, usual - high) / _FAR_BEHIND > high - low
        return bool((varied & behind).any())

    def _clipped_shares(self) -> Floats:
        return np.asarray(np.fmax(self.table[CLIPPED] / np.maximum(self.table[SEEN], 1e-300), 0.0))

    def merged(self, other: "Scales", share: float) -> "Scales":
        """The statistics of a mixture in which `other` has the given share."""
        mine, theirs = self.table, other.table
        table = (1 - share) * mine + share * theirs
        within = np.hypot(np.sqrt(1 - share) * mine[SPREAD], np.sqrt(share) * theirs[SPREAD])
        between = np.sqrt(share * (1 - share)) * (mine[CENTER] - theirs[CENTER])
        table[SPREAD] = np.hypot(within, between)
        steps = np.where(theirs[DEPARTURES] > 0, theirs, mine)[[LOG_STEP, UNEVENNESS]]
        table[USUAL], table[[LOG_STEP, UNEVENNESS]] = theirs[USUAL], steps
        table = np.where(np.isnan(mine[SPREAD]), theirs, table)
        return Scales(np.where(np.isnan(theirs[SPREAD]), mine, table))


def _quantile(rows: Floats, level: float) -> Floats:
    """A quantile of each column's known values, or 0 if it has none."""
    place = level * np.maximum((~np.isnan(rows)).sum(axis=0) - 1, 0)
    ordered, columns = np.sort(rows, axis=0), np.arange(rows.shape[1])
    below, above = (ordered[side(place).astype(np.int64), columns] for side in (np.floor, np.ceil))
    # Halfway between two equal groups would be a value that never occurs.
    return np.asarray(np.nan_to_num(np.where(place % 1 <= 0.5, below, above)))


@lean_kernel
def _learn(table: Floats, rows: Floats, weights: Floats) -> None:
    for f in range(table.shape[1]):
        if not np.isnan(table[SPREAD, f]):
            _learn_moments(table[:, f], rows[:, f], weights)
            _learn_steps(table[:, f], rows[:, f])


@lean_kernel
def _learn_moments(statistics: Floats, values: Floats, weights: Floats) -> None:
    """Sums are taken in units of the old spread, so that huge values cannot overflow."""
    unit = statistics[SPREAD]
    if unit == 0 and statistics[DEPARTURES] > 0:
        unit = np.exp(statistics[LOG_STEP])
    total, first, second = statistics[WEIGHT], 0.0, 0.0
    for i in range(len(values)):
        if not np.isnan(values[i]):
            offset = (values[i] - statistics[CENTER]) / unit if unit > 0 else 0.0
            statistics[CLIPPED] += abs(offset) > _CLIP
            offset = min(max(offset, -_CLIP), _CLIP)
            total += weights[i]
            first += weights[i] * offset
            second += weights[i] * offset * offset
    if total > 0 and unit > 0:
        second += statistics[WEIGHT] * (statistics[SPREAD] / unit) ** 2
        statistics[CENTER] += unit * (first / total)
        statistics[SPREAD] = unit * np.sqrt(max(second / total - (first / total) ** 2, 0.0))
    statistics[WEIGHT] = total


@lean_kernel
def _learn_steps(statistics: Floats, values: Floats) -> None:
    usual, departures, sampled, first, second = statistics[USUAL], 0, 0, 0.0, 0.0
    for value in values:
        statistics[SEEN] += not np.isnan(value)
        if abs(value - usual) > ROUNDING * abs(usual):
            departures += 1
            if sampled < 16:  # Enough for a typical size, and logarithms are slow.
                offset = np.log(abs(value - usual)) - statistics[LOG_STEP]
                sampled, first, second = sampled + 1, first + offset, second + offset * offset
    if departures:
        statistics[DEPARTURES] += departures
        share = departures / statistics[DEPARTURES]
        moved = share * first / sampled
        statistics[LOG_STEP] += moved
        statistics[UNEVENNESS] += share * (second / sampled - statistics[UNEVENNESS]) - moved**2
