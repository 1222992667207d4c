"""The expert for a row by itself: soft assignment over a fine frequency dictionary.

The dictionary is that of a net with no edges, so its nodes go wherever the rows are. Each taxon is
weighed by its frequency and by the likelihood of the row's known part under the residuals'
covariance, and gives its conditional mean for the rest.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel, kernel
from streamnet.elastic.nearest import closest_nodes
from streamnet.elastic.solver import tally
from streamnet.online.gaussian import (
    gap_covariance,
    list_gaps,
    multiply_symmetric,
    precision_of,
    room_to_invert,
)
from streamnet.online.imputation.expert import Expert, Query
from streamnet.online.scaling.units import Rescaling
from streamnet.online.state.schema import State
from streamnet.simd import WIDTH, every, greater, largest, lesser, load, padded, store, total

_TAXONS = 256
_RENEWED = 24  # So many of the lightest taxons make way for new rows at each training.
_SOFTNESS = 1.3  # The likelihood is this much wider than the residuals.
_FIRST_COUNT, _LEAST_COUNT = 1e-3, 1e-9  # Rows; a taxon's frequency needs a logarithm.
_LONGEST_RESIDUAL = 4  # Scaled units. A longer one is shortened, so a spike cannot own the scatter.
_MOST_KEPT = 0.7  # Of the scatter, at each training: residuals shrink as the dictionary fills.
_SHRINKAGE_ROWS = 0.3  # For each feature, of belief that residuals are independent.
_LEAST_SHRINKAGE = 1e-4
_LEAST_VARIANCE = 1e-6
_IMPOSSIBLE = -1e30  # The log frequency of the taxons that are only padding.
_SQUARINGS = 3  # exp(-x) is taken as (n / (n + x))ⁿ, where n is 2 to this power.
_POWER = 2.0**_SQUARINGS
_LARGEST_EXPONENT = 1e9  # Beyond it, that power would be a subnormal number, which is slow.


class Table(NamedTuple):
    """The dictionary as the kernel needs it; q taxons, padded to a multiple of `WIDTH`.

    Attributes:
        precision: (d, d) of the residuals.
        coefficients: (d, q) the precision times each mean.
        priors: (q,) each taxon's log frequency, less half its mean's squared length.
    """

    precision: Floats
    coefficients: Floats
    priors: Floats


@dataclass
class Mixture(Expert):
    """The dictionary, (q, d) means and (q,) counts, with its residuals' (d, d) scatter."""

    name: ClassVar = "mixture"
    uses_order: ClassVar = False
    means: Floats
    counts: Floats
    scatter: Floats
    weight: float
    table: Table

    @classmethod
    def blank(cls, features: int) -> Self:
        means, counts = np.zeros((1, features)), np.array([_FIRST_COUNT])
        return cls(means, counts, np.eye(features), 1.0, _table(means, counts, np.eye(features)))

    def estimate(self, query: Query, means: Floats, variances: Floats) -> None:
        estimate_by_mixture(self.table, query.rows, means, variances)

    def learn(self, rows: Floats, new: int, keep: float) -> None:
        rows = rows[len(rows) - new :]
        rows = rows[~np.isnan(rows).all(axis=1)]
        if not len(rows):
            return
        filled = rows.copy()
        uncertainty = estimate_by_mixture(self.table, rows, filled, np.empty(rows.shape))
        seeded = self._seed(filled)
        taxons = closest_nodes(self.means, filled)
        # A row that has just become a node has no residual to tell of.
        residuals = np.delete(filled - self.means[taxons], seeded, axis=0)
        residuals /= np.maximum(abs(residuals).max(axis=1, keepdims=True) / _LONGEST_RESIDUAL, 1.0)
        fading = min(keep, _MOST_KEPT)
        self.scatter = fading * self.scatter + residuals.T @ residuals
        self.scatter += uncertainty * (len(residuals) / len(rows))
        self.weight = fading * self.weight + len(residuals)
        means, counts = tally(filled, np.ones(len(rows)), taxons, len(self.means))
        self.counts = keep * self.counts + counts[:, 0] + _LEAST_COUNT
        self.means += (means - self.means) * counts / self.counts[:, None]
        self._tabulate()

    def rescale(self, change: Rescaling) -> None:
        self.means = change.applied(self.means)
        self.scatter *= np.outer(change.ratio, change.ratio)
        self._tabulate()

    def state(self) -> State:
        return {
            "means": self.means,
            "counts": self.counts,
            "scatter": self.scatter,
            "weight": self.weight,
            "precision": self.table.precision,
            "coefficients": self.table.coefficients,
            "priors": self.table.priors,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        table = Table(state["precision"], state["coefficients"], state["priors"])
        return cls(state["means"], state["counts"], state["scatter"], state["weight"], table)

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
        shrinkage = min(1.0, _SHRINKAGE_ROWS * features / self.weight + _LEAST_SHRINKAGE)
        floor = np.diag(shrinkage * covariance.diagonal() + _LEAST_VARIANCE)
        self.table = _table(self.means, self.counts, (1 - shrinkage) * covariance + floor)


def _table(means: Floats, counts: Floats, covariance: Floats) -> Table:
    precision = precision_of(_SOFTNESS * covariance)
    size = padded(len(means), WIDTH)
    coefficients, priors = np.zeros((len(covariance), size)), np.full(size, _IMPOSSIBLE)
    coefficients[:, : len(means)] = precision @ means.T
    priors[: len(means)] = (
        np.log(counts) - (coefficients[:, : len(means)] * means.T).sum(axis=0) / 2
    )
    return Table(precision, coefficients, priors)


@inline_kernel
def _weigh_taxons(
    table: Table, known: Floats, gradient: Floats, gaps: Ints, covariance: Floats, room: Floats
) -> float:
    """Leave each taxon's guess for each gap in `room`, and its log weight in the last row.

    Returns the largest log weight.
    """
    highest = every(-np.inf)
    for start in range(0, len(table.priors), WIDTH):
        logs = load(table.priors, start)
        for f in range(len(table.coefficients)):
            logs = logs + known[f] * load(table.coefficients[f], start)
        for a in range(len(gaps)):
            guess = every(0.0)
            for b in range(len(gaps)):
                gap = np.uint64(gaps[b])
                slack = load(table.coefficients[gap], start) - gradient[gap]
                guess = guess + covariance[a, b] * slack
            store(room[a], start, guess)
            gap = np.uint64(gaps[a])
            logs = logs + 0.5 * guess * (load(table.coefficients[gap], start) - gradient[gap])
        store(room[-1], start, logs)
        highest = greater(highest, logs)
    return float(largest(highest))


@inline_kernel
def _exponentiate(logs: Floats, highest: float) -> float:
    """Close to `exp(log - highest)`, with a heavier tail, and far quicker. Returns the sum."""
    sums = every(0.0)
    for start in range(0, len(logs), WIDTH):
        exponents = lesser(highest - load(logs, start), _LARGEST_EXPONENT)
        weights = _POWER / (_POWER + exponents)
        for _ in range(_SQUARINGS):
            weights = weights * weights
        store(logs, start, weights)
        sums = sums + weights
    return float(total(sums))


@inline_kernel
def _weighted_sums(weights: Floats, values: Floats) -> tuple[float, float]:
    """Of the values, and of their squares."""
    first = second = every(0.0)
    for start in range(0, len(weights), WIDTH):
        weighted = load(weights, start) * load(values, start)
        first, second = first + weighted, second + weighted * load(values, start)
    return total(first), total(second)


@kernel
def estimate_by_mixture(table: Table, rows: Floats, means: Floats, variances: Floats) -> Floats:
    """Write each gap's mean and variance, and return the sum of the gaps' covariances."""
    features, taxons = table.coefficients.shape
    room, gaps = np.empty((features + 1, taxons)), np.empty(features, dtype=np.int64)
    known, gradient = np.empty(features), np.empty(features)
    covariance, uncertainty = room_to_invert(features), np.zeros((features, features))
    for i in range(len(rows)):
        count = list_gaps(rows[i], gaps)
        if not count:
            continue
        for f in range(features):
            known[f] = 0.0 if np.isnan(rows[i, f]) else rows[i, f]
        multiply_symmetric(table.precision, known, gradient)
        gap_covariance(table.precision, gaps, count, covariance)
        highest = _weigh_taxons(table, known, gradient, gaps[:count], covariance, room)
        weight = _exponentiate(room[-1], highest)
        for a in range(count):
            first, second = _weighted_sums(room[-1], room[a])
            means[i, gaps[a]] = first / weight
            between = max(second / weight - (first / weight) ** 2, 0.0)
            variances[i, gaps[a]] = between + covariance[a, a] / _SOFTNESS
            for b in range(count):
                uncertainty[gaps[a], gaps[b]] += covariance[a, b] / _SOFTNESS
    return uncertainty
