"""What a normal row looks like, seen from the first map. It is taken anew at each re-solve."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import lean_kernel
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


def reference_of(net: OnlineNet, scatter: Scatter, traits: FeatureTraits) -> Reference:
    """The reference that the net and its residuals so far call for."""
    masses, means = masses_and_means(net)
    precision, variances = _residual_model(scatter, masses, means, traits)
    centres, spreads = _neighbourhoods(net.arrays.nodes.view, masses, means)
    return Reference(precision, variances, centres, spreads, traits.limits)


def _residual_model(
    scatter: Scatter, masses: Floats, means: Floats, traits: FeatureTraits
) -> tuple[Floats, Floats]:
    """The residuals' shrunk precision, and each feature's variance given the others."""
    products, squares, weights = scatter.products, scatter.squares, scatter.weights
    variances = squares / np.maximum(weights, TINY)
    coupled, weight = len(products), max(weights.max(), TINY)
    # The fewer the rows for each feature, the less their covariances are believed.
    shrinkage = max(_SHRINKAGE, coupled / (coupled + weight)) if traits.whiten else 1.0
    floor = shrinkage * variances.mean() + np.where(traits.flags, _FLAG_VARIANCE, _LEAST_VARIANCE)
    # Along the map there are no residuals at all, until a row falls just past its border.
    share = _ALONG_THE_MAP + 1 / len(variances) ** 3  # With few features, little else is left.
    along = (means - masses @ means) * np.sqrt(share * masses)[:, None]
    covariance = products * ((1 - shrinkage) / weight) + along[:, :coupled].T @ along[:, :coupled]
    precision = precision_of(covariance + np.diag(floor[:coupled]))
    variances = (1 - shrinkage) * variances + floor + (along * along).sum(axis=0).mean()
    variances[:coupled] = 1 / precision.diagonal()
    return precision, variances


def _mean_squares(residuals: Floats, weights: Floats) -> Floats:
    known = ~np.isnan(residuals)
    return np.asarray((weights @ np.where(known, residuals, 0) ** 2 + 1) / (weights @ known + 1))


def masses_and_means(net: OnlineNet) -> tuple[Floats, Floats]:
    """Each taxon's share of the weight, and its mean; its node stands in where it has none."""
    means, counts = net.dictionary
    masses = counts.max(axis=1) + TINY
    return masses / masses.sum(), np.where(counts > 0, means, net.arrays.nodes.view)


def _neighbourhoods(nodes: Floats, masses: Floats, means: Floats) -> tuple[Floats, Floats]:
    """For each node, the mean and variance of the nearest `_NEAR_SHARE` of the dictionary."""
    distances = nodes @ (-2 * means.T)
    distances += (means * means).sum(axis=1)
    shares = np.zeros(distances.shape)
    _take_nearest(_ranked(distances), masses / _NEAR_SHARE, shares)
    centres = shares @ means
    return centres, np.maximum(shares @ (means * means) - centres * centres, 0.0)


def _ranked(table: Floats) -> Ints:
    """Each row's columns, by their values. Sorting tagged values is far quicker than `argsort`."""
    bits = table.view(np.int64) & ~_TAG_BITS
    bits |= np.arange(table.shape[1])
    bits.view(np.float64).sort(axis=1)
    return bits & _TAG_BITS


@lean_kernel
def _take_nearest(ranked: Ints, masses: Floats, shares: Floats) -> None:
    """For each row of taxons, nearest first, take their masses until they sum to 1."""
    for node in range(len(ranked)):
        wanted = 1.0
        for taxon in ranked[node]:
            shares[node, taxon] = min(masses[taxon], wanted)
            wanted -= masses[taxon]
            if wanted <= 0:
                break
