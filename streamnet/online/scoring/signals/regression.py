"""The signal for features that stop agreeing: the error of a linear regression on all the others.

It works where the maps leave no residual, as with two features, and where unrelated features have
taken up the maps' dimensions.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.gaussian import (
    gap_covariance,
    list_gaps,
    multiply_symmetric,
    precision_of,
    room_to_invert,
)
from streamnet.online.scoring.reference import Summary
from streamnet.online.scoring.signals.signal import Rows, Signal
from streamnet.online.state.schema import State

_RIDGE_ROWS = 0.1  # For each feature: rows' worth of belief that the features are unrelated.
_LEAST_RIDGE = 1e-4  # Squared scaled units, so copies of a feature may differ by 1% of its spread.


@dataclass
class Regression(Signal):
    """The rows' (c,) mean and (c, c) precision in scaled units; empty before the first re-solve."""

    name: ClassVar = "regression"
    is_residual: ClassVar = True
    mean: Floats
    precision: Floats

    @classmethod
    def blank(cls, features: int) -> Self:
        return cls(np.empty(0), np.empty((0, 0)))

    def measuring_step(self, rows: Rows, out: Floats) -> Step:
        return bound(_residuals, self.mean, self.precision, rows.scaled, rows.scale, out)

    def refresh(self, summary: Summary) -> None:
        """The rows' covariance is about that of the taxons' means plus that of the residuals."""
        covariance = summary.between + summary.within
        self.mean = summary.mean[: len(covariance)]
        ridge = _LEAST_RIDGE + _RIDGE_ROWS * len(self.mean) / (summary.weight + 1)
        self.precision = precision_of(covariance, ridge * (1 + covariance.diagonal()))

    def state(self) -> State:
        return {"mean": self.mean, "precision": self.precision}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(state["mean"], state["precision"])


@direct
@kernel
def _residuals(mean: Floats, precision: Floats, rows: Floats, scale: Floats, out: Floats) -> None:
    coupled = len(mean)
    room = np.empty((3, coupled))
    offsets, gradient, units = room[0], room[1], room[2]
    gaps, covariance = np.empty(coupled, dtype=np.int64), room_to_invert(coupled)
    for f in range(coupled):
        units[f] = scale[f] / precision[f, f]
    for i in range(len(rows)):
        for f in range(coupled):
            offsets[f] = 0.0 if np.isnan(rows[i, f]) else rows[i, f] - mean[f]
        multiply_symmetric(precision, offsets, gradient)
        count = list_gaps(rows[i], gaps)
        if count:
            gap_covariance(precision, gaps, count, covariance)
            _leave_out(precision, gaps[:count], covariance, offsets, gradient)
        for f in range(coupled):
            out[i, f] = np.nan if np.isnan(rows[i, f]) else gradient[f] * units[f]
        for f in range(coupled, out.shape[1]):
            out[i, f] = np.nan


@inline_kernel
def _leave_out(
    precision: Floats, gaps: Ints, covariance: Floats, room: Floats, gradient: Floats
) -> None:
    """Make the gradient that of the known features alone, at the size it has without gaps."""
    for a in range(len(gaps)):
        room[a] = gradient[gaps[a]]
    for f in range(len(precision)):
        left = precision[f, f]
        for a in range(len(gaps)):
            slope = 0.0
            for b in range(len(gaps)):
                slope += covariance[a, b] * precision[f, gaps[b]]
            gradient[f] -= slope * room[a]
            left -= slope * precision[f, gaps[a]]
        gradient[f] *= np.sqrt(precision[f, f] / left) if left > 0 else np.nan
