"""A period shorter than a day, such as a job every quarter of an hour: finding and learning it.

The search gathers residuals in bins, and looks for a peak in their autocorrelation. If there is
none it merges the bins in pairs and goes on, so a fixed buffer covers periods from two records to
half a day. Once a period is found, the same buffer becomes the dictionary of a ring with no
stiffness. A ring that does not lower the error is dropped, and the search begins again.
"""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import allocating_kernel, inline_kernel
from streamnet.online.baseline.ring import LARGEST_MEAN, taxon_at
from streamnet.online.baseline.running import (
    DAY,
    HOUR,
    MINUTE,
    TINY,
    State,
    between,
    clipped,
    rate_for,
    structure,
)

BINS = 120
_LONGEST_LAG = BINS // 3  # It takes three cycles to tell a period from chance.
_LEAST_CORRELATION = 0.45  # At the period and at twice the period,
_LEAST_DIP = 0.5  # and this much above the lowest at a shorter lag, which a slow drift lacks.
_HARMONIC = 0.8  # The shortest lag with this share of the best correlation is the period.
_ROUND_PERIODS = (HOUR, 15 * MINUTE, 5 * MINUTE, MINUTE)
_UNTIMED = 60.0  # Records. Without times, what comes more seldom is no schedule, but a fault.
_REST = 2.0  # After a fruitless search, wait this many times as long as it took.
_MEMORY = 8.0  # Cycles.
_CLIP = 4.0  # In mean errors.
_HELPFUL = 0.85  # The ring is used while it leaves less than this share of the error.
_FEWEST_TRIAL_VALUES, _TRIAL_CYCLES = 64.0, 2.0  # It is tried on so many first.

CYCLE_BINS = structure(bins=("f4", BINS))

CYCLE = structure(
    period="f8",  # Seconds; 0 while searching.
    width="f8",  # Of a bin or a taxon, in seconds; 0 while resting.
    start="f8",  # When the search or the ring began; while resting, the age at which to go on.
    level="f8",  # The residuals' middle.
    size="i4",  # The ring's taxons.
    place="i4",  # The present bin or taxon.
    count="f4",
    total="f4",
    trials="f4",
    flat_error="f4",
    ring_error="f4",
)


@inline_kernel
def read_cycle(cycle: State, buffer: State, time: float, spacing: float, value: float) -> float:
    """What the ring adds at a time, if it has proved itself.

    A job's edge may fall anywhere inside a taxon, so a known `value` (less the longer rhythms) may
    lie anywhere between its taxon's neighbours.
    """
    if not cycle.period or not cycle.ring_error < _HELPFUL * cycle.flat_error:
        return 0.0
    if cycle.trials < max(_FEWEST_TRIAL_VALUES, _TRIAL_CYCLES * cycle.period / spacing):
        return 0.0
    k, bins = taxon_at(time, cycle.width, cycle.size), buffer.bins
    if np.isnan(value) or abs(cycle.width - spacing) < 1e-3 * spacing:
        return float(bins[k])
    before, after = bins[(k - 1) % cycle.size], bins[(k + 1) % cycle.size]
    return between(value - cycle.level, min(before, bins[k], after), max(before, bins[k], after))


@inline_kernel
def learn_cycle(cycle: State, buffer: State, moment: State, residual: float) -> None:
    """Take what the longer rhythms leave of a value."""
    residual = clipped(residual, LARGEST_MEAN / 1e6)
    if cycle.period:
        _learn_ring(cycle, buffer, moment, residual)
    elif cycle.width:
        _gather(cycle, buffer, moment, residual)
    elif moment.age >= cycle.start and moment.age >= 8 * moment.spacing > 0:
        digit = 10.0 ** np.floor(np.log10(moment.spacing) - 1)
        cycle.width = round(moment.spacing / digit) * digit
        cycle.start, cycle.place, cycle.count, cycle.total = moment.local, 0, 0.0, 0.0


@inline_kernel
def _gather(cycle: State, buffer: State, moment: State, residual: float) -> None:
    place = np.floor((moment.local - cycle.start + moment.spacing / 2) / cycle.width)
    if not cycle.place <= place <= cycle.place + _LONGEST_LAG:
        _rest(cycle, moment.age)
        return
    if place > cycle.place:
        last = buffer.bins[cycle.place - 1] if cycle.place else residual
        mean = cycle.total / cycle.count if cycle.count else last
        for k in range(cycle.place, min(int(place), BINS)):
            buffer.bins[k] = mean
        cycle.place, cycle.count, cycle.total = int(place), 0.0, 0.0
        if place >= BINS:
            _end_search(cycle, buffer, moment)
    cycle.count += 1
    cycle.total += residual


@inline_kernel
def _rest(cycle: State, until: float) -> None:
    cycle.period, cycle.width, cycle.start, cycle.place = 0.0, 0.0, until, 0


@allocating_kernel
def _end_search(cycle: State, buffer: State, moment: State) -> None:
    values = np.empty(BINS)
    for k in range(BINS):
        values[k] = buffer.bins[k]
    lag, doubt = find_period(values)
    if lag:
        period = _rounded(lag * cycle.width, doubt * cycle.width, moment.spacing)
        _start_ring(cycle, buffer, moment, period, _median(values))
    elif cycle.width * _LONGEST_LAG > (DAY / 4 if moment.timed else _UNTIMED * moment.spacing):
        _rest(cycle, moment.age + _REST * BINS * cycle.width)
    else:
        for k in range(BINS // 2):
            buffer.bins[k] = (values[2 * k] + values[2 * k + 1]) / 2
        cycle.width, cycle.place = 2 * cycle.width, BINS // 2


@allocating_kernel
def find_period(values: Floats) -> tuple[float, float]:
    """The period of evenly spaced values and its uncertainty, in steps; 0 if they have none."""
    correlations = _autocorrelations(values)
    lag, best, lowest = 0, 0.0, correlations[1]
    for k in range(2, _LONGEST_LAG + 1):
        here, twice = correlations[k], correlations[_peak_near(correlations, 2 * k)]
        lowest = min(lowest, here)
        is_peak = here >= max(correlations[k - 1], correlations[k + 1], lowest + _LEAST_DIP)
        if is_peak and min(here, twice) > _LEAST_CORRELATION and _HARMONIC * here > best:
            lag, best = k, here
    if not lag:
        return 0.0, 0.0
    period, cycles = float(lag), 1
    while (cycles + 1) * period <= 2 * _LONGEST_LAG:  # A later peak measures it more finely.
        cycles += 1
        peak = _peak_near(correlations, round(cycles * period))
        before, here, after = correlations[peak - 1], correlations[peak], correlations[peak + 1]
        lean = clipped((after - before) / (2 * (2 * here - before - after) + TINY), 0.5)
        period = lag + clipped((peak + lean) / cycles - lag, 0.5)
    return period, 0.4 / cycles


@inline_kernel
def _median(values: Floats) -> float:
    """A mean that spikes had pulled aside would make any ring look better than none."""
    median, least = 0.0, np.inf
    for candidate in values:
        distance = 0.0
        for value in values:
            distance += abs(value - candidate)
        if distance < least:
            median, least = candidate, distance
    return median


@inline_kernel
def _peak_near(correlations: Floats, lag: int) -> int:
    best = lag - 1 if correlations[lag - 1] > correlations[lag] else lag
    return lag + 1 if correlations[lag + 1] > correlations[best] else best


@allocating_kernel
def _autocorrelations(values: Floats) -> Floats:
    """Of the values less their straight trend, for lags up to just over twice the longest."""
    size, middle = len(values), (len(values) - 1) / 2
    mean, slope, rest = values.sum() / size, 0.0, np.empty(size)
    for i in range(size):
        slope += (i - middle) * (values[i] - mean) * 12 / (size**3 - size)
    for i in range(size):
        rest[i] = values[i] - mean - slope * (i - middle)
    sums = np.zeros(2 * _LONGEST_LAG + 3)
    for i in range(size):
        later = rest[i:]
        for lag in range(min(len(sums), len(later))):
            sums[lag] += later[0] * later[lag]
    variance = sums[0] / size + (1e-6 * mean) ** 2 + TINY  # Rounding is no rhythm.
    for lag in range(len(sums)):
        sums[lag] /= (size - lag) * variance
    return sums


@inline_kernel
def _rounded(period: float, doubt: float, spacing: float) -> float:
    """Schedules are round numbers, and only an exact period keeps its phase for long."""
    for unit in (*_ROUND_PERIODS, spacing):
        nearest = round(period / unit) * unit
        if abs(nearest - period) <= doubt:
            return float(nearest)
    return period


@inline_kernel
def _start_ring(cycle: State, buffer: State, moment: State, period: float, level: float) -> None:
    cycle.period, cycle.start, cycle.level = period, moment.age, level
    cycle.size = int(min(max(round(period / moment.spacing), 2), BINS))
    cycle.width = period / cycle.size
    cycle.place = taxon_at(moment.local, cycle.width, cycle.size)
    cycle.trials = cycle.flat_error = cycle.ring_error = 0.0
    for k in range(BINS):
        buffer.bins[k] = 0.0


@inline_kernel
def _learn_ring(cycle: State, buffer: State, moment: State, residual: float) -> None:
    cycles = np.floor((moment.age - cycle.start - moment.spacing / 2) / cycle.period)
    k = taxon_at(moment.local, cycle.width, cycle.size)
    if k != cycle.place and cycle.count:
        error = cycle.total / cycle.count - cycle.level - buffer.bins[cycle.place]
        if cycles >= 2:
            error = clipped(error, _CLIP * cycle.ring_error)
        buffer.bins[cycle.place] += error * rate_for(cycles + 1, _MEMORY)
        cycle.count = cycle.total = 0.0
    cycle.place = k
    cycle.count += 1
    cycle.total += residual
    if moment.age - cycle.start >= cycle.period:
        _score_ring(cycle, moment, residual - cycle.level, buffer.bins[k])


@inline_kernel
def _score_ring(cycle: State, moment: State, value: float, node: float) -> None:
    values = max(cycle.period / moment.spacing, _FEWEST_TRIAL_VALUES / 2)
    cycle.trials += 1
    rate = rate_for(cycle.trials, _MEMORY * values)
    cap = 8 * cycle.flat_error + abs(node) if cycle.trials > values else np.inf
    cycle.flat_error += rate * (min(abs(value), cap) - cycle.flat_error)
    cycle.ring_error += rate * (min(abs(value - node), cap) - cycle.ring_error)
    cycle.level += clipped(value - node, _CLIP * cycle.ring_error) / values
    if cycle.trials > 3 * values and not cycle.ring_error < _HELPFUL * cycle.flat_error:
        _rest(cycle, moment.age + _REST * cycle.period)
