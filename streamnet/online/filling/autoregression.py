"""The expert for streams in time order: a vector autoregression under a Kalman filter.

A row is predicted from the row before and from a slow average of those before that. Known values
are exact, so only the gaps of two rows in a row are ever uncertain, and the filter solves for
just those.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel
from streamnet.online.frame import Change
from streamnet.online.gaussian import eliminate, list_gaps, multiply, precision_of

_SLOW = 0.1
_RIDGE = 1.0
_FARTHEST = 50.0
_WILD = 8.0  # Past this squared innovation a row loses weight, so spikes teach little.


class Dynamics(NamedTuple):
    """The fitted regression, for d features.

    Attributes:
        slopes: (2d + 1, d) from the last row, the slow average and 1, to the next row.
        precision: (d, d) of the innovations.
        pulls: (d, d) the last row's slopes times the precision.
        echo: (d, d) those pulls times the slopes again.
    """

    slopes: Floats
    precision: Floats
    pulls: Floats
    echo: Floats


class Past(NamedTuple):
    """The filter's state.

    Attributes:
        inputs: (2d + 1,) the last row with its gaps filled, the slow average, and 1.
        gaps: (d + 1,) the last row's gaps, with their number at the end.
        certainty: (d, d) their precision, in the leading block.
    """

    inputs: Floats
    gaps: Ints
    certainty: Floats

    @classmethod
    def at(cls, row: Floats) -> "Past":
        """The state of a stream that has rested at this row."""
        level, features = np.where(np.isnan(row), 0.0, row), len(row)
        gaps = np.zeros(features + 1, dtype=np.int64)
        return cls(np.concatenate([level, level, [1.0]]), gaps, np.zeros((features, features)))

    def copied(self) -> "Past":
        """An independent copy."""
        return Past(self.inputs.copy(), self.gaps.copy(), self.certainty.copy())


@dataclass
class Autoregression:
    """Learns by the EM algorithm from the products of each row and its inputs, (3d + 1)²."""

    moments: Floats
    dynamics: Dynamics

    @classmethod
    def blank(cls, features: int) -> "Autoregression":
        """One that has learnt nothing, and expects a row to resemble the last."""
        slopes = np.vstack([0.5 * np.eye(features), np.zeros((features + 1, features))])
        return cls(np.zeros((3 * features + 1,) * 2), _dynamics(slopes, np.eye(features)))

    def after(self, rows: Floats) -> Past:
        """The filter's state after these consecutive rows."""
        past, unused = Past.at(rows[0]), np.empty(rows.shape)
        estimate_by_filter(self.dynamics, past, rows, unused, unused, unused[:0], unused[:0])
        return past

    def learn(self, rows: Floats, past: Past, keep: float) -> None:
        """Add the rows that follow `past`; the weight of earlier ones is multiplied by `keep`."""
        self.moments *= keep
        lessons, unused = np.empty((len(rows), len(self.moments))), np.empty(rows.shape)
        estimate_by_filter(self.dynamics, past, rows, unused, unused, lessons, self.moments)
        self.moments += lessons.T @ lessons
        self._fit()

    def rescale(self, change: Change, past: Past) -> None:
        """Carry what is learnt, and the filter's state, over to new units."""
        features = len(change.ratio)
        mapping = np.diag(np.append(np.tile(change.ratio, 3), 1.0))
        mapping[-1, :-1] = np.tile(change.shift, 3)
        self.moments = mapping.T @ self.moments @ mapping
        past.inputs[:] = past.inputs @ mapping[features:, features:]
        past.gaps[-1] = 0
        self._fit()

    def _fit(self) -> None:
        if self.moments[-1, -1] < 1:
            return
        try:
            slopes, noise = self._regression()
            np.linalg.cholesky(noise)
            self.dynamics = _dynamics(slopes, noise)
        except np.linalg.LinAlgError:
            # After a vast change of units the moments are mostly rounding, and would diverge.
            blank = self.blank(len(self.dynamics.precision))
            self.moments, self.dynamics = blank.moments, blank.dynamics

    def _regression(self) -> tuple[Floats, Floats]:
        """The slopes, and the covariance of the innovations."""
        features, weight = len(self.dynamics.precision), self.moments[-1, -1]
        means = self.moments[-1, :-1] / weight
        centred = self.moments[:-1, :-1] - weight * np.outer(means, means)
        inputs, cross = centred[features:, features:], centred[features:, :features]
        # Other features must earn their slopes: the ridge pulls towards each one's own past.
        ridge = _RIDGE * features * (inputs.diagonal() / weight + 1e-6)
        slopes = np.linalg.solve(
            inputs + np.diag(ridge), cross + ridge[:, None] * _own_slopes(inputs, cross)
        )
        explained = slopes.T @ (2 * cross - inputs @ slopes)
        noise = (centred[:features, :features] - (explained + explained.T) / 2) / weight
        shrinkage = min(1.0, 0.3 * features / weight + 1e-4)
        noise = (1 - shrinkage) * noise + np.diag(shrinkage * abs(noise.diagonal()) + 1e-7)
        intercept = means[:features] - means[features:] @ slopes
        return np.vstack([slopes, intercept]), noise


def _own_slopes(inputs: Floats, cross: Floats) -> Floats:
    """The regression of each feature on its own last value and slow average alone."""
    features = cross.shape[1]
    squares = inputs.diagonal() * (1 + 1e-6) + 1e-6
    last, slow, both = squares[:features], squares[features:], inputs.diagonal(features)
    with_last, with_slow = cross.diagonal(), cross.diagonal(-features)
    determinant = last * slow - both * both
    on_last = (with_last * slow - with_slow * both) / determinant
    on_slow = (with_slow * last - with_last * both) / determinant
    return np.vstack([np.diag(on_last), np.diag(on_slow)])


def _dynamics(slopes: Floats, noise: Floats) -> Dynamics:
    precision = precision_of(noise)
    pulls = slopes[: len(noise)] @ precision
    return Dynamics(np.ascontiguousarray(slopes), precision, pulls, pulls @ slopes[: len(noise)].T)


@inline_kernel
def _limited(value: float) -> float:
    """Slopes from few rows can be explosive, and over a long run of gaps would overflow."""
    return min(max(value, -_FARTHEST), _FARTHEST)


@inline_kernel
def _joint_precision(dynamics: Dynamics, past: Past, gaps: Ints, count: int, joint: Floats) -> None:
    """Of the last row's gaps, then this row's."""
    before = past.gaps[-1]
    for a in range(before):
        for b in range(before):
            joint[a, b] = past.certainty[a, b] + dynamics.echo[past.gaps[a], past.gaps[b]]
        for b in range(count):
            joint[a, before + b] = joint[before + b, a] = -dynamics.pulls[past.gaps[a], gaps[b]]
    for a in range(count):
        for b in range(count):
            joint[before + a, before + b] = dynamics.precision[gaps[a], gaps[b]]


@inline_kernel
def _condition(
    dynamics: Dynamics, past: Past, gaps: Ints, count: int, vectors: Floats, joint: Floats
) -> None:
    """Correct both rows' gaps by the innovations, and leave their covariance in `joint`."""
    current, innovation, evidence = vectors[0], vectors[1], vectors[2]
    before = past.gaps[-1]
    for a in range(before + count):
        pulls = dynamics.pulls[past.gaps[a]] if a < before else dynamics.precision[gaps[a - before]]
        total = 0.0
        for f in range(len(pulls)):
            total += pulls[f] * innovation[f]
        evidence[a] = total if a < before else -total
    _joint_precision(dynamics, past, gaps, count, joint)
    eliminate(joint, before + count, 0, before)
    for a in range(count):
        for b in range(count):
            past.certainty[a, b] = joint[before + a, before + b]
    eliminate(joint, before + count, before, before + count)
    for a in range(before + count):
        correction = 0.0
        for b in range(before + count):
            correction += joint[a, b] * evidence[b]
        if a < before:
            past.inputs[past.gaps[a]] = _limited(past.inputs[past.gaps[a]] + correction)
        else:
            current[gaps[a - before]] = _limited(current[gaps[a - before]] + correction)


@inline_kernel
def _write_lesson(
    dynamics: Dynamics,
    past: Past,
    gaps: Ints,
    count: int,
    vectors: Floats,
    joint: Floats,
    lesson: Floats,
    moments: Floats,
) -> None:
    """Write the row and its inputs, times its weight's root; add the gaps' covariance."""
    features, before = len(gaps), past.gaps[-1]
    squares = 0.0
    multiply(dynamics.slopes, past.inputs, vectors[3])
    for f in range(features):
        squares = max(squares, (vectors[0, f] - vectors[3, f]) ** 2)
    weight = min(1.0, _WILD / max(squares, 1e-300)) if count < features else 0.0
    for f in range(features):
        lesson[f] = np.sqrt(weight) * vectors[0, f]
    for f in range(len(past.inputs)):
        lesson[features + f] = np.sqrt(weight) * past.inputs[f]
    for a in range(before + count):
        one = features + past.gaps[a] if a < before else gaps[a - before]
        for b in range(before + count):
            other = features + past.gaps[b] if b < before else gaps[b - before]
            moments[one, other] += weight * joint[a, b]


@kernel
def estimate_by_filter(
    dynamics: Dynamics,
    past: Past,
    rows: Floats,
    means: Floats,
    variances: Floats,
    lessons: Floats,
    moments: Floats,
) -> None:
    """Write each gap's mean and variance, and move `past` on. Given room, write lessons too."""
    features = rows.shape[1]
    vectors, joint = np.empty((4, 2 * features)), np.empty((2 * features, 2 * features))
    gaps, current, innovation = np.empty(features, dtype=np.int64), vectors[0], vectors[1]
    for i in range(len(rows)):
        count, before = list_gaps(rows[i], gaps), past.gaps[-1]
        if count or before:
            multiply(dynamics.slopes, past.inputs, current)
        for f in range(features):
            known = not np.isnan(rows[i, f])
            innovation[f] = rows[i, f] - current[f] if known else 0.0
            current[f] = rows[i, f] if known else _limited(current[f])
        if count or before:
            _condition(dynamics, past, gaps, count, vectors, joint)
        if len(lessons):
            _write_lesson(dynamics, past, gaps, count, vectors, joint, lessons[i], moments)
        for a in range(count):
            means[i, gaps[a]], variances[i, gaps[a]] = (
                current[gaps[a]],
                joint[before + a, before + a],
            )
            past.gaps[a] = gaps[a]
        past.gaps[-1] = count
        for f in range(features):
            past.inputs[features + f] += _SLOW * (past.inputs[f] - past.inputs[features + f])
            past.inputs[f] = current[f]
