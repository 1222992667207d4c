"""What a normal row looks like, seen from the first map. It is taken anew at each re-solve."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import direct
from streamnet.online.coupling import count_coupled
from streamnet.online.gaussian import precision_of
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.numerics import TINY
from streamnet.online.scoring.measures import Reference, Scatter, Scratch, add_residuals

_NEAR_SHARE = 0.15  # A cluster with this share of the weight is normal; a smaller one is remote.
_SHRINKAGE = 0.05  # The least share of the covariance that is replaced by the mean variance.
_ALONG_THE_MAP = 0.01  # The share of the map's own spread that is added to the residuals'.
_LEAST_VARIANCE = 1e-3  # Squared scaled units.
_FLAG_VARIANCE = 1.0  # The same for a flag, so that its routine step is no surprise.
_CLIP = 5  # Scaled units, for the residuals that give the first variances.
_TAG_BITS = (1 << 16) - 1


class FeatureTraits(NamedTuple):
    """How to read a stream's features.

    Attributes:
        limits: (d,) see `Reference`.
        flags: (d,) the features whose steps are routine, however little of them has been learnt.
        far_share: the share of the rows that are far out in some other feature.
        whiten: whether covariances count.
    """

    limits: Floats
    flags: Bools
    far_share: float
    whiten: bool


class Summary(NamedTuple):
    """The rows so far, as the first map's p taxons and their residuals; c features are coupled.

    Attributes:
        masses: (p,) each taxon's share of the weight.
        means: (p, d) its mean; its node stands in where it has none.
        mean: (d,) the mean of all.
        between: (c, c) the covariance of the taxons' means.
        spread: their variance, as a mean over all features.
        within: (c, c) the covariance of the residuals.
        variances: (d,) the residuals' variances.
        weight: the residuals' total.
    """

    masses: Floats
    means: Floats
    mean: Floats
    between: Floats
    spread: float
    within: Floats
    variances: Floats
    weight: float

    @classmethod
    def of(cls, net: OnlineNet, scatter: Scatter) -> "Summary":
        """As the net and the sums over its residuals stand now."""
        means, counts = net.dictionary
        masses, means = np.empty(len(means)), means.copy()
        _weigh_taxons(np.ascontiguousarray(counts), net.arrays.nodes.places, masses, means)
        mean, weight = masses @ means, max([TINY, *scatter.weights.tolist()])
        offsets = (means - mean) * np.sqrt(masses)[:, None]
        coupled, spread = offsets[:, : len(scatter.lower)], np.vdot(offsets, offsets) / len(mean)
        within = scatter.products / weight, scatter.squares / np.maximum(scatter.weights, TINY)
        return cls(masses, means, mean, coupled.T @ coupled, float(spread), *within, weight)


@direct
@lean_kernel
def _weigh_taxons(counts: Floats, nodes: Floats, masses: Floats, means: Floats) -> None:
    total = 0.0
    for node in range(len(counts)):
        mass = 0.0
        for f in range(counts.shape[1]):
            mass = max(mass, counts[node, f])
            means[node, f] = means[node, f] if counts[node, f] > 0 else nodes[node, f]
        masses[node], total = mass + TINY, total + mass + TINY
    for node in range(len(counts)):
        masses[node] /= total


def scatter_of(net: OnlineNet, rows: Floats, weights: Floats, traits: FeatureTraits) -> Scatter:
    """The sums over the residuals of rows that the net has just been fitted to."""
    features = rows.shape[1]
    coupled = count_coupled(rows) if traits.whiten else 0
    scatter = Scatter.of(np.zeros((coupled, coupled)), np.zeros(features), np.zeros(features))
    points = net.project(rows).point
    # Gaps need a covariance to be filled from: begin with one that ties no features together.
    variances = _mean_squares(np.clip(rows - points, -_CLIP, _CLIP), weights)
    precision, unused = np.diag(1 / variances[:coupled]), points[:0]
    start = Reference(precision, variances, unused, unused, traits.limits)
    add_residuals(start, scatter, Scratch.of(scatter), rows, points, weights)
    return scatter


def reference_of(net: OnlineNet, summary: Summary, traits: FeatureTraits) -> Reference:
    """The reference that the net and its residuals so far call for."""
    precision, variances = _residual_model(summary, traits)
    centres, spreads = _neighbourhoods(net.arrays.nodes.view, summary.masses, summary.means)
    return Reference(precision, variances, centres, spreads, traits.limits)


def _residual_model(summary: Summary, traits: FeatureTraits) -> tuple[Floats, Floats]:
    """The residuals' shrunk precision, and each feature's variance given the others."""
    variances, coupled = summary.variances, len(summary.within)
    # The fewer the rows for each feature, the less their covariances are believed.
    shrinkage = max(_SHRINKAGE, coupled / (coupled + summary.weight)) if traits.whiten else 1.0
    usual = sum(variances.tolist()) / len(variances)
    floor = shrinkage * usual + np.where(traits.flags, _FLAG_VARIANCE, _LEAST_VARIANCE)
    # Along the map there are no residuals at all, until a row falls just past its border.
    share = _ALONG_THE_MAP + 1 / len(variances) ** 3  # With few features, little else is left.
    covariance = (1 - shrinkage) * summary.within + share * summary.between
    precision = precision_of(covariance, floor[:coupled])
    variances = (1 - shrinkage) * variances + (floor + share * summary.spread)
    variances[:coupled] = 1 / precision.diagonal()
    return precision, variances


def _mean_squares(residuals: Floats, weights: Floats) -> Floats:
    known = ~np.isnan(residuals)
    return np.asarray((weights @ np.where(known, residuals, 0) ** 2 + 1) / (weights @ known + 1))


def _neighbourhoods(nodes: Floats, masses: Floats, means: Floats) -> tuple[Floats, Floats]:
    """For each node, the mean and variance of the nearest `_NEAR_SHARE` of the dictionary."""
    squares = means * means
    distances = nodes @ (-2 * means.T) + squares.sum(axis=1)
    _tag(distances)
    distances.sort(axis=1)  # This is far quicker than `argsort`.
    shares = np.zeros(distances.shape)
    _take_nearest(distances, masses / _NEAR_SHARE, shares)
    centres = shares @ means
    return centres, np.maximum(shares @ squares - centres * centres, 0.0)


@direct
@lean_kernel
def _tag(table: Floats) -> None:
    """Put each value's column in its lowest bits."""
    for row in table:
        for column in range(len(row)):
            bits = np.float64(row[column]).view(np.int64)
            row[column] = np.int64(bits & ~_TAG_BITS | column).view(np.float64)


@direct
@lean_kernel
def _take_nearest(ranked: Floats, masses: Floats, shares: Floats) -> None:
    """For each row of tagged distances, in order, take the taxons' masses until they sum to 1."""
    for node in range(len(ranked)):
        wanted = 1.0
        for distance in ranked[node]:
            taxon = min(int(np.float64(distance).view(np.int64)) & _TAG_BITS, len(masses) - 1)
            shares[node, taxon] = min(masses[taxon], wanted)
            wanted -= masses[taxon]
            if wanted <= 0:
                break
