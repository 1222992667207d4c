"""How far out a signal is in its own distribution, by extreme value theory.

Each tail keeps its most extreme values. A Pareto tail is fitted to their distances from the
centre, by Hill's estimator. That is the heaviest usual kind of tail, so for all lighter ones the
chance is overstated, and only gross values score high. Those are not learnt unless they are common.

To forget, two generations learn side by side. The older is in use until the younger takes over.
"""

from types import EllipsisType
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import inline_kernel, inner_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.online.numerics import LARGEST, ROUNDING
from streamnet.online.state.schema import State

OLD, YOUNG = range(2)
UPPER, LOWER = range(2)
# The columns of `sums`. COUNT and REFUSED are followed by the younger generation's.
COUNT, REFUSED, CENTRE, IN_RUN, _COLUMNS = 0, 2, 4, 5, 6
LAST, STEP = range(2)

_KEPT = 24  # Values in a tail: the estimate of its weight is then good to a fifth.
_FEWEST_VALUES = 200  # Before that, a signal is silent and learns everything.
_CENTRE_WEIGHT = 1 / 256  # Of the newest value, which is clipped to where the tails begin.
_LEAST_INDEX = 0.045  # Even past a hard edge, the chance falls only tenfold for 11% more distance.
_PRIOR_INDEX = 0.5  # One made-up excess, so that a tail with few values is taken as heavy.
_STEP_INDEX = 0.5  # The least index of a tail that is only one step of a count long.
_CAP_MEDIANS = 3  # Excesses are capped, so that a few faults which were learnt do no harm.
GROSS = 3.0  # The surprise above which a value is refused: that of the default alarm rate.
_MOST_REFUSED = 0.015  # Share of the values. What is more common is learnt, and left to the map.
_RUN_SHARE = 1 / 8  # What a refused value counts when it follows another: one burst is one event.
_ALARM_SHARE = 0.5  # Of the alarm rate, about what all tails add if each is of the heaviest kind.
_NOTABLE = 2.0  # A smaller surprise gives no score.
_GROWTH = 2.0  # The score rises by this much when the surprise beyond gross grows e times.


class Tails(NamedTuple):
    """The tails of s signals of d features.

    Attributes:
        extremes: (s, d, generation, side, 24) most extreme first; the lower side is negated.
        sums: (s, d, 6) by generation the values seen and refused, then the centre, and whether
            the last value was refused.
        steps: (d, 2) each feature's last value, and the smallest step that it has made. A count
            is given this much room, so that one more than ever before is no fault.
    """

    extremes: Floats
    sums: Floats
    steps: Floats

    @classmethod
    def blank(cls, signals: int, features: int) -> "Tails":
        """Tails that have seen no value."""
        extremes = np.full((signals, features, 2, 2, _KEPT), -np.inf)
        steps = np.full((features, 2), np.nan)
        return cls(extremes, np.zeros((signals, features, _COLUMNS)), steps)

    def forget_old(self) -> None:
        """Let the younger generation take over, wherever it has seen enough."""
        ready = self.sums[:, :, COUNT + YOUNG] >= _FEWEST_VALUES
        self.extremes[ready, OLD] = self.extremes[ready, YOUNG]
        for column in COUNT, REFUSED:
            self.sums[ready, column + OLD] = self.sums[ready, column + YOUNG]
        self.restart_young(ready)

    def restart_young(self, where: Bools | EllipsisType = ...) -> None:
        """Let the younger generation begin again, everywhere or for some signals and features."""
        self.extremes[:, :, YOUNG][where] = -np.inf
        for column in COUNT, REFUSED:
            self.sums[:, :, column + YOUNG][where] = 0.0

    def state(self) -> State:
        """The stored form."""
        return {"extremes": self.extremes, "sums": self.sums, "steps": self.steps}

    @classmethod
    def from_state(cls, state: State) -> "Tails":
        """The tails that were stored."""
        return cls(state["extremes"], state["sums"], state["steps"])


class _Series(NamedTuple):
    """One feature's (n,) values, one signal of them and its surprises, and each row's worst."""

    values: Floats
    signals: Floats
    surprises: Floats
    worst: Floats


@direct
@lean_kernel
def judge_and_learn(
    tails: Tails, values: Floats, signals: Floats, learn: bool, surprises: Floats, worst: Floats
) -> None:
    """Score (s, n, d) signals of (n, d) values, and learn them if so asked.

    Writes (s, n, d) surprises, or 0 where they are not notable, and each row's worst score. They
    allow for the number of tails that had their chance.
    """
    surprises.fill(0.0)
    worst.fill(0.0)
    allowance = np.log10(2 * len(signals) * len(tails.steps) / _ALARM_SHARE)
    for f in range(len(tails.steps)):
        steps = before = tails.steps[f, LAST], tails.steps[f, STEP]
        for s in range(len(signals)):
            tail = tails.extremes[s, f], tails.sums[s, f]
            series = _Series(values[:, f], signals[s, :, f], surprises[s, :, f], worst)
            steps = _judge_series(tail, before, series, allowance, learn)
        tails.steps[f, LAST], tails.steps[f, STEP] = steps


@inline_kernel
def _judge_series(
    tail: tuple[Floats, Floats],
    steps: tuple[float, float],
    series: _Series,
    allowance: float,
    learn: bool,
) -> tuple[float, float]:
    """One signal of one feature. Returns the feature's last value and smallest step after it."""
    (extremes, sums), (last, step) = tail, steps
    (lowest, highest), centre, ordinary = _ordinary_range(extremes, sums), sums[CENTRE], 0
    for i in range(len(series.values)):
        value, signal = series.values[i], series.signals[i]
        smallest = _smallest_step(last, step, value)
        if learn and not np.isnan(value):
            last, step = value, smallest
        if lowest <= signal <= highest:
            centre, ordinary = centre + _CENTRE_WEIGHT * (signal - centre), ordinary + learn
        elif np.isfinite(signal):
            _count_ordinary(sums, ordinary, centre)
            surprise = _surprise(extremes[OLD], sums, signal, smallest) - allowance
            if surprise > _NOTABLE:
                series.surprises[i] = surprise
                series.worst[i] = max(series.worst[i], _as_score(surprise, sums[REFUSED]))
            if learn and not _refuse(sums, surprise > GROSS):
                _learn(extremes, sums, signal)
            (lowest, highest), centre, ordinary = _ordinary_range(extremes, sums), sums[CENTRE], 0
    _count_ordinary(sums, ordinary, centre)
    return last, step


@lean_kernel
def learn_all(tails: Tails, values: Floats, signals: Floats) -> None:
    """Learn rows that are declared normal, refusing none."""
    for i in range(len(values)):
        for f in range(len(tails.steps)):
            state, value = tails.steps[f], values[i, f]
            if not np.isnan(value):
                state[LAST], state[STEP] = value, _smallest_step(state[LAST], state[STEP], value)
            for s in range(len(signals)):
                if np.isfinite(signals[s, i, f]):
                    _learn(tails.extremes[s, f], tails.sums[s, f], signals[s, i, f])


@inline_kernel
def _smallest_step(last: float, step: float, value: float) -> float:
    """The smallest step, this value's included; NaN for a feature that has never changed."""
    made = abs(value - last)
    return made if (made > ROUNDING * abs(value)) & (not made >= step) else step


@inline_kernel
def _ordinary_range(extremes: Floats, sums: Floats) -> tuple[float, float]:
    """The values that lie in no tail of either generation, as nearly all do."""
    highest = min(extremes[OLD, UPPER, _KEPT - 1], extremes[YOUNG, UPPER, _KEPT - 1])
    lowest = -min(extremes[OLD, LOWER, _KEPT - 1], extremes[YOUNG, LOWER, _KEPT - 1])
    return (lowest, highest) if sums[COUNT] >= 2 * _KEPT else (np.inf, -np.inf)


@inline_kernel
def _count_ordinary(sums: Floats, count: int, centre: float) -> None:
    """All that `_refuse` and `_learn` would have done with a run of ordinary values."""
    if count:
        sums[COUNT + OLD] += count
        sums[COUNT + YOUNG] += count
        sums[CENTRE], sums[IN_RUN] = centre, 0.0


@inline_kernel
def _surprise(extremes: Floats, sums: Floats, value: float, step: float) -> float:
    """-log10 of the chance of a value this far out on its side; 0 outside the tails."""
    if -extremes[LOWER, -1] <= value <= extremes[UPPER, -1]:
        return 0.0
    if sums[COUNT] < _FEWEST_VALUES or not step > 0:
        return 0.0
    sign, side = (1.0, UPPER) if value > sums[CENTRE] else (-1.0, LOWER)
    return _pareto(extremes[side], sign * sums[CENTRE], sign * value, step, sums[COUNT])


@inner_kernel
def _pareto(tail: Floats, centre: float, value: float, step: float, count: float) -> float:
    size = len(tail)
    while size and not tail[size - 1] > centre:
        size -= 1
    start = step + (tail[size - 1] - centre if size else 0.0)
    if not value - centre > start:
        return 0.0
    excesses = 0.0
    if size:
        median = np.log((tail[size // 2] - centre + step) / start)
        cap = np.exp(_CAP_MEDIANS * max(median, _LEAST_INDEX))
        product = 1.0  # Of the ratios; one logarithm costs as much as all of these.
        for place in range(size):
            product *= min((tail[place] - centre + step) / start, cap)
        excesses = np.log(product) / (1 - 2.0**-_CAP_MEDIANS)
    index = max((excesses + _PRIOR_INDEX) / (size + 1), _LEAST_INDEX, _STEP_INDEX * step / start)
    ratio = min((value - centre) / start, LARGEST)
    return float(np.log10(count / (size + 1)) + np.log10(ratio) / index)


@inline_kernel
def _as_score(surprise: float, refused: float) -> float:
    """The score for a surprise, in a tail that has refused so many values.

    Below gross, the map is the better judge. Above, the score grows like a logarithm, as the map's
    does; and a feature that is often far out says little more by being farther still.
    """
    if surprise <= GROSS:
        return (surprise - _NOTABLE) * GROSS / (GROSS - _NOTABLE)
    return float(GROSS + _GROWTH * np.log1p((surprise - GROSS) / _GROWTH) / (1 + refused))


@inline_kernel
def _refuse(sums: Floats, gross: bool) -> bool:
    """Count a gross value, and say whether to leave it out."""
    counted = (_RUN_SHARE if sums[IN_RUN] else 1.0) if gross else 0.0
    sums[IN_RUN] = gross
    if not gross or sums[REFUSED] > _MOST_REFUSED * sums[COUNT]:
        return False
    sums[REFUSED + OLD] += counted
    sums[REFUSED + YOUNG] += counted
    return True


@inline_kernel
def _learn(extremes: Floats, sums: Floats, value: float) -> None:
    for generation in range(2):
        sums[COUNT + generation] += 1
        if value > extremes[generation, UPPER, -1]:
            _insert(extremes[generation, UPPER], value)
        if -value > extremes[generation, LOWER, -1]:
            _insert(extremes[generation, LOWER], -value)
    lowest, highest = -extremes[OLD, LOWER, -1], extremes[OLD, UPPER, -1]
    if sums[COUNT] > 2 * _KEPT:
        sums[CENTRE] += _CENTRE_WEIGHT * (min(max(value, lowest), highest) - sums[CENTRE])
    elif sums[COUNT] == 2 * _KEPT:  # The two tails meet at the median.
        sums[CENTRE] = (lowest + highest) / 2


@inline_kernel
def _insert(tail: Floats, value: float) -> None:
    place = len(tail) - 1
    while place and tail[place - 1] < value:
        tail[place] = tail[place - 1]
        place -= 1
    tail[place] = value
