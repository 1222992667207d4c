"""k-means with weights and gaps, and its k-means++ seeding. A gap is a NaN."""

from collections.abc import Callable

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel

ROUNDS = 15  # Lloyd's algorithm gains little after these, however long it goes on moving.
BLOCK = 512


def squared_distances(points: Floats, centres: Floats) -> Floats:
    """(n, p) from n points to p complete centres, over each point's known features.

    Unlike a matrix product's, a point's figures do not depend on which points come with it.
    """
    squares = np.zeros((len(points), len(centres)))
    _add_squares(np.ascontiguousarray(points), np.ascontiguousarray(centres.T), squares)
    return squares


@lean_kernel
def _add_squares(points: Floats, columns: Floats, squares: Floats) -> None:
    for i in range(points.shape[0]):
        for k in range(points.shape[1]):
            value = points[i, k]
            if not np.isnan(value):
                for j in range(columns.shape[1]):
                    difference = value - columns[k, j]
                    squares[i, j] += difference * difference


def closest_centres(points: Floats, centres: Floats) -> Ints:
    """(n,) the index of each point's closest centre."""
    blocks = (points[start : start + BLOCK] for start in range(0, len(points), BLOCK))
    return np.concatenate([squared_distances(block, centres).argmin(axis=1) for block in blocks])


def spread_out(
    weights: Floats, count: int, squares_from: Callable[[int], Floats], rng: np.random.Generator
) -> Ints:
    """Choose `count` items by k-means++, or fewer if there are no more distinct ones.

    `squares_from(i)` gives the squared distances from item i to all, so any distance will do.
    """
    chosen: list[int] = []
    chances, squares = weights, np.full(len(weights), np.inf)
    while len(chosen) < count and chances.any():
        cumulative = np.cumsum(chances)
        chosen.append(int(np.searchsorted(cumulative, rng.random() * cumulative[-1], "right")))
        squares = np.minimum(squares, squares_from(chosen[-1]))
        chances = weights * squares
    return np.array(chosen, dtype=np.int64)


def seed_centres(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` of the (n, d) points, by k-means++, with the feature's mean in each gap."""
    everything = np.zeros(len(points), dtype=np.int64)
    mean = _means(points, weights, everything, np.zeros((1, points.shape[1])))
    # Stored feature by feature, so that measuring from one point to all needs no copy.
    filled = np.asfortranarray(np.where(np.isnan(points), mean, points))
    chosen = spread_out(weights, count, lambda i: squared_distances(filled[[i]], filled)[0], rng)
    return np.ascontiguousarray(filled[chosen])


def kmeans(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` complete centres for the (n, d) points."""
    return settle(points, weights, seed_centres(points, weights, count, rng))


def settle(points: Floats, weights: Floats, centres: Floats) -> Floats:
    """Lloyd's algorithm: move each centre to the mean of the points closest to it, repeatedly."""
    for _ in range(ROUNDS):
        moved = _means(points, weights, closest_centres(points, centres), centres)
        if np.array_equal(moved, centres):
            break
        centres = moved
    return centres


def _means(points: Floats, weights: Floats, owners: Ints, centres: Floats) -> Floats:
    """Each cluster's mean. Where it knows nothing of a feature, its centre's value stays."""
    total, mass = np.zeros(centres.shape), np.zeros(centres.shape)
    _add_up(np.ascontiguousarray(points), np.asarray(weights, np.float64), owners, total, mass)
    return np.asarray(np.divide(total, mass, out=centres.copy(), where=mass > 0))


@lean_kernel
def _add_up(points: Floats, weights: Floats, owners: Ints, total: Floats, mass: Floats) -> None:
    for i in range(points.shape[0]):
        for k in range(points.shape[1]):
            if not np.isnan(points[i, k]):
                total[owners[i], k] += weights[i] * points[i, k]
                mass[owners[i], k] += weights[i]
