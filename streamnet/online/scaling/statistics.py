"""Each feature's centre and spread, learnt so that outliers, constants and flags do no harm."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.online.numerics import ROUNDING, TINY
from streamnet.online.scaling.units import Scaling

CENTER, SPREAD, WEIGHT, USUAL, SEEN, DEPARTURES, LOG_STEP, STEP_VARIANCE, CLIPPED = range(9)

_CLIP = 5.0  # Spreads. No value counts as farther out, so one outlier cannot set the scale.
_FEWEST_VALUES = 8  # Fewer give no usable spread.
_WITHIN_A_SPREAD = 0.68  # The share of a normal distribution.
_SETTLING_PASSES = 8  # Each lets the clipped spread grow; enough to reach any sizeable cluster.
_MOSTLY = 0.5  # A feature that leaves its usual value less often is scaled by its steps.
_STEP_UNITS = 3.0  # What a step measures, in scaled units, if it comes once in a hundred rows.
_RARE_STEP_SPREAD = 0.3  # Steps rarer than that measure this over the root of their share.
_SAMPLED_STEPS = 16  # For each batch: enough for a typical size, and logarithms are slow.
_FLAG_DEPARTURES = 1.5  # A decayed count: a flag has been set more than once.
_FLAG_SHARE = 0.002  # Of the rows. A rarer step is news, not routine.
_FLAG_STEP_VARIANCE = 0.1  # Of the logarithm: a flag's steps are all of about one size.
_OUTLYING_STEP = 1.5  # Of the logarithm, so 4.5 times the usual step.
_LEAST_LIMIT = 2.0  # Scaled units that count in full, however heavy a feature's tails.
_OFTEN_CLIPPED = 0.001  # The share of clipped values at which the limit is twice the least.
_MOST_EXTRA_LIMITS = 15  # So the limit is 32 units for a feature that was never clipped.
_STUCK_SHARE = 0.1  # Of the rows, at one value: the feature may have been stuck there.
_FAR_BEHIND = 200.0  # In ranges of the latest values, so about a thousand deviations.


@dataclass
class FeatureStatistics:
    """Running statistics, as a (9, d) table.

    Besides the clipped mean and standard deviation it follows how often and how far a feature
    leaves its usual value. A flag that is rarely set has next to no deviation, so its scale comes
    from the size of its steps, whose logarithms have the mean `LOG_STEP` and `STEP_VARIANCE`.
    """

    table: Floats

    @classmethod
    def of_sample(cls, rows: Floats, weights: Floats) -> "FeatureStatistics":
        """The statistics of rows that are all taken as normal, even if they lie in far clusters."""
        statistics = cls.unweighted(rows)
        for _ in range(_SETTLING_PASSES):
            statistics.learn(rows, weights, 0.0)
        return statistics

    @classmethod
    def unweighted(cls, rows: Floats) -> "FeatureStatistics":
        """Quantiles and steps of the rows, which the first weighted rows will replace."""
        statistics = cls.from_quantiles(rows)
        statistics.learn(rows, np.zeros(len(rows)), 0.0)
        return statistics

    @classmethod
    def from_quantiles(cls, rows: Floats) -> "FeatureStatistics":
        """A first guess from quantiles, with no weight yet."""
        counts = (~np.isnan(rows)).sum(axis=0)
        table = np.zeros((9, rows.shape[1]))
        table[CENTER] = table[USUAL] = _quantile(rows, 0.5)
        offsets = abs(rows - table[CENTER])
        offsets[offsets <= ROUNDING * abs(table[CENTER])] = np.nan
        departures = (~np.isnan(offsets)).sum(axis=0) / np.maximum(counts, 1)
        table[SPREAD] = _quantile(offsets, _WITHIN_A_SPREAD) * np.sqrt(departures)
        table[SPREAD, counts < min(_FEWEST_VALUES, max(counts.max(initial=0), 1))] = np.nan
        return cls(table)

    def learn(self, rows: Floats, weights: Floats, keep: float) -> None:
        """Add weighted rows, after multiplying the weight of the past by `keep`."""
        _learn(self.table, np.ascontiguousarray(rows), weights, keep)

    def adopt(self, scaling: Scaling, weight: float) -> None:
        """Go on from given units, as if they came from rows of this total weight."""
        self.table[CENTER], self.table[SPREAD], self.table[WEIGHT] = *scaling, weight

    def scaling(self) -> Scaling:
        """The units that these statistics call for."""
        scale = np.empty(self.table.shape[1])
        _write_scales(self.table, scale)
        return Scaling(self.table[CENTER].copy(), scale)

    def limits(self) -> Floats:
        """(d,) how many scaled units a deviation counts in full.

        A feature that is often far out says little more by being farther still, and must not drown
        the others. One that has never been far out is believed.
        """
        shares = np.maximum(self._clipped_shares(), _OFTEN_CLIPPED / _MOST_EXTRA_LIMITS)
        return _LEAST_LIMIT * (1 + _OFTEN_CLIPPED / shares)

    def flags(self) -> Bools:
        """(d,) the features that now and then step off a usual value, always by about as much."""
        seen, departures = self.table[SEEN], self.table[DEPARTURES]
        fewest = np.maximum(_FLAG_DEPARTURES, _FLAG_SHARE * seen)
        now_and_then = (departures >= fewest) & (departures < _MOSTLY * seen)
        return np.asarray(now_and_then & (self.table[STEP_VARIANCE] < _FLAG_STEP_VARIANCE))

    def far_share(self) -> float:
        """About what share of the rows is far out in some feature other than a flag."""
        return float(self._clipped_shares()[~self.flags()].sum())

    def was_stuck(self, rows: Floats) -> bool:
        """Whether these rows vary far away from one value that a feature had often repeated."""
        return _was_stuck(self.table, np.ascontiguousarray(rows))

    def _clipped_shares(self) -> Floats:
        return np.asarray(np.fmax(self.table[CLIPPED] / np.maximum(self.table[SEEN], TINY), 0.0))

    def merged(self, other: "FeatureStatistics", share: float) -> "FeatureStatistics":
        """The statistics of a mixture in which `other` has the given share."""
        mine, theirs = self.table, other.table
        table = (1 - share) * mine + share * theirs
        within = np.hypot(np.sqrt(1 - share) * mine[SPREAD], np.sqrt(share) * theirs[SPREAD])
        between = np.sqrt(share * (1 - share)) * (mine[CENTER] - theirs[CENTER])
        table[SPREAD] = np.hypot(within, between)
        steps = np.where(theirs[DEPARTURES] > 0, theirs, mine)[[LOG_STEP, STEP_VARIANCE]]
        table[USUAL], table[[LOG_STEP, STEP_VARIANCE]] = theirs[USUAL], steps
        table = np.where(np.isnan(mine[SPREAD]), theirs, table)
        return FeatureStatistics(np.where(np.isnan(theirs[SPREAD]), mine, table))


def _quantile(rows: Floats, level: float) -> Floats:
    """A quantile of each column's known values, or 0 if it has none."""
    place = level * np.maximum((~np.isnan(rows)).sum(axis=0) - 1, 0)
    ordered, columns = np.sort(rows, axis=0), np.arange(rows.shape[1])
    below, above = (ordered[side(place).astype(np.int64), columns] for side in (np.floor, np.ceil))
    # Halfway between two equal groups would be a value that never occurs.
    return np.asarray(np.nan_to_num(np.where(place % 1 <= 0.5, below, above)))


@lean_kernel
def _write_scales(table: Floats, scale: Floats) -> None:
    for f in range(len(scale)):
        share, spread = table[DEPARTURES, f] / max(table[SEEN, f], TINY), table[SPREAD, f]
        steps = min(np.sqrt(share) / _RARE_STEP_SPREAD, max(np.sqrt(share), 1 / _STEP_UNITS))
        least = np.exp(table[LOG_STEP, f]) * steps if share < _MOSTLY else 0.0
        spread = least if least > spread else spread
        scale[f] = 0.0 if spread <= ROUNDING * abs(table[CENTER, f]) else spread


@lean_kernel
def _was_stuck(table: Floats, rows: Floats) -> bool:
    for f in range(table.shape[1]):
        if not table[DEPARTURES, f] < (1 - _STUCK_SHARE) * table[SEEN, f]:
            continue
        low, high, known, usual = np.inf, -np.inf, 0, table[USUAL, f]
        for value in rows[:, f]:
            if not np.isnan(value):
                low, high, known = min(low, value), max(high, value), known + 1
        varies = high - low > ROUNDING * abs(high) and 2 * known > len(rows)
        if varies and max(low - usual, usual - high) / _FAR_BEHIND > high - low:
            return True
    return False


@lean_kernel
def _learn(table: Floats, rows: Floats, weights: Floats, keep: float) -> None:
    for f in range(table.shape[1]):
        for row in WEIGHT, SEEN, DEPARTURES, CLIPPED:
            table[row, f] *= keep
        if not np.isnan(table[SPREAD, f]):
            _learn_moments(table[:, f], rows[:, f], weights)
            _learn_steps(table[:, f], rows[:, f])


@inline_kernel
def _learn_moments(statistics: Floats, values: Floats, weights: Floats) -> None:
    """Sums are taken in units of the old spread, so that huge values cannot overflow."""
    unit = statistics[SPREAD]
    if unit == 0 and statistics[DEPARTURES] > 0:
        unit = np.exp(statistics[LOG_STEP])
    center, total, first, second, clipped = statistics[CENTER], statistics[WEIGHT], 0.0, 0.0, 0
    for i in range(len(values)):
        if not np.isnan(values[i]):
            offset = (values[i] - center) / unit if unit > 0 else 0.0
            clipped += abs(offset) > _CLIP
            offset = min(max(offset, -_CLIP), _CLIP)
            total += weights[i]
            first += weights[i] * offset
            second += weights[i] * offset * offset
    if total > 0 and unit > 0:
        second += statistics[WEIGHT] * (statistics[SPREAD] / unit) ** 2
        statistics[CENTER] += unit * (first / total)
        statistics[SPREAD] = unit * np.sqrt(max(second / total - (first / total) ** 2, 0.0))
    statistics[WEIGHT] = total
    statistics[CLIPPED] += clipped


@inline_kernel
def _outlying_step(statistics: Floats) -> float:
    """By how much a step's logarithm may pass the usual one. One burst must not unmake a flag."""
    if not _FLAG_DEPARTURES <= statistics[DEPARTURES] < _MOSTLY * statistics[SEEN]:
        return np.inf
    return _OUTLYING_STEP + _CLIP * float(np.sqrt(max(statistics[STEP_VARIANCE], 0.0)))


@inline_kernel
def _learn_steps(statistics: Floats, values: Floats) -> None:
    usual, departures, sampled, first, second = statistics[USUAL], 0, 0, 0.0, 0.0
    limit, seen = _outlying_step(statistics), 0
    for value in values:
        departs = abs(value - usual) > ROUNDING * abs(usual)
        seen, departures = seen + (not np.isnan(value)), departures + departs
        if sampled < _SAMPLED_STEPS and departs:
            offset = np.log(abs(value - usual)) - statistics[LOG_STEP]
            if offset <= limit:
                sampled, first, second = sampled + 1, first + offset, second + offset * offset
    statistics[SEEN] += seen
    statistics[DEPARTURES] += departures
    if sampled:
        share = departures / statistics[DEPARTURES]
        moved = share * first / sampled
        statistics[LOG_STEP] += moved
        statistics[STEP_VARIANCE] += (
            share * (second / sampled - statistics[STEP_VARIANCE]) - moved**2
        )
