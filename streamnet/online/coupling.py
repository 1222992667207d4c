"""How many of the first features get covariances.

Conditioning on a row's known values costs the cube of its gaps. Where sources have few features in
common, or most metrics come seldom, a usual row is mostly gaps, and says little of covariances.
"""

import numpy as np

from streamnet.arrays import Floats
from streamnet.online.gaussian import MOST_COUPLED

_GAPS_PER_KNOWN = 2
_CHEAP_GAPS, _MOST_GAPS = 24, 96


def count_coupled(rows: Floats) -> int:
    """As many as leave the median row with few enough gaps among them."""
    gaps = np.median(np.isnan(rows[:, :MOST_COUPLED]).cumsum(axis=1), axis=0)
    counts = 1 + np.arange(len(gaps))
    allowed = np.clip(_GAPS_PER_KNOWN * (counts - gaps), _CHEAP_GAPS, _MOST_GAPS)
    return int(counts[gaps <= allowed].max(initial=0))
