"""Metric multidimensional scaling, Sammon's mapping, and relative MDS.

All three lower the same sum, Σ w_ij (|x_i − x_j| − D_ij)², one point at a time. A pair weighs
the product of its items' masses, divided by D_ij in Sammon's mapping. Relative MDS moves one new
point while the others stay fixed.
"""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel

MOST_SWEEPS = 1000
SMALLEST_GAIN = 1e-6  # As a share of the sum: a sweep that gains less is the last.
OVERSHOOT = 1.7  # Any factor below 2 still lowers the sum, and this one needs far fewer sweeps.
MOST_STEPS = 100
STARTS = 3


def metric_mds(distances: Floats, masses: Floats, start: Floats | None = None) -> Floats:
    """(p, 2) places for (p, p) distances, from `start` or else from classical scaling."""
    return _minimise(distances, masses, np.broadcast_to(masses, distances.shape), start)


def sammon(distances: Floats, masses: Floats, start: Floats | None = None) -> Floats:
    """As `metric_mds`, but an error counts for more the shorter the distance is."""
    return _minimise(distances, masses, sammon_weights(distances, masses), start)


def sammon_weights(distances: Floats, masses: Floats) -> Floats:
    """(n, p). The floor keeps two items that all but coincide from pinning each other down."""
    floor = 1e-3 * distances.max(axis=1, keepdims=True)
    return masses / np.maximum(distances, np.where(floor > 0, floor, 1.0))


def classical_scaling(distances: Floats, masses: Floats) -> Floats:
    """The weighted principal coordinates, by subspace iteration: only two are needed."""
    shares = masses / masses.sum()
    root = np.sqrt(shares)[:, None]
    products = -0.5 * distances**2
    products -= (products @ shares)[:, None]
    products -= shares @ products
    axes = np.random.default_rng(0).normal(size=(len(masses), 12))
    for _ in range(6):
        axes = np.linalg.qr(root * (products @ (root * axes)))[0]
    values, vectors = np.linalg.eigh((root * axes).T @ products @ (root * axes))
    places = np.zeros((len(masses), 2))
    for axis, (value, vector) in enumerate(zip(values[:-3:-1], vectors.T[:-3:-1], strict=False)):
        if value > 1e-12 * abs(values).max():
            places[:, axis] = products @ (root[:, 0] * (axes @ vector)) / np.sqrt(value)
    return places


def relative_mds(distances: Floats, weights: Floats, anchors: Floats) -> Floats:
    """(n, 2) places for items with (n, p) distances and weights to (p, 2) fixed anchors.

    An item's sum can have several minima, so it starts from each of its closest few anchors.
    """
    starts = np.argsort(distances, axis=1, kind="stable")[:, :STARTS]
    tries = np.ascontiguousarray(anchors[starts])
    sums = np.empty(starts.shape)
    _descend_all(distances, np.ascontiguousarray(weights), anchors, tries, sums)
    return np.asarray(tries[np.arange(len(tries)), sums.argmin(axis=1)])


def stress(distances: Floats, places: Floats, masses: Floats) -> float:
    """sqrt(Σ w (|x_i − x_j| − D_ij)² / Σ w D_ij²): 0 is exact, and one spot for all gives 1."""
    errors = masses @ (plane_distances(places, places) - distances) ** 2 @ masses
    return float(np.sqrt(errors / (masses @ distances**2 @ masses or 1.0)))


def plane_distances(first: Floats, second: Floats) -> Floats:
    """(n, p) between (n, 2) and (p, 2) places."""
    squares = (first[:, :1] - second[:, 0]) ** 2 + (first[:, 1:] - second[:, 1]) ** 2
    return np.asarray(np.sqrt(squares))


def _minimise(distances: Floats, masses: Floats, weights: Floats, start: Floats | None) -> Floats:
    places = classical_scaling(distances, masses) if start is None else start.copy()
    if not distances.any():
        return np.zeros_like(places)
    # Points that start on one line, or on one spot, would never leave it.
    places += np.random.default_rng(0).normal(scale=1e-7 * distances.max(), size=places.shape)
    weights = np.array(weights, order="C")
    np.fill_diagonal(weights, 0.0)
    exact = 1e-9 * masses @ np.einsum("ij,ij,ij->i", weights, distances, distances)
    for _ in range(MOST_SWEEPS):
        total, gain = _sweep(distances, weights, masses, places)
        if gain <= SMALLEST_GAIN * (total + exact):
            break
    return places - np.average(places, axis=0, weights=masses)


@lean_kernel
def _survey(
    distances: Floats, weights: Floats, places: Floats, x: float, y: float
) -> tuple[float, float, float, float, float, float, float]:
    """One item's sum at (x, y), half its gradient and Hessian, and its total weight."""
    total = slope_x = slope_y = bend_xx = bend_xy = bend_yy = weight = 0.0
    for j in range(len(distances)):
        dx, dy = x - places[j, 0], y - places[j, 1]
        length = np.sqrt(dx * dx + dy * dy)
        inverse = 1.0 / length if length > 0 else 0.0
        push = weights[j] * distances[j] * inverse
        bend = push * inverse * inverse
        total += weights[j] * (length - distances[j]) ** 2
        slope_x += (weights[j] - push) * dx
        slope_y += (weights[j] - push) * dy
        bend_xx -= bend * dy * dy
        bend_xy += bend * dx * dy
        bend_yy -= bend * dx * dx
        weight += weights[j]
    return total, slope_x, slope_y, weight + bend_xx, bend_xy, weight + bend_yy, weight


@lean_kernel
def _sweep(
    distances: Floats, weights: Floats, masses: Floats, places: Floats
) -> tuple[float, float]:
    """Move each point in turn by majorisation. Returns the sum, and a measure of its fall."""
    total = gain = 0.0
    for i in range(len(places)):
        own, slope_x, slope_y, _, _, _, weight = _survey(
            distances[i], weights[i], places, places[i, 0], places[i, 1]
        )
        places[i, 0] -= OVERSHOOT * slope_x / weight
        places[i, 1] -= OVERSHOOT * slope_y / weight
        total += masses[i] * own
        gain += masses[i] * (slope_x * slope_x + slope_y * slope_y) / weight
    return total, gain


@lean_kernel
def _descend_all(
    distances: Floats, weights: Floats, anchors: Floats, tries: Floats, sums: Floats
) -> None:
    for i in range(tries.shape[0]):
        for start in range(tries.shape[1]):
            sums[i, start] = _descend(distances[i], weights[i], anchors, tries[i, start])


@lean_kernel
def _descend(distances: Floats, weights: Floats, anchors: Floats, place: Floats) -> float:
    """Newton's method, damped towards the majorising step, which cannot fail, when it must be."""
    here = _survey(distances, weights, anchors, place[0], place[1])
    damping = 0.1
    for _ in range(MOST_STEPS):
        total, slope_x, slope_y, xx, xy, yy, weight = here
        if slope_x * slope_x + slope_y * slope_y <= 1e-10 * weight * total:
            break
        lowest = 0.5 * (xx + yy) - np.sqrt(0.25 * (xx - yy) ** 2 + xy * xy)
        if lowest <= 0:
            xx, xy, yy = 0.0, 0.0, 0.0
            damping = max(damping, 0.25)
        xx, yy = xx + damping * weight, yy + damping * weight
        determinant = xx * yy - xy * xy
        x = place[0] - (yy * slope_x - xy * slope_y) / determinant
        y = place[1] - (xx * slope_y - xy * slope_x) / determinant
        there = _survey(distances, weights, anchors, x, y)
        if there[0] < total:
            place[0], place[1], here = x, y, there
            damping *= 0.1
        elif damping >= 1:
            break
        else:
            damping = min(1.0, max(0.1, 4 * damping))
    return here[0]
