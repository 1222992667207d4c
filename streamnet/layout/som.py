"""The batch self-organising map of set medians (Kohonen 2011), for any kind of item."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.layout.kohonen import geninit
from streamnet.layout.mds import plane_distances

ORDERING_ROUNDS = 8  # Wide neighbourhoods only order the map, and seldom come to rest.
MOST_ROUNDS = 200


class MedianSom(NamedTuple):
    """The item at each node, the rounds in all, and the radius at which the map became steady."""

    medians: Ints
    rounds: int
    radius: int


def grid(nodes: int) -> Floats:
    """(nodes, 2) whole-numbered places, on a square."""
    side = round(nodes**0.5)
    return np.argwhere(np.ones((side, side))).astype(np.float64)


def median_som(distances: Floats, masses: Floats) -> MedianSom:
    """Order a square grid by GENINIT, then train it while its neighbourhoods shrink to radius 1.

    Nothing proves that these updates end. Should they go round in a circle, the last rounds
    use radius 0: that is k-medoids, whose sum of distances can only fall.
    """
    side = max(2, round((5 * len(distances) ** 0.5) ** 0.5))
    places = grid(side * side)
    ranks = geninit(distances) * (side - 1) / max(1, len(distances) - 1)
    medians, rounds = plane_distances(places, ranks).argmin(axis=1), 0
    for radius in range(side // 2, -1, -1):
        medians, used, steady = _train(distances, masses, medians, radius)
        rounds += used
        if steady and radius <= 1:
            break
    return MedianSom(medians, rounds, radius)


def winners(to_nodes: Floats) -> Ints:
    """(n,) each item's closest node, from (n, nodes) distances.

    Nodes often share a median. The one whose neighbours are closest too wins such a tie.
    """
    around = _neighbourhoods(to_nodes.shape[1], 1)
    support = np.stack([to_nodes[:, near > 0].mean(axis=1) for near in around], axis=1)
    tied = to_nodes == to_nodes.min(axis=1, keepdims=True)
    return np.asarray(np.where(tied, support, np.inf).argmin(axis=1))


def _neighbourhoods(nodes: int, radius: int) -> Floats:
    places = grid(nodes)
    return (plane_distances(places, places) <= radius).astype(np.float64)


def _train(distances: Floats, masses: Floats, medians: Ints, radius: int) -> tuple[Ints, int, bool]:
    """Update until a state comes again. Returns it, the rounds, and whether it is steady."""
    around = _neighbourhoods(len(medians), radius)
    nodes = np.arange(len(medians))
    most = ORDERING_ROUNDS if radius > 1 else MOST_ROUNDS
    visited = {medians.tobytes()}
    while True:
        members = around[:, winners(distances[:, medians])] * masses
        sums = members @ distances
        best = np.where(members > 0, sums, np.inf).argmin(axis=1)
        # A node keeps its item unless another is better, so that ties cannot keep it moving.
        updated = np.where(sums[nodes, best] < sums[nodes, medians], best, medians)
        if updated.tobytes() in visited or len(visited) == most:
            return updated, len(visited), np.array_equal(updated, medians)
        visited.add(updated.tobytes())
        medians = updated
