"""How faithful a map is, by the measures of Gorban and Zinovyev, beside linear components."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from streamnet.arrays import Floats, Ints
from streamnet.elastic.components import principal_components
from streamnet.elastic.fitting import rms_length, sample_of
from streamnet.elastic.positions import shortest_steps
from streamnet.elastic.projection import project
from streamnet.elastic.solver import Net

PAIRED_ROWS = 2_000  # Measures that need all pairs use a sample of so many rows.
ENOUGH_COMPLETE_ROWS = 500
NEIGHBOURS, CLASS_NEIGHBOURS = 5, 3
COMPONENTS = 5
Labels = NDArray[np.str_]


@dataclass(frozen=True)
class Fidelity:
    """How well one reduction of the rows keeps them. A measure that is undefined is None.

    Attributes:
        rms_distance: from the rows to their projections, over the known features.
        distance_correlation: Pearson's, of the natural pairs' distances before and after.
        rank_correlation: Spearman's, of the same.
        neighbourhood_preservation: the share of each row's 5 neighbours that stay so.
        class_compactness: by class, the share of a row's 3 neighbours that are of its class.
    """

    rms_distance: float
    distance_correlation: float | None
    rank_correlation: float | None
    neighbourhood_preservation: float
    class_compactness: dict[str, float]


class Judge:
    """Compares reductions of (n, d) scaled rows. An empty label is no class."""

    def __init__(self, rows: Floats, weights: Floats, labels: Labels | None = None) -> None:
        usable = ~np.isnan(rows).all(axis=1) & (weights > 0)
        self.rows, self.weights = rows[usable], weights[usable] / weights.max()
        self.sample = _rows_to_pair(self.rows)
        self.labels = None if labels is None else labels[usable][self.sample]
        distances = distances_with_gaps(self.rows[self.sample])
        self.pairs = natural_pairs(distances)
        self.lengths = distances[*self.pairs.T]
        self.neighbours = nearest_others(distances, NEIGHBOURS)

    def of_map(self, net: Net) -> tuple[Fidelity, float | None]:
        """A map's fidelity, and its topographic error if it has edges."""
        found = project(net.graph, net.nodes, self.rows)
        places = found.position[self.sample]
        steps = (
            shortest_steps(axis[:, None] - axis, period)
            for axis, period in zip(places.T, net.graph.periods, strict=True)
        )
        apart = np.sqrt(sum(step**2 for step in steps))
        unstable = float(np.average(found.instability > 0, weights=self.weights))
        return self._fidelity(found.point, apart), unstable if len(net.graph.edges) else None

    def of_components(self) -> list[Fidelity]:
        """The fidelity of 1 to 5 principal components, as far as the rows have so many."""
        judged = []
        for count in range(1, min(COMPONENTS, *self.rows.shape) + 1):
            manifold = principal_components(self.rows, self.weights, count)
            scores = manifold.scores(self.rows)
            apart = cdist(scores[self.sample], scores[self.sample])
            judged.append(self._fidelity(manifold.points(scores), apart))
        return judged

    def _fidelity(self, points: Floats, apart: Floats) -> Fidelity:
        lengths, neighbours = apart[*self.pairs.T], nearest_others(apart, NEIGHBOURS)
        kept = (neighbours[:, :, None] == self.neighbours[:, None, :]).any(axis=2)
        return Fidelity(
            rms_length(self.rows - points, self.weights),
            _correlation(self.lengths, lengths),
            _correlation(_ranks(self.lengths), _ranks(lengths)),
            float(kept.mean()),
            {} if self.labels is None else compactness(neighbours, self.labels),
        )


def _rows_to_pair(rows: Floats) -> Ints:
    """Complete rows, if there are enough: two rows that share few features look close by chance."""
    complete = np.flatnonzero(~np.isnan(rows).any(axis=1))
    enough = len(complete) > min(ENOUGH_COMPLETE_ROWS, len(rows) / 2)
    among = complete if enough else np.arange(len(rows))
    return among[sample_of(len(among), PAIRED_ROWS)]


def distances_with_gaps(rows: Floats) -> Floats:
    """(n, n) distances over the features that both rows know, scaled up to all features.

    Two rows that share no feature are taken to be as far apart as the average pair.
    """
    known, values = 1.0 - np.isnan(rows), np.nan_to_num(rows)
    own, shared = values**2 @ known.T, known @ known.T
    squares = np.maximum(own + own.T - 2 * values @ values.T, 0.0) * rows.shape[1]
    squares = np.where(shared > 0, squares / np.maximum(shared, 1), squares.sum() / shared.sum())
    np.fill_diagonal(squares, 0.0)
    return np.asarray(np.sqrt(squares))


def natural_pairs(distances: Floats) -> Ints:
    """(n - 1, 2) the two farthest rows, then always the row farthest from those chosen so far,
    paired with the closest of them. These distances are independent, and cover every scale.
    """
    newest = int(distances.max(axis=1).argmax())
    gaps, closest = np.full(len(distances), np.inf), np.zeros(len(distances), dtype=np.int64)
    pairs = []
    for _ in range(len(distances) - 1):
        closest[distances[newest] < gaps] = newest
        gaps = np.minimum(gaps, distances[newest])
        gaps[newest] = -1.0
        newest = int(gaps.argmax())
        pairs.append((newest, closest[newest]))
    return np.array(pairs)


def nearest_others(distances: Floats, count: int) -> Ints:
    """(n, count) each row's closest other rows, the closest first.

    Ties are broken at random: in the order of a file sorted by class, they would flatter a map.
    """
    count = min(count, len(distances) - 1)
    jitter = np.random.default_rng(0).random(distances.shape) * 1e-9 * distances.max()
    others = distances + jitter
    np.fill_diagonal(others, np.inf)
    return np.argpartition(others, range(count), axis=1)[:, :count]


def compactness(neighbours: Ints, labels: Labels) -> dict[str, float]:
    """For each class of more than one row, the share of its rows' neighbours that belong to it."""
    alike = (labels[neighbours[:, :CLASS_NEIGHBOURS]] == labels[:, None]).mean(axis=1)
    names, classes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    shares = np.bincount(classes, alike) / sizes
    return {
        str(n): float(s) for n, s, size in zip(names, shares, sizes, strict=True) if n and size > 1
    }


def _correlation(one: Floats, other: Floats) -> float | None:
    if min(np.ptp(one), np.ptp(other)) <= 1e-12:
        return None
    return float(np.corrcoef(one, other)[0, 1])


def _ranks(values: Floats) -> Floats:
    """Tied values share their mean rank. Importing scipy.stats for this would take a second."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2
