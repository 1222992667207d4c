"""The expert for a row by itself: soft assignment over a fine frequency dictionary.

The dictionary is that of a net with no edges, so its nodes go wherever the rows are. Each taxon is
weighed by its frequency and by the likelihood of the row's known part under the residuals'
covariance, and gives its conditional mean for the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.solver import tally
from streamnet.online.frame import Change
from streamnet.online.gaussian import gap_covariance, list_gaps, multiply, precision_of

_TAXONS = 256
_RENEWED = 12  # So many of the lightest taxons make way for new rows at each lesson.
_SOFTNESS = 1.3  # The likelihood is this much wider than the residuals.
_LANES = 8


class Table(NamedTuple):
    """The dictionary as the kernel needs it; q taxons, padded to a multiple of `_LANES`.

    Attributes:
        precision: (d, d) of the residuals.
        pulls: (d, q) the precision times each mean.
        priors: (q,) each taxon's log frequency, less half its mean's squared length.
    """

    precision: Floats
    pulls: Floats
    priors: Floats


@dataclass
class Mixture:
    """The dictionary, (q, d) means and (q,) counts, with its residuals' (d, d) scatter."""

    means: Floats
    counts: Floats
    scatter: Floats
    weight: float
    table: Table

    @classmethod
    def blank(cls, features: int) -> "Mixture":
        """One that has learnt nothing: a standard normal."""
        means, counts = np.zeros((1, features)), np.array([1e-3])
        return cls(means, counts, np.eye(features), 1.0, _table(means, counts, np.eye(features)))

    def estimate(self, rows: Floats, means: Floats, variances: Floats) -> Floats:
        """Write each gap's mean and variance, and return the sum of the gaps' covariances."""
        features, taxons = self.table.pulls.shape
        doubt = np.zeros((features, features))
        room = np.empty((2 * features + 1, taxons)), np.empty((features + 2, features))
        _estimate(
            self.table, rows, means, variances, doubt, *room, np.empty(features, dtype=np.int64)
        )
        return doubt

    def learn(self, rows: Floats, keep: float) -> None:
        """Add rows, after multiplying the weight of the past by `keep`."""
        rows = rows[~np.isnan(rows).all(axis=1)]
        if not len(rows):
            return
        filled = rows.copy()
        doubt = self.estimate(rows, filled, np.empty(rows.shape))
        seeded = self._seed(filled)
        taxons = closest_nodes(self.means, filled)
        # A row that has just become a node has no residual to tell of.
        residuals = np.delete(filled - self.means[taxons], seeded, axis=0)
        residuals /= np.maximum(abs(residuals).max(axis=1, keepdims=True) / 4, 1.0)
        fading = min(keep, 0.7)  # The residuals shrink as the dictionary fills.
        self.scatter = fading * self.scatter + residuals.T @ residuals
        self.scatter += doubt * (len(residuals) / len(rows))
        self.weight = fading * self.weight + len(residuals)
        means, counts = tally(filled, np.ones(len(rows)), taxons, len(self.means))
        self.counts = keep * self.counts + counts[:, 0] + 1e-9
        self.means += (means - self.means) * counts / self.counts[:, None]
        self._tabulate()

    def rescale(self, change: Change) -> None:
        """Carry what is learnt over to new units."""
        self.means = change.applied(self.means)
        self.scatter *= np.outer(change.ratio, change.ratio)
        self._tabulate()

    def _seed(self, rows: Floats) -> Ints:
        """Make nodes of some rows, and say which."""
        count = min(len(rows) // 2, max(_TAXONS - len(self.means), _RENEWED))
        chosen = np.linspace(0, len(rows) - 1, count).astype(np.int64)
        kept = np.argsort(-self.counts, kind="stable")[: _TAXONS - count]
        self.means = np.vstack([self.means[kept], rows[chosen]])
        self.counts = np.concatenate([self.counts[kept], np.zeros(count)])
        return chosen

    def _tabulate(self) -> None:
        covariance, features = self.scatter / self.weight, len(self.scatter)
        shrinkage = min(1.0, 0.3 * features / self.weight + 1e-4)
        floor = np.diag(shrinkage * covariance.diagonal() + 1e-6)
        self.table = _table(self.means, self.counts, (1 - shrinkage) * covariance + floor)


def _table(means: Floats, counts: Floats, covariance: Floats) -> Table:
    precision = precision_of(_SOFTNESS * covariance)
    size = -(-len(means) // _LANES) * _LANES
    pulls, priors = np.zeros((len(covariance), size)), np.full(size, -1e30)
    pulls[:, : len(means)] = precision @ means.T
    priors[: len(means)] = np.log(counts) - (pulls[:, : len(means)] * means.T).sum(axis=0) / 2
    return Table(precision, pulls, priors)


@inline_kernel
def _weigh_taxons(
    table: Table,
    known: Floats,
    pull: Floats,
    gaps: Ints,
    count: int,
    covariance: Floats,
    room: Floats,
) -> None:
    """Leave each taxon's log weight in the last row of `room`, and its guesses in the first rows."""
    features, taxons = table.pulls.shape
    logs = room[2 * features]
    multiply(table.pulls, known, logs)
    for a in range(count):
        for j in range(taxons):
            room[features + a, j] = table.pulls[gaps[a], j] - pull[gaps[a]]
    for a in range(count):
        guesses, slack = room[a], room[features + a]
        multiply(room[features : features + count], covariance[a], guesses)
        for j in range(taxons):
            logs[j] += 0.5 * guesses[j] * slack[j]
    for j in range(taxons):
        logs[j] += table.priors[j]


@inline_kernel
def _exponentiate(logs: Floats) -> None:
    """Close to `exp(log - largest)`, with a slightly heavier tail; unlike `exp`, it vectorises."""
    a = b = c = d = -np.inf
    for j in range(0, len(logs), 4):
        a, b, c, d = max(a, logs[j]), max(b, logs[j + 1]), max(c, logs[j + 2]), max(d, logs[j + 3])
    largest = max(a, b, c, d)
    for j in range(len(logs)):
        logs[j] = (1.0 / (1.0 + min(largest - logs[j], 1e9) / 8)) ** 8


@inline_kernel
def _weighted_moments(weights: Floats, values: Floats) -> tuple[float, float]:
    """The mean and the variance. Two chains of sums halve the wait for each addition."""
    total = first = second = other_total = other_first = other_second = 0.0
    for j in range(0, len(weights), 2):
        one, other = weights[j] * values[j], weights[j + 1] * values[j + 1]
        total, other_total = total + weights[j], other_total + weights[j + 1]
        first, other_first = first + one, other_first + other
        second, other_second = second + one * values[j], other_second + other * values[j + 1]
    mean = (first + other_first) / (total + other_total)
    return mean, max((second + other_second) / (total + other_total) - mean * mean, 0.0)


@lean_kernel
def _estimate(
    table: Table,
    rows: Floats,
    means: Floats,
    variances: Floats,
    doubt: Floats,
    room: Floats,
    small_room: Floats,
    gaps: Ints,
) -> None:
    features = len(gaps)
    covariance, known, pull = small_room[:features], small_room[features], small_room[features + 1]
    for i in range(len(rows)):
        count = list_gaps(rows[i], gaps)
        if not count:
            continue
        for f in range(features):
            known[f] = 0.0 if np.isnan(rows[i, f]) else rows[i, f]
        multiply(table.precision, known, pull)
        gap_covariance(table.precision, gaps, count, covariance)
        _weigh_taxons(table, known, pull, gaps, count, covariance, room)
        _exponentiate(room[2 * features])
        for a in range(count):
            mean, variance = _weighted_moments(room[2 * features], room[a])
            means[i, gaps[a]] = mean
            variances[i, gaps[a]] = variance + covariance[a, a] / _SOFTNESS
            for b in range(count):
                doubt[gaps[a], gaps[b]] += covariance[a, b] / _SOFTNESS
