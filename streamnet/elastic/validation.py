"""Choosing the resistance to bending by the distance of rows that the net was not fitted to."""

import math
from collections.abc import Callable

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.projection import project
from streamnet.elastic.solver import Net
from streamnet.errors import InputError

SOFTENING = (1000, 300, 100, 30, 10, 3, 1, 0.3, 0.1)  # Multiples of `--bend`, stiffest first.
ENOUGH_HELD_OUT = 200  # Fewer rows give a noisy choice, so further parts are held out in turn.
MOST_FOLDS = 5
FEWEST_FITTED = 2


def folds(count: int, share: float) -> list[Ints]:
    """Disjoint random parts of so many rows, each of this share. They are the same on every run."""
    size = math.ceil(count * share)
    if count - size < FEWEST_FITTED:
        raise InputError(f"holding out {size} of {count} rows leaves too few; lower --holdout")
    order = np.random.default_rng(0).permutation(count)
    wanted = min(math.ceil(ENOUGH_HELD_OUT / size), MOST_FOLDS, count // size)
    return [order[number * size : (number + 1) * size] for number in range(wanted)]


def held_out_distance(
    rows: Floats, weights: Floats, share: float, fit: Callable[[Floats, Floats], Net]
) -> float:
    """The root mean square distance of held-out rows from the net that `fit` finds for the rest."""
    parts, distances = folds(len(rows), share), []
    for part in parts:
        net = fit(np.delete(rows, part, axis=0), np.delete(weights, part))
        distances.append(project(net.graph, net.nodes, rows[part]).distance)
    held_out = np.concatenate(parts)
    return float(np.sqrt(np.average(np.concatenate(distances) ** 2, weights=weights[held_out])))
