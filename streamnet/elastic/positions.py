"""Positions on a map: how far apart they are, and what lies there in feature space."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.graph import Graph
from streamnet.elastic.projection import project


def shortest_steps(steps: Floats, periods: Floats) -> Floats:
    """Differences of positions, taken the short way round where a coordinate wraps."""
    return steps - periods * np.rint(steps / np.where(periods > 0, periods, 1.0))


def seamless(positions: Floats, periods: Floats) -> Floats:
    """Positions with each coordinate that wraps bent into a circle, so that near means near."""
    wraps = periods > 0
    radii = periods[wraps] / (2 * np.pi)
    angles = positions[:, wraps] / radii
    return np.hstack([positions[:, ~wraps], radii * np.cos(angles), radii * np.sin(angles)])


def interpolate(graph: Graph, values: Floats, positions: Floats, reach: float = 0.0) -> Floats:
    """(n, k) the nodes' (p, k) values, read off linearly at n positions on the map.

    A position off the map reads the closest place within `reach` cells of the border.
    """
    places = seamless(graph.coordinates, graph.periods)
    # The projector fills gaps from the closest simplex, which is the interpolation wanted.
    unknown = np.full((len(positions), values.shape[1]), np.nan)
    rows = np.hstack([seamless(positions, graph.periods), unknown])
    found = project(
        graph, np.hstack([places, values]), rows, exhaustive=graph.size <= 400, reach=reach
    )
    return found.point[:, places.shape[1] :]
