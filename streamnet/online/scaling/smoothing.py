"""For slow sensors: smooth the noise away, and allow for signals that wander."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.online.numerics import TINY

_WEIGHT = 0.2  # Of the newest value; this cuts white noise to a third.
_MOST_CORRELATION = 0.99  # So no scale is widened more than 14 times.
_CLIP = 5.0  # Scaled units. One spike must not hide that a signal is slow.


@dataclass
class Smoother:
    """An exponential moving average of each feature. `level` is (d,), and NaN before any value."""

    level: Floats

    def smooth(self, rows: Floats) -> Floats:
        """The average after each of these consecutive rows; a gap stays a gap."""
        smoothed = np.empty(rows.shape)
        _smooth(rows, self.level, smoothed)
        return smoothed

    def peek(self, rows: Floats) -> Floats:
        """What `smooth` would make of each row if it came next."""
        return np.where(np.isnan(self.level), rows, self.level + _WEIGHT * (rows - self.level))


def widening(scaled: Floats) -> Floats:
    """(d,) how much farther each feature will wander than it has in these consecutive rows.

    With lag-one autocorrelation ρ, that is `sqrt((1 + ρ) / (1 - ρ))`.
    """
    known = ~np.isnan(scaled)
    values = np.where(known, np.clip(scaled, -_CLIP, _CLIP), 0.0)
    values = (values - values.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) * known
    pairs = known[1:] & known[:-1]
    squares = ((values[1:] ** 2 + values[:-1] ** 2) * pairs).sum(axis=0) / 2
    correlation = (values[1:] * values[:-1]).sum(axis=0) / np.maximum(squares, TINY)
    correlation = np.clip(correlation, 0, _MOST_CORRELATION)
    return np.asarray(np.sqrt((1 + correlation) / (1 - correlation)))


@lean_kernel
def _smooth(rows: Floats, level: Floats, smoothed: Floats) -> None:
    for i in range(len(rows)):
        for f in range(len(level)):
            value = rows[i, f]
            if not np.isnan(value):
                level[f] = value if np.isnan(level[f]) else level[f] + _WEIGHT * (value - level[f])
                value = level[f]
            smoothed[i, f] = value
