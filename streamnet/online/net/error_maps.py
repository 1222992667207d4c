"""An error map's pass over a batch: it learns what the maps before it have left of each row."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel, kernel
from streamnet.elastic.projection import REACH, Mesh, Projection, blank_projection, project_row
from streamnet.online.net.update import NetArrays, learn_point
from streamnet.online.net.usage import count_row


class Residuals(NamedTuple):
    """n rows on their way through the maps, in scaled units.

    Attributes:
        values: (n, d) what the maps so far have not explained.
        rebuilt: (n, d) the sum of their projections.
        weights: (n,) each row's learning weight; NaN if it has no known feature.
        given: (n,) the caller's weights. A row with 0 leaves even the quality figures alone.
        lengths: (n, levels) the length of the residual after each map.
    """

    values: Floats
    rebuilt: Floats
    weights: Floats
    given: Floats
    lengths: Floats


@kernel
def learn_residuals(mesh: Mesh, net: NetArrays, residuals: Residuals, level: int) -> None:
    """Project each residual, learn it, and leave what remains of it for the next map."""
    found, scratch = blank_projection(1, residuals.values.shape[1], 0), np.empty(len(net.order))
    for i in range(len(residuals.values)):
        if not np.isnan(residuals.weights[i]):
            _learn_residual(mesh, net, residuals, i, found, scratch)
            residuals.lengths[i, level] = found.distance[0]


@inline_kernel
def _learn_residual(
    mesh: Mesh, net: NetArrays, residuals: Residuals, i: int, found: Projection, scratch: Floats
) -> None:
    residual, weight = residuals.values[i], residuals.weights[i]
    squared_distance = project_row(mesh, net.columns, residual, False, REACH, found, 0)
    if residuals.given[i] > 0:
        count_row(net.usage, found, 0, weight, squared_distance)
        learn_point(net, residual, found.node[0], weight, scratch)
    for f in range(len(residual)):
        residual[f] -= found.point[0, f]
        residuals.rebuilt[i, f] += found.point[0, f]
