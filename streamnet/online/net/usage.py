"""Recent sums by taxon, from which a map's quality figures are read."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.elastic.projection import Place, Projection

HITS, UNSTABLE, SQUARED_ERROR, WEIGHT, SQUARED_DISTANCE = COLUMNS = range(5)
_WORST_ERROR = 100.0  # Scaled units. One wild record must not own a gauge for thousands of records.


@inline_kernel
def count_row(usage: Floats, place: Place, weight: float) -> None:
    """Note a row's projection."""
    sums = usage[place.node]
    sums[HITS] += 1
    sums[UNSTABLE] += place.instability > 0
    sums[SQUARED_ERROR] += min(place.distance, _WORST_ERROR) ** 2
    sums[WEIGHT] += weight
    sums[SQUARED_DISTANCE] += weight * place.squared


@direct
@lean_kernel
def decay(usage: Floats, keep: float) -> None:
    """Multiply the sums."""
    for node in range(len(usage)):
        for column in range(usage.shape[1]):
            usage[node, column] *= keep


def count_rows(
    usage: Floats, nodes: Floats, rows: Floats, weights: Floats, found: Projection
) -> None:
    """Note projected rows."""
    squares = np.nansum((rows - nodes[found.node]) ** 2, axis=1)
    errors = np.minimum(found.distance, _WORST_ERROR) ** 2
    terms = None, found.instability > 0, errors, weights, weights * squares
    for column, values in zip(COLUMNS, terms, strict=True):
        usage[:, column] += np.bincount(found.node, values, len(usage))
