"""The Kalman filter of the autoregression.

Known values are exact, so only the gaps of two rows in a row are ever uncertain, and the filter
solves for just those.
"""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel
from streamnet.direct import direct
from streamnet.online.gaussian import list_gaps, multiply, room_to_invert, sweep
from streamnet.online.numerics import TINY
from streamnet.simd import WIDTH, padded

_SLOW_WEIGHT = 0.1  # Of the newest row in the slow average, which so spans about ten rows.
_FARTHEST = 50.0  # Scaled units that a prediction may reach.
_WILD = 8.0  # Past this squared innovation a row loses weight, so spikes teach little.


class Dynamics(NamedTuple):
    """The fitted regression, for d features.

    Attributes:
        slopes: (2d + 1, d) from the last row, the slow average and 1, to the next row.
        precision: (d, d) of the innovations.
        cross_precision: (d, d) the last row's slopes times the precision.
        lag_precision: (d, d) that product times the slopes again.
    """

    slopes: Floats
    precision: Floats
    cross_precision: Floats
    lag_precision: Floats


class FilterState(NamedTuple):
    """The filter's state.

    Attributes:
        inputs: (2d + 1,) the last row with its gaps filled, the slow average, and 1.
        gaps: (d + 1,) the last row's gaps, with their number at the end.
        gap_precision: (d, d) their precision, in the leading block.
    """

    inputs: Floats
    gaps: Ints
    gap_precision: Floats

    @classmethod
    def at(cls, row: Floats) -> "FilterState":
        """The state of a stream that has rested at this row."""
        level, features = np.where(np.isnan(row), 0.0, row), len(row)
        gaps = np.zeros(features + 1, dtype=np.int64)
        return cls(np.concatenate([level, level, [1.0]]), gaps, np.zeros((features, features)))

    def copied(self) -> "FilterState":
        """An independent copy."""
        return FilterState(self.inputs.copy(), self.gaps.copy(), self.gap_precision.copy())


class _Step(NamedTuple):
    """Room for one row: (d,) gaps, four padded vectors, and a matrix of two rows' gaps."""

    gaps: Ints
    vectors: Floats
    joint: Floats


@inline_kernel
def _limited(value: float) -> float:
    """Slopes from few rows can be explosive, and over a long run of gaps would overflow."""
    return min(max(value, -_FARTHEST), _FARTHEST)


@inline_kernel
def _joint_precision(
    dynamics: Dynamics, state: FilterState, gaps: Ints, count: int, joint: Floats
) -> None:
    """Of the last row's gaps, then this row's; the lower triangle."""
    before = state.gaps[-1]
    for a in range(before):
        for b in range(a + 1):
            lag = dynamics.lag_precision[state.gaps[a], state.gaps[b]]
            joint[a, b] = state.gap_precision[a, b] + lag
    for a in range(count):
        for b in range(before):
            joint[before + a, b] = -dynamics.cross_precision[state.gaps[b], gaps[a]]
        for b in range(a + 1):
            joint[before + a, before + b] = dynamics.precision[gaps[a], gaps[b]]


@inline_kernel
def _condition(dynamics: Dynamics, state: FilterState, step: _Step, count: int) -> None:
    """Correct both rows' gaps by the innovations, and leave their covariance in `joint`."""
    gaps, vectors, joint = step
    current, innovation, evidence = vectors[0], vectors[1], vectors[2]
    before = state.gaps[-1]
    for a in range(before + count):
        cross_precision = (
            dynamics.cross_precision[state.gaps[a]]
            if a < before
            else dynamics.precision[gaps[a - before]]
        )
        total = 0.0
        for f in range(len(cross_precision)):
            total += cross_precision[f] * innovation[f]
        evidence[a] = total if a < before else -total
    _joint_precision(dynamics, state, gaps, count, joint)
    sweep(joint, before + count, 0, before)
    for a in range(count):
        for b in range(a + 1):
            state.gap_precision[a, b] = state.gap_precision[b, a] = joint[before + a, before + b]
    sweep(joint, before + count, before, before + count)
    for a in range(before + count):
        correction = 0.0
        for b in range(before + count):
            correction += joint[a, b] * evidence[b]
        if a < before:
            state.inputs[state.gaps[a]] = _limited(state.inputs[state.gaps[a]] + correction)
        else:
            current[gaps[a - before]] = _limited(current[gaps[a - before]] + correction)


@inline_kernel
def _write_sample(
    dynamics: Dynamics,
    state: FilterState,
    step: _Step,
    count: int,
    sample: Floats,
    moments: Floats,
) -> None:
    """Write the row and its inputs, times its weight's root; add the gaps' covariance."""
    gaps, vectors, joint = step
    features, before = len(gaps), state.gaps[-1]
    squares = 0.0
    multiply(dynamics.slopes, state.inputs, vectors[3])
    for f in range(features):
        squares = max(squares, (vectors[0, f] - vectors[3, f]) ** 2)
    weight = min(1.0, _WILD / max(squares, TINY)) if count < features else 0.0
    for f in range(features):
        sample[f] = np.sqrt(weight) * vectors[0, f]
    for f in range(len(state.inputs)):
        sample[features + f] = np.sqrt(weight) * state.inputs[f]
    for a in range(before + count):
        one = features + state.gaps[a] if a < before else gaps[a - before]
        for b in range(before + count):
            other = features + state.gaps[b] if b < before else gaps[b - before]
            moments[one, other] += weight * joint[a, b]


@direct
@kernel
def estimate_by_filter(
    dynamics: Dynamics,
    state: FilterState,
    rows: Floats,
    means: Floats,
    variances: Floats,
    samples: Floats,
    moments: Floats,
) -> None:
    """Write each gap's mean and variance, and move `state` on. Given room, write samples too."""
    features = rows.shape[1]
    vectors = np.empty((4, padded(2 * features, WIDTH)))
    joint = room_to_invert(2 * features)
    gaps, current, innovation = np.empty(features, dtype=np.int64), vectors[0], vectors[1]
    step = _Step(gaps, vectors, joint)
    for i in range(len(rows)):
        count, before = list_gaps(rows[i], gaps), state.gaps[-1]
        if count or before:
            multiply(dynamics.slopes, state.inputs, current)
        for f in range(features):
            known = not np.isnan(rows[i, f])
            innovation[f] = rows[i, f] - current[f] if known else 0.0
            current[f] = rows[i, f] if known else _limited(current[f])
        if count or before:
            _condition(dynamics, state, step, count)
        if len(samples):
            _write_sample(dynamics, state, step, count, samples[i], moments)
        for a in range(count):
            means[i, gaps[a]], variances[i, gaps[a]] = (
                current[gaps[a]],
                joint[before + a, before + a],
            )
            state.gaps[a] = gaps[a]
        state.gaps[-1] = count
        for f in range(features):
            state.inputs[features + f] += _SLOW_WEIGHT * (
                state.inputs[f] - state.inputs[features + f]
            )
            state.inputs[f] = current[f]
