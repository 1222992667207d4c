"""Plain facts about each feature's past: its mean, its range, its last value and how old that is.

They fill gaps where nothing better is ready, and they bound what the experts may claim.
"""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel

COUNT, MEAN, SPREAD, LOWEST, HIGHEST, LAST, AGE = range(7)
NORMAL_90 = 1.645  # Deviations to either side that hold 90% of a normal distribution.
_BEYOND_RANGE = 0.5  # An estimate may leave the range seen so far by this share of it.


def blank_history(features: int) -> Floats:
    """The (d, 7) history of features that have had no value."""
    history = np.zeros((features, 7))
    history[:, [LOWEST, HIGHEST, LAST]] = np.inf, -np.inf, np.nan
    return history


@inline_kernel
def note_value(facts: Floats, value: float) -> None:
    """Add a value, or a gap, to one feature's range, last value and age."""
    if np.isnan(value):
        facts[AGE] += 1
    else:
        facts[LOWEST], facts[HIGHEST] = min(facts[LOWEST], value), max(facts[HIGHEST], value)
        facts[LAST], facts[AGE] = value, 0


@inline_kernel
def note_moments(facts: Floats, value: float) -> None:
    """Add a value to one feature's mean and standard deviation, without squaring it."""
    facts[COUNT] += 1
    share, offset = 1 / facts[COUNT], value - facts[MEAN]
    facts[MEAN] += share * offset
    facts[SPREAD] = np.sqrt(1 - share) * np.hypot(facts[SPREAD], np.sqrt(share) * offset)


@inline_kernel
def bounded(facts: Floats, value: float) -> float:
    """Keep an estimate near the range seen so far, and on its side of zero."""
    margin = (facts[HIGHEST] - facts[LOWEST]) * _BEYOND_RANGE
    lowest = max(facts[LOWEST] - margin, 0.0) if facts[LOWEST] >= 0 else facts[LOWEST] - margin
    return float(min(max(value, lowest), facts[HIGHEST] + margin))
