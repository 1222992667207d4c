"""GENINIT and nearest-neighbours MDS (Kohonen 2011), which need nothing but distances."""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.layout.mds import plane_distances

CYCLES = 3000
POWER = 3.0
MOST_TIES = 32


def geninit_poles(distances: Floats) -> Ints:
    """(2, 2): the farthest pair, then the farthest pair of successors in the order it sets."""
    first = np.unravel_index(distances.argmax(), distances.shape)
    order = np.argsort(distances[first[0]] - distances[first[1]], kind="stable")
    if len(order) < 2:
        return np.zeros((2, 2), dtype=np.int64)
    widest = distances[order[:-1], order[1:]].argmax()
    return np.array([first, order[widest : widest + 2]], dtype=np.int64)


def pole_differences(distances: Floats, poles: Ints) -> Floats:
    """(n, 2): how much closer each item is to the second pole of a pair than to the first."""
    return np.asarray(distances[:, poles[:, 0]] - distances[:, poles[:, 1]])


def geninit(distances: Floats) -> Floats:
    """(p, 2): each item's rank in the two orders. No two items share a place."""
    differences = pole_differences(distances, geninit_poles(distances))
    return np.argsort(np.argsort(differences, axis=0, kind="stable"), axis=0).astype(np.float64)


def nn_mds(distances: Floats, start: Floats, repel: bool = True, power: float = POWER) -> Floats:
    """(p, 2) places on which each item is at the right distance from its nearest neighbours.

    Args:
        distances: (p, p).
        start: (p, 2) in any unit. It alone decides where groups lie that share no neighbours.
        repel: the first amendment. Also correct each item and the one closest to it on the
            map, which parts strangers that happen to lie together.
        power: the second amendment. Aim at this power of the distances, which sets near and
            far further apart.
    """
    targets = distances**power
    # Nothing below would stretch or shrink the map as a whole.
    shown = plane_distances(start, start)
    places = start * (shown * targets).sum() / ((shown**2).sum() or 1.0)
    neighbours = _nearest_pairs(distances)
    beside = np.empty((len(places), 2), dtype=np.int64)
    for rate in 0.5 / np.linspace(1, 101, CYCLES):
        _correct(targets, neighbours, rate, places)
        if repel:
            _closest_on_map(places, np.argsort(places[:, 0], kind="stable"), beside)
            _correct(targets, beside, rate, places)
    return np.asarray(places - places.mean(axis=0))


def _nearest_pairs(distances: Floats) -> Ints:
    """Each pair, once, in which one item is nearest to the other, ties included."""
    others = np.where(np.eye(len(distances), dtype=bool), np.inf, distances)
    nearest = others == others.min(axis=1, keepdims=True)
    # Where everything ties, as with one-letter codes, a few neighbours serve as well as all.
    nearest &= np.cumsum(nearest, axis=1) <= MOST_TIES
    return np.ascontiguousarray(np.argwhere(np.tril(nearest | nearest.T, -1)))


@lean_kernel
def _correct(targets: Floats, pairs: Ints, rate: float, places: Floats) -> None:
    """Move each pair along its line, by `rate` of the error in its distance."""
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        dx, dy = places[i, 0] - places[j, 0], places[i, 1] - places[j, 1]
        length = np.sqrt(dx * dx + dy * dy)
        step = rate * (length - targets[i, j])
        along_x, along_y = (dx / length, dy / length) if length > 0 else (0.6, 0.8)
        places[i, 0] -= step * along_x
        places[i, 1] -= step * along_y
        places[j, 0] += step * along_x
        places[j, 1] += step * along_y


@lean_kernel
def _closest_on_map(places: Floats, order: Ints, pairs: Ints) -> None:
    """Pair each item with its closest. `order` sorts by x, so each search ends early."""
    for rank in range(len(order)):
        i = order[rank]
        best = np.inf
        pairs[i, 0] = pairs[i, 1] = i
        for direction in (-1, 1):
            other = rank + direction
            while 0 <= other < len(order):
                j = order[other]
                square = (places[i, 0] - places[j, 0]) ** 2
                if square >= best:
                    break
                square += (places[i, 1] - places[j, 1]) ** 2
                if square < best:
                    best, pairs[i, 1] = square, j
                other += direction
