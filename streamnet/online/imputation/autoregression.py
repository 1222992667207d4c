"""The expert for streams in time order: a vector autoregression under a Kalman filter.

A row is predicted from the row before and from a slow average of those before that.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from streamnet.arrays import Floats
from streamnet.direct import Step, bound
from streamnet.online.gaussian import precision_of
from streamnet.online.imputation.expert import LEAD_IN, Expert, Query
from streamnet.online.imputation.kalman import Dynamics, FilterState, estimate_by_filter
from streamnet.online.scaling.units import Rescaling
from streamnet.online.state.schema import State

_FIRST_SLOPE = 0.5  # Before any row is learnt: halfway between order and no order.
_RIDGE = 1.0  # Rows' worth, for each feature, of belief that only its own past matters.
_SHRINKAGE_ROWS = 0.3  # For each feature, of belief that innovations are independent.
_LEAST_SHRINKAGE = 1e-4
_JITTER = 1e-6  # Squared scaled units that keep a constant feature's equations solvable.
_LEAST_NOISE = 1e-7
_NOTHING = np.empty((0, 0))


@dataclass
class Autoregression(Expert):
    """Learns by the EM algorithm from the products of each row and its inputs, (3d + 1)²."""

    name: ClassVar = "autoregression"
    uses_order: ClassVar = True
    moments: Floats
    dynamics: Dynamics
    filter: FilterState

    @classmethod
    def blank(cls, features: int) -> Self:
        slopes = np.vstack([_FIRST_SLOPE * np.eye(features), np.zeros((features + 1, features))])
        moments = np.zeros((3 * features + 1,) * 2)
        return cls(moments, _dynamics(slopes, np.eye(features)), FilterState.at(np.zeros(features)))

    def estimate(self, query: Query, means: Floats, variances: Floats) -> None:
        state = self.filter if query.advance else self.filter.copied()
        if query.start is not None:
            state = FilterState.at(query.start)
        estimate_by_filter(self.dynamics, state, query.rows, means, variances, _NOTHING, _NOTHING)

    def observing_step(self, rows: Floats) -> Step:
        return bound(estimate_by_filter, self.dynamics, self.filter, rows, *[_NOTHING] * 4)

    def resume_after(self, rows: Floats) -> None:
        self.filter = self._state_after(rows)

    def learn(self, rows: Floats, new: int, keep: float) -> None:
        state, rows = self._state_after(rows[: len(rows) - new]), rows[len(rows) - new :]
        self.moments *= keep
        samples, unused = np.empty((len(rows), len(self.moments))), np.empty(rows.shape)
        estimate_by_filter(self.dynamics, state, rows, unused, unused, samples, self.moments)
        self.moments += samples.T @ samples
        self._fit()

    def rescale(self, change: Rescaling) -> None:
        features, moments, inputs = len(change.ratio), self.moments, self.filter.inputs
        ratio, shift = np.tile(change.ratio, 3), np.tile(change.shift, 3)
        for table in moments, moments.T:  # The last column is that of the constant 1.
            table[:, :-1] = table[:, :-1] * ratio + table[:, -1:] * shift
        inputs[:-1] = inputs[:-1] * ratio[features:] + shift[features:]
        self.filter.gaps[-1] = 0
        self._fit()

    def state(self) -> State:
        return {
            "moments": self.moments,
            "slopes": self.dynamics.slopes,
            "precision": self.dynamics.precision,
            "cross_precision": self.dynamics.cross_precision,
            "lag_precision": self.dynamics.lag_precision,
            "inputs": self.filter.inputs,
            "gaps": self.filter.gaps,
            "gap_precision": self.filter.gap_precision,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        dynamics = Dynamics(
            state["slopes"], state["precision"], state["cross_precision"], state["lag_precision"]
        )
        filter_state = FilterState(state["inputs"], state["gaps"], state["gap_precision"])
        return cls(state["moments"], dynamics, filter_state)

    def _state_after(self, rows: Floats) -> FilterState:
        rows = rows[-LEAD_IN:]
        state, unused = FilterState.at(rows[0]), np.empty(rows.shape)
        estimate_by_filter(self.dynamics, state, rows, unused, unused, _NOTHING, _NOTHING)
        return state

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
        # Other features must earn their slopes: the ridge cross towards each one's own past.
        ridge = _RIDGE * features * (inputs.diagonal() / weight + _JITTER)
        slopes = np.linalg.solve(
            inputs + np.diag(ridge), cross + ridge[:, None] * _own_slopes(inputs, cross)
        )
        explained = slopes.T @ (2 * cross - inputs @ slopes)
        noise = (centred[:features, :features] - (explained + explained.T) / 2) / weight
        shrinkage = min(1.0, _SHRINKAGE_ROWS * features / weight + _LEAST_SHRINKAGE)
        noise = (1 - shrinkage) * noise + np.diag(shrinkage * abs(noise.diagonal()) + _LEAST_NOISE)
        intercept = means[:features] - means[features:] @ slopes
        return np.vstack([slopes, intercept]), noise


def _own_slopes(inputs: Floats, cross: Floats) -> Floats:
    """The regression of each feature on its own last value and slow average alone."""
    features = cross.shape[1]
    squares = inputs.diagonal() * (1 + _JITTER) + _JITTER
    last, slow, both = squares[:features], squares[features:], inputs.diagonal(features)
    with_last, with_slow = cross.diagonal(), cross.diagonal(-features)
    determinant = last * slow - both * both
    on_last = (with_last * slow - with_slow * both) / determinant
    on_slow = (with_slow * last - with_last * both) / determinant
    return np.vstack([np.diag(on_last), np.diag(on_slow)])


def _dynamics(slopes: Floats, noise: Floats) -> Dynamics:
    precision = precision_of(noise)
    cross = slopes[: len(noise)] @ precision
    return Dynamics(np.ascontiguousarray(slopes), precision, cross, cross @ slopes[: len(noise)].T)
