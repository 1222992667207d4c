"""Learning vector quantisation: centres for labelled rows, drawn away from other classes."""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.elastic.kmeans import kmeans

RATE = 0.03
STEPS_PER_CENTRE = 30


def lvq(
    points: Floats, weights: Floats, classes: Ints, count: int, rng: np.random.Generator
) -> Floats:
    """About `count` centres for complete points: k-means in each class, then the LVQ1 rule."""
    names = np.unique(classes)
    shares = np.array([weights[classes == name].sum() for name in names]) / weights.sum()
    sizes = 1 + np.diff(np.round(np.cumsum([0, *shares]) * (count - len(names)))).astype(int)
    groups = [
        kmeans(points[classes == name], weights[classes == name], size, rng)
        for name, size in zip(names, sizes, strict=True)
    ]
    columns = np.ascontiguousarray(np.concatenate(groups).T)
    owners = np.repeat(names, [len(group) for group in groups])
    order = rng.choice(len(points), STEPS_PER_CENTRE * count, p=weights / weights.sum())
    _train(points, classes, order, columns, owners, np.empty(len(owners)))
    return np.ascontiguousarray(columns.T)


@lean_kernel
def _train(
    points: Floats, classes: Ints, order: Ints, columns: Floats, owners: Ints, squares: Floats
) -> None:
    """The closest centre moves towards a point of its own class, and away from any other."""
    for step in range(len(order)):
        point = points[order[step]]
        for j in range(len(squares)):
            squares[j] = 0.0
        for k in range(len(point)):
            for j in range(len(squares)):
                squares[j] += (point[k] - columns[k, j]) ** 2
        best = 0
        for j in range(len(squares)):
            if squares[j] < squares[best]:
                best = j
        rate = RATE * (1 - step / len(order))
        if owners[best] != classes[order[step]]:
            rate = -rate
        for k in range(len(point)):
            columns[k, best] += rate * (point[k] - columns[k, best])
