"""What a normal row looks like, seen from the first map."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import kernel
from streamnet.elastic.projection import Projection, mesh_of
from streamnet.online import judging
from streamnet.online.frame import Change
from streamnet.online.gaussian import MOST_COUPLED, precision_of
from streamnet.online.judging import Norms, Scatter
from streamnet.online.level import Level

LEARN, WATCH, PEEK = 1.0, 0.0, -1.0  # Learn the rows; only count them; leave no trace.
NEAR_SHARE = 0.15  # A cluster with this share of the weight is normal; a smaller one is remote.
_SHRINKAGE = 0.05
_ALONG_THE_MAP = 0.01
_LEAST_VARIANCE = 1e-3


class Habits(NamedTuple):
    """How to read a stream's features.

    Attributes:
        limits: (d,) see `Norms`.
        flags: (d,) the features whose steps are routine, however little of them has been learnt.
        far_share: the share of the rows that are far out in some other feature.
        whiten: whether covariances count.
    """

    limits: Floats
    flags: Bools
    far_share: float
    whiten: bool


@dataclass
class Judge:
    """Measures rows against the map, its residuals and its dictionary.

    Attributes:
        columns: (d, p) the nodes at the last re-solve. Anomalies are explained on these, so that
            the explanation does not depend on the rows that follow in the batch.
    """

    norms: Norms
    scatter: Scatter
    columns: Floats

    @classmethod
    def of(cls, level: Level, rows: Floats, weights: Floats, habits: Habits) -> "Judge":
        """A judge for a level that has just been fitted to these rows."""
        features = rows.shape[1]
        coupled = min(features, MOST_COUPLED) if habits.whiten else 0
        scatter = Scatter(np.zeros((coupled, coupled)), np.zeros(features), np.zeros(features))
        points = level.project(rows).point
        # Gaps need a covariance to be filled from: begin with one that ties no features together.
        variances = _mean_squares(np.clip(rows - points, -5, 5), weights)
        start = Norms(
            np.diag(1 / variances[:coupled]), variances, points[:0], points[:0], habits.limits
        )
        judge = cls(start, scatter, level.memory.columns)
        judging.add_residuals(start, scatter, rows, points, weights)
        judge.refresh(level, habits)
        return judge

    def judge(
        self, level: Level, rows: Floats, doubt: tuple[float, float], trust: float
    ) -> tuple[Projection, Floats, Floats]:
        """Each row's projection, error and weight; see `judge_rows`."""
        mesh = mesh_of(level.graph)
        return judging.judge_rows(mesh, level.memory, self.norms, self.scatter, rows, doubt, trust)

    def refresh(self, level: Level, habits: Habits) -> None:
        """Take the norms anew from the level and the residuals so far."""
        products, squares, weights = self.scatter
        variances = squares / np.maximum(weights, 1e-300)
        coupled, weight = len(products), max(weights.max(), 1e-300)
        # The fewer the rows for each feature, the less their covariances are believed.
        shrinkage = max(_SHRINKAGE, coupled / (coupled + weight)) if habits.whiten else 1.0
        floor = shrinkage * variances.mean() + np.where(habits.flags, 1.0, _LEAST_VARIANCE)
        # Along the map there are no residuals at all, until a row falls just past its border.
        masses, means = _masses_and_means(level)
        share = _ALONG_THE_MAP + 1 / len(variances) ** 3  # With few features, little else is left.
        along = (means - masses @ means) * np.sqrt(share * masses)[:, None]
        covariance = (
            products * ((1 - shrinkage) / weight) + along[:, :coupled].T @ along[:, :coupled]
        )
        precision = precision_of(covariance + np.diag(floor[:coupled]))
        variances = (1 - shrinkage) * variances + floor + (along * along).sum(axis=0).mean()
        variances[:coupled] = 1 / precision.diagonal()
        self.columns = level.memory.columns.copy()
        near = _neighbourhoods(self.columns, masses, means)
        self.norms = Norms(precision, variances, *near, habits.limits)

    def forget(self, keep: float) -> None:
        """Multiply the weight of the residuals so far."""
        for sums in self.scatter:
            sums *= keep

    def rise_by(self, change: Change) -> float:
        """How much errors rise in new units. Of their parts, only the remoteness has a unit."""
        spreads = self.norms.spreads.mean(axis=0) + 0.01
        return float(np.log((spreads @ change.ratio.clip(0.5, 2) ** 2) / spreads.sum()))

    def rescale(self, change: Change) -> None:
        """Carry the residuals over to new units; a refresh must follow."""
        ratio = change.ratio[: len(self.scatter.products)]
        self.scatter.products[:] *= np.outer(ratio, ratio)
        self.scatter.squares[:] *= change.ratio**2


def _mean_squares(residuals: Floats, weights: Floats) -> Floats:
    known = ~np.isnan(residuals)
    return np.asarray((weights @ np.where(known, residuals, 0) ** 2 + 1) / (weights @ known + 1))


def _masses_and_means(level: Level) -> tuple[Floats, Floats]:
    """Each taxon's share of the weight, and its mean; its node stands in where it has none."""
    means, counts = level.dictionary
    masses = counts.max(axis=1) + 1e-300
    return masses / masses.sum(), np.where(counts > 0, means, level.memory.columns.T)


def _neighbourhoods(columns: Floats, masses: Floats, means: Floats) -> tuple[Floats, Floats]:
    """For each node, the mean and variance of the nearest `NEAR_SHARE` of the dictionary."""
    distances = (means * means).sum(axis=1) - 2 * (columns.T @ means.T)
    shares = _nearest_shares(distances.argsort(axis=1), masses / NEAR_SHARE)
    centres = shares @ means
    return centres, np.maximum(shares @ (means * means) - centres * centres, 0.0)


@kernel
def _nearest_shares(ranked: Ints, masses: Floats) -> Floats:
    """For each row of taxons, nearest first, take their masses until they sum to 1."""
    shares = np.zeros(ranked.shape)
    for node in range(len(ranked)):
        wanted = 1.0
        for taxon in ranked[node]:
            shares[node, taxon] = min(masses[taxon], wanted)
            wanted -= masses[taxon]
            if wanted <= 0:
                break
    return shares
