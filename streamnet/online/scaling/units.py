"""The change between the user's units and the scaled units that the model works in."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.numerics import FARTHEST, ROUNDING
from streamnet.online.state.schema import State

_DEPARTURE = 6.0  # Scaled units for any change in a constant feature; nothing else is unit-free.
_WORTH_RESCALING = 0.05  # Share of a scale. Below it, new units change no answer noticeably.
_CENTER_MATTERS = 0.2  # Beside a change of scale; distances do not depend on the centre.


class Scaling(NamedTuple):
    """`user = center + scale * scaled`, by feature.

    The scale is 0 for a feature that has been constant, and NaN for one that has had too few
    values to be scaled. The values of the latter count as gaps.
    """

    center: Floats
    scale: Floats

    def scaled(self, rows: Floats) -> Floats:
        """(n, d) rows in scaled units. Features that have no units yet are left out."""
        scaled = np.empty((len(rows), len(self.scale)))
        _scale(np.ascontiguousarray(rows), self.center, self.scale, scaled)
        return scaled

    def scaling_step(self, rows: Floats, scaled: Floats) -> Step:
        """The same, from one contiguous table into another."""
        return bound(_scale, rows, self.center, self.scale, scaled)

    def unscaled(self, rows: Floats) -> Floats:
        """Scaled rows in the user's units."""
        return self.center + self.scale * rows

    def change_to(self, other: "Scaling") -> "Rescaling":
        """How to carry scaled values over to other units."""
        usable = (other.scale > 0) & (self.scale >= 0)
        divisor = np.where(usable, other.scale, 1.0)
        with np.errstate(over="ignore"):
            ratio = np.where(usable, self.scale / divisor, 1.0)
            shift = np.where(usable, (self.center - other.center) / divisor, 0.0)
        return Rescaling(np.minimum(ratio, FARTHEST), _bounded(shift))

    def is_near(self, other: "Scaling") -> bool:
        """Whether changing to the other units would make too little difference to be worth it."""
        apart = abs(self.scale - other.scale) + _CENTER_MATTERS * abs(self.center - other.center)
        return not (apart > _WORTH_RESCALING * other.scale).any()

    def state(self) -> State:
        """The stored form."""
        return {"center": self.center, "scale": self.scale}

    @classmethod
    def from_state(cls, state: State) -> "Scaling":
        """The units that were stored."""
        return cls(state["center"], state["scale"])


class Rescaling(NamedTuple):
    """`new = ratio * old + shift`, by feature."""

    ratio: Floats
    shift: Floats

    def applied(self, values: Floats) -> Floats:
        """(..., d) values in the new units."""
        return _bounded(values * self.ratio + self.shift)

    def of_differences(self) -> "Rescaling":
        """The change for residuals, which have no origin."""
        return Rescaling(self.ratio, np.zeros_like(self.shift))


def widened(array: Floats, features: int, value: float) -> Floats:
    """A copy with room for more features along the last axis."""
    more = np.full((*array.shape[:-1], features - array.shape[-1]), value)
    return np.concatenate([array, more], axis=-1)


def _bounded(values: Floats) -> Floats:
    return np.maximum(np.minimum(values, FARTHEST), -FARTHEST)


@direct
@lean_kernel
def _scale(rows: Floats, center: Floats, scale: Floats, scaled: Floats) -> None:
    for i in range(len(rows)):
        for f in range(len(center)):
            offset = rows[i, f] - center[f]
            value = offset / scale[f]
            if scale[f] == 0 and not np.isnan(offset):
                changed = abs(offset) > ROUNDING * abs(center[f])
                value = np.copysign(_DEPARTURE, offset) if changed else 0.0
            scaled[i, f] = np.copysign(FARTHEST, value) if abs(value) > FARTHEST else value
