"""The change between the user's units and the scaled units that the model works in."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel

FARTHEST = 1e6  # In scaled units; squares and their sums stay far from overflow.
ROUNDING = 1e-12  # Values that differ by less than this share of their size are equal.
_DEPARTURE = 6.0  # Any change in a constant feature is this far: no other choice is unit-free.


class Frame(NamedTuple):
    """`user = center + scale * scaled`, by feature.

    The scale is 0 for a feature that has been constant, and NaN for one that has had too few
    values to be scaled. The values of the latter count as gaps.
    """

    center: Floats
    scale: Floats

    def scaled(self, rows: Floats) -> Floats:
        """(n, d) rows in scaled units. Features that the frame does not have yet are left out."""
        scaled = np.empty((len(rows), len(self.scale)))
        _scale(rows, self.center, self.scale, scaled)
        return scaled

    def unscaled(self, rows: Floats) -> Floats:
        """Scaled rows in the user's units."""
        return self.center + self.scale * rows

    def change_to(self, other: "Frame") -> "Change":
        """How to carry scaled values over to another frame."""
        usable = (other.scale > 0) & (self.scale >= 0)
        divisor = np.where(usable, other.scale, 1.0)
        with np.errstate(over="ignore"):
            ratio = np.where(usable, self.scale / divisor, 1.0)
            shift = np.where(usable, (self.center - other.center) / divisor, 0.0)
        return Change(np.minimum(ratio, FARTHEST), np.clip(shift, -FARTHEST, FARTHEST))

    def is_near(self, other: "Frame") -> bool:
        """Whether changing to the other frame would make too little difference to be worth it."""
        apart = abs(self.scale - other.scale) + 0.2 * abs(self.center - other.center)
        return not (apart > 0.05 * other.scale).any()


class Change(NamedTuple):
    """`new = ratio * old + shift`, by feature."""

    ratio: Floats
    shift: Floats

    def applied(self, values: Floats) -> Floats:
        """(..., d) values in the new units."""
        return np.clip(values * self.ratio + self.shift, -FARTHEST, FARTHEST)

    def of_differences(self) -> "Change":
        """The change for residuals, which have no origin."""
        return Change(self.ratio, np.zeros_like(self.shift))


def widened(array: Floats, features: int, value: float, axis: int = -1) -> Floats:
    """A copy with room for more features along one axis."""
    shape = list(array.shape)
    shape[axis] = features - shape[axis]
    return np.concatenate([array, np.full(shape, value)], axis=axis)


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
