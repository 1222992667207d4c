"""The daily re-solve of a feature's two rings from their dictionaries."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import allocating_kernel
from streamnet.online.baseline.rhythms import (
    DAY_MEMORY,
    DAY_NODES,
    LONG_JOB,
    SHARP,
    STREAK,
    VISITS,
    WEEK_NODES,
    set_lively_spread,
    spread_of,
)
from streamnet.online.baseline.ring import solve_ring, store_nodes
from streamnet.online.baseline.running import DAY, TINY, State

_DAY_BEND = 10.0  # In visits: the ring follows what lasts about half an hour.
_WEEK_BEND = 0.1
_WEEK_PRIOR = 0.01  # In visits: pulls an hour that has had none to 0.
_SHARP = 6.0  # A taxon this many times the typical distance from the ring is a job, not noise.
_JOB = 4.0  # It must also be this many mean errors away, unlike the mean of a few chance spikes.
_STEADY = 0.5  # A job is steady if its values stray by less than this share of its height.
_END, _LONGEST_END = 2.0, 12  # A job's end varies this many times as usual, for up to an hour.
_LONG = 4.0  # It is long with so many steady taxons within an hour; a brief burst may be a fault.
_TYPICAL_ROUNDS = 3
_SHIFT_HOURS = 12  # A day's residuals are a shift of level if at least so many hours
_SHIFT_SHARE = 0.3  # all have this share of their mean.
_SLOTS_IN_HOUR = DAY_NODES // 24


@allocating_kernel
def solve_if_due(rhythm: State, rings: State, time: float) -> None:
    """Solve both rings if a day has passed since they were solved, or since the first value."""
    if np.isnan(rhythm.solved_at):
        rhythm.solved_at = time
    if abs(time - rhythm.solved_at) < DAY:
        return
    rhythm.solved_at = time
    weights = np.empty(DAY_NODES)
    for k in range(DAY_NODES):
        weights[k] = min(rings.day_flags[k] & VISITS, DAY_MEMORY)
    if weights.sum() > 0:
        _follow_shift(rhythm, rings)
        nodes = _solve_day(rhythm, rings, weights)
        _solve_week(rhythm, rings, weights, nodes)
        _note_spreads(rhythm, rings)
        rhythm.solved = True


@allocating_kernel
def _follow_shift(rhythm: State, rings: State) -> None:
    """After a whole day at another level, move the ring there at once, and keep its shape."""
    mean = rhythm.hours_sum / max(rhythm.hours, 1.0)
    nearest = rhythm.hours_least if mean > 0 else -rhythm.hours_most
    if rhythm.solved and rhythm.hours >= _SHIFT_HOURS and nearest > _SHIFT_SHARE * abs(mean):
        for k in range(DAY_NODES):
            rings.day_means[k] += mean
            rings.day_flags[k] &= ~STREAK
    rhythm.hours = rhythm.hours_sum = 0.0


@allocating_kernel
def _solve_day(rhythm: State, rings: State, weights: Floats) -> Floats:
    """Returns the nodes, measured from the new anchor."""
    means = np.empty(DAY_NODES)
    for k in range(DAY_NODES):
        means[k] = rings.day_means[k]
    center = _weighted_mean(means, weights)
    for k in range(DAY_NODES):
        means[k] -= center
    nodes = _solve_around_jobs(rings, weights, means, _JOB * rhythm.day_error)
    rhythm.anchor = rhythm.origin + center
    rhythm.day_unit = store_nodes(nodes, rings.day_nodes)
    return nodes


@allocating_kernel
def _solve_around_jobs(rings: State, weights: Floats, means: Floats, least: float) -> Floats:
    """A smooth ring, but with its own mean for each taxon that stands out from it day after day."""
    nodes = solve_ring(weights, means, _DAY_BEND)
    limit, smooth = max(_SHARP * _typical_distance(weights, means, nodes), least), weights.copy()
    far = 0
    for k in range(DAY_NODES):
        if weights[k] > 1 and abs(means[k] - nodes[k]) > limit:
            smooth[k], far = weights[k] / 100, far + 1
    if far:
        nodes = solve_ring(smooth, means, _DAY_BEND)
    for k in range(DAY_NODES):
        flags = rings.day_flags[k]
        confirmed = weights[k] > 1 and (flags & SHARP or not flags & STREAK)
        height, flags = abs(means[k] - nodes[k]), flags & ~(SHARP | LONG_JOB)
        if confirmed and height > limit:
            is_steady = spread_of(rings.day_spreads[k]) < _STEADY * height
            flags, nodes[k] = flags | SHARP | LONG_JOB * is_steady, means[k]
        rings.day_flags[k] = flags
    return nodes


@allocating_kernel
def _typical_distance(weights: Floats, means: Floats, nodes: Floats) -> float:
    """The mean distance of the visited taxons from their nodes, with far ones cut back."""
    typical = np.inf
    for _ in range(_TYPICAL_ROUNDS):
        total = count = 0.0
        for k in range(len(weights)):
            total += min(abs(means[k] - nodes[k]), 1.5 * typical) * (weights[k] > 0)
            count += weights[k] > 0
        typical = total / count
    return typical


@allocating_kernel
def _solve_week(rhythm: State, rings: State, day_weights: Floats, day_nodes: Floats) -> None:
    """The error map: what each hour of the week adds to the day ring as it now stands."""
    residuals, weights = np.empty(WEEK_NODES), np.empty(WEEK_NODES)
    for k in range(WEEK_NODES):
        slots = slice(k % 24 * _SLOTS_IN_HOUR, (k % 24 + 1) * _SLOTS_IN_HOUR)
        residuals[k] = rings.week_means[k] - _weighted_mean(day_nodes[slots], day_weights[slots])
        weights[k] = rings.week_visits[k]
    center = _weighted_mean(residuals, weights)
    for k in range(WEEK_NODES):
        residuals[k] = residuals[k] - center if weights[k] else 0.0
        weights[k] += _WEEK_PRIOR
    rhythm.week_unit = store_nodes(solve_ring(weights, residuals, _WEEK_BEND), rings.week_nodes)


@allocating_kernel
def _note_spreads(rhythm: State, rings: State) -> None:
    """Find the usual spread, and the long jobs among the taxons that were marked as steady."""
    total = count = 0.0
    for k in range(DAY_NODES):
        total += spread_of(rings.day_spreads[k])
        count += rings.day_flags[k] & VISITS > 1
    usual = total / max(count, 1.0)
    set_lively_spread(rhythm, usual)
    for k in range(DAY_NODES):
        if rings.day_flags[k] & LONG_JOB and _steady_taxons_around(rings, k) < _LONG:
            rings.day_flags[k] &= ~LONG_JOB
    for k in range(DAY_NODES):
        if rings.day_flags[k] & (SHARP | LONG_JOB) == SHARP | LONG_JOB:
            _mark_end(rings, k, -1, usual)
            _mark_end(rings, k, 1, usual)


@allocating_kernel
def _steady_taxons_around(rings: State, job: int) -> int:
    count = 0
    for k in range(job - _LONGEST_END, job + _LONGEST_END + 1):
        count += rings.day_flags[k % DAY_NODES] & LONG_JOB != 0
    return count


@allocating_kernel
def _mark_end(rings: State, job: int, side: int, usual: float) -> None:
    """A job that is longer on some days makes the taxons beside it vary."""
    for distance in range(1, _LONGEST_END):
        k = (job + side * distance) % DAY_NODES
        if rings.day_flags[k] & LONG_JOB or spread_of(rings.day_spreads[k]) <= _END * usual:
            return
        rings.day_flags[k] |= LONG_JOB


@allocating_kernel
def _weighted_mean(values: Floats, weights: Floats) -> float:
    total = weight = 0.0
    for k in range(len(values)):
        total, weight = total + weights[k] * values[k], weight + weights[k]
    return total / (weight + TINY)
