"""For slow sensors: smooth the noise away, and allow for signals that wander."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel

_WEIGHT = 0.2
_MOST_CORRELATION = 0.99


def smooth(rows: Floats, level: Floats) -> Floats:
    """The rows' exponential moving average, going on from the (d,) `level`, which it updates."""
    smoothed = np.empty(rows.shape)
    _smooth(rows, level, smoothed)
    return smoothed


def smooth_each(rows: Floats, level: Floats) -> Floats:
    """What `smooth` would make of each row if it came next."""
    return np.where(np.isnan(level), rows, level + _WEIGHT * (rows - level))


def widening(scaled: Floats) -> Floats:
    """(d,) how much farther each feature will wander than it has in these consecutive rows.

    With lag-one autocorrelation ρ, that is `sqrt((1 + ρ) / (1 - ρ))`.
    """
    known = ~np.isnan(scaled)
    values = np.where(known, np.clip(scaled, -5, 5), 0.0)
    values = (values - values.sum(axis=0) / np.maximum(known.sum(axis=0), 1)) * known
    pairs = known[1:] & known[:-1]
    squares = ((values[1:] ** 2 + values[:-1] ** 2) * pairs).sum(axis=0) / 2
    correlation = (values[1:] * values[:-1]).sum(axis=0) / np.maximum(squares, 1e-300)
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
