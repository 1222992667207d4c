"""An error map's pass over a batch: it learns what the maps before it have left of each row."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import direct
from streamnet.elastic.mesh import Mesh
from streamnet.elastic.projection import POINT, project_row
from streamnet.online.net.update import NetArrays, learn_point
from streamnet.online.net.usage import count_row


class Residuals(NamedTuple):
    """n rows on their way through the maps, in scaled units.

    Attributes:
        values: (n, d) what the maps so far have not explained.
        rebuilt: (n, d) the sum of their projections.
        weights: (n,) each row's learning weight; NaN if it has no known feature.
    """

    values: Floats
    rebuilt: Floats
    weights: Floats


@direct
@lean_kernel
def learn_residuals(
    mesh: Mesh, net: NetArrays, residuals: Residuals, lengths: Floats, level: int, count: bool
) -> None:
    """Project each residual, learn it, and leave what remains of it for the next map.

    Its length goes in the level's column of `lengths`. With `count`, the quality figures note it.
    """
    point = net.nodes.vectors[POINT]
    for i in range(len(residuals.values)):
        residual, weight = residuals.values[i], residuals.weights[i]
        if np.isnan(weight):
            continue
        place = project_row(mesh, net.nodes, residual)
        lengths[i, level] = place.distance
        if count:
            count_row(net.usage, place, weight)
        if weight > 0:
            learn_point(net, residual, place.node, weight)
        for f in range(len(residual)):
            residual[f] -= point[f]
            residuals.rebuilt[i, f] += point[f]
