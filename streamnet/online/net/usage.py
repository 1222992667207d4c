"""Recent sums by taxon, from which a map's quality figures are read."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.elastic.projection import Projection

HITS, UNSTABLE, SQUARED_ERROR, WEIGHT, SQUARED_DISTANCE = COLUMNS = range(5)
_WORST_ERROR = 100.0  # Scaled units. One wild record must not own a gauge for thousands of records.


@inline_kernel
def count_row(
    usage: Floats, found: Projection, i: int, weight: float, squared_distance: float
) -> None:
    """Note row i's projection."""
    node = found.node[i]
    usage[node, HITS] += 1
    usage[node, UNSTABLE] += found.instability[i] > 0
    usage[node, SQUARED_ERROR] += min(found.distance[i], _WORST_ERROR) ** 2
    usage[node, WEIGHT] += weight
    usage[node, SQUARED_DISTANCE] += weight * squared_distance


@lean_kernel
def count_rows(
    usage: Floats, columns: Floats, rows: Floats, weights: Floats, found: Projection
) -> None:
    """Note projected rows."""
    for i in range(len(rows)):
        squared = 0.0
        for f in range(rows.shape[1]):
            if not np.isnan(rows[i, f]):
                squared += (rows[i, f] - columns[f, found.node[i]]) ** 2
        count_row(usage, found, i, weights[i], squared)
