"""A closer look at one item: its neighbourhood, and where it might be if it is uncertain."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.kmeans import squared_distances
from streamnet.layout.items import Items, Rows
from streamnet.layout.layout import Layout

COPIES = 200
VOTERS = 5


def neighbourhood(items: Items, index: int, count: int) -> Ints:
    """The indices, in order, of one item and its `count` nearest neighbours."""
    items = items.completed()
    distances = items.take(np.array([index])).distances_to(items)[0]
    distances[index] = -1.0
    return np.sort(np.argsort(distances, kind="stable")[: count + 1])


@dataclass(frozen=True)
class Cloud:
    """Perturbed copies of a row: their (m, 2) places, and their classes if any are known."""

    places: Floats
    labels: Sequence[str]

    def shares(self) -> list[tuple[str, float]]:
        """Each class's share of the copies, largest first."""
        return [(name, n / len(self.labels)) for name, n in Counter(self.labels).most_common()]


def cloud(layout: Layout, rows: Rows, labels: Sequence[str], index: int, noise: float) -> Cloud:
    """Add Gaussian noise, in scaled units, to each feature of copies of one row.

    A copy's class is the commonest among its nearest labelled rows, leaving out the row itself,
    which would vote for the very label in doubt. An empty label is no label.
    """
    values = rows.completed().values
    copies = np.random.default_rng(0).normal(values[index], noise, (COPIES, values.shape[1]))
    voters = [voter for voter, label in enumerate(labels) if label and voter != index]
    known = np.asfortranarray(values[voters])
    classes = []
    for copy in copies if voters else ():
        nearest = np.argsort(squared_distances(copy[None], known)[0])[:VOTERS]
        classes.append(Counter(labels[voters[near]] for near in nearest).most_common(1)[0][0])
    return Cloud(layout.place(replace(rows, values=copies)), classes)
