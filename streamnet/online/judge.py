"""What a normal row looks like, seen from the first map."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.elastic.projection import Projection, blank_projection, mesh_of, project
from streamnet.online import judging
from streamnet.online.frame import Change
from streamnet.online.gaussian import MOST_COUPLED, precision_of
from streamnet.online.judging import Norms, Scatter, Scratch
from streamnet.online.level import Level

NEAR_SHARE = 0.15  # A cluster with this share of the weight is normal; a smaller one is remote.
_SHRINKAGE = 0.03
_LEAST_VARIANCE = 1e-3
_CULPRIT_SHARE = 0.25  # Features with this part of the largest blame are left out together.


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
    def of(cls, level: Level, rows: Floats, weights: Floats, whiten: bool) -> "Judge":
        """A judge for a level that has just been fitted to these rows."""
        features = rows.shape[1]
        coupled = min(features, MOST_COUPLED) if whiten else 0
        scatter = Scatter(np.zeros((coupled, coupled)), np.zeros(features), np.zeros(features))
        points = level.project(rows).point
        # Gaps need a covariance to be filled from: begin with one that ties no features together.
        variances = _mean_squares(np.clip(rows - points, -5, 5), weights)
        start = Norms(np.diag(1 / variances[:coupled]), variances, points[:0], points[:0])
        judge = cls(start, scatter, level.memory.columns)
        judging.add_residuals(start, scatter, rows, points, weights, judge._scratch())
        judge.refresh(level, whiten)
        return judge

    def judge(
        self, level: Level, rows: Floats, suspect_error: float, trust: float
    ) -> tuple[Projection, Floats, Floats]:
        """Each row's projection, error and weight; see `judge_rows`."""
        found = blank_projection(level.graph, *rows.shape)
        errors, weights = np.empty(len(rows)), np.empty(len(rows))
        judging.judge_rows(
            mesh_of(level.graph),
            level.memory,
            self.norms,
            self.scatter,
            rows,
            suspect_error,
            trust,
            found,
            errors,
            weights,
            self._scratch(),
            np.empty(level.graph.size),
        )
        return found, errors, weights

    def explain(
        self, level: Level, rows: Floats, points: Floats, nodes: Ints
    ) -> tuple[Floats, Floats]:
        """Each known feature's share of the blame, and its expected value in scaled units."""
        blame, scratch = np.empty(rows.shape), self._scratch()
        judging.share_blame(self.norms, rows, points, nodes, blame, scratch)
        # The culprits have dragged the projection along, so project again without them.
        culprits = blame >= _CULPRIT_SHARE * np.fmax.reduce(blame, axis=1, keepdims=True)
        innocent = np.where(culprits, np.nan, rows)
        expected = project(level.graph, self.columns.T, innocent).point
        judging.expect_values(self.norms, innocent, expected, scratch)
        # With nothing left to go by, expect the nearest normal rows.
        lost = np.isnan(innocent).all(axis=1, keepdims=True)
        return blame, np.where(lost, self.norms.centres[nodes], expected)

    def refresh(self, level: Level, whiten: bool) -> None:
        """Take the norms anew from the level and the residuals so far."""
        products, squares, weights = self.scatter
        variances = squares / np.maximum(weights, 1e-300)
        coupled, weight = len(products), max(weights.max(), 1e-300)
        # The fewer the rows for each feature, the less their covariances are believed.
        shrinkage = max(_SHRINKAGE, coupled / (coupled + weight)) if whiten else 1.0
        floor = shrinkage * variances.mean() + _LEAST_VARIANCE
        covariance = products * ((1 - shrinkage) / weight) + floor * np.eye(coupled)
        self.columns = level.memory.columns.copy()
        self.norms = Norms(
            precision_of(covariance), (1 - shrinkage) * variances + floor, *_neighbourhoods(level)
        )

    def forget(self, keep: float) -> None:
        """Multiply the weight of the residuals so far."""
        for sums in self.scatter:
            sums *= keep

    def rescale(self, change: Change) -> None:
        """Carry the residuals over to new units; a refresh must follow."""
        ratio = change.ratio[: len(self.scatter.products)]
        self.scatter.products[:] *= np.outer(ratio, ratio)
        self.scatter.squares[:] *= change.ratio**2

    def _scratch(self) -> Scratch:
        coupled, features = len(self.scatter.products), len(self.scatter.squares)
        gaps = np.empty(coupled, dtype=np.int64)
        return Scratch(np.empty((3, features)), gaps, np.empty((coupled, coupled)))


def _mean_squares(residuals: Floats, weights: Floats) -> Floats:
    known = ~np.isnan(residuals)
    return np.asarray((weights @ np.where(known, residuals, 0) ** 2 + 1) / (weights @ known + 1))


def _neighbourhoods(level: Level) -> tuple[Floats, Floats]:
    """For each node, the mean and variance of the nearest `NEAR_SHARE` of the dictionary."""
    means, counts = level.dictionary
    masses = counts.max(axis=1)
    nodes = level.memory.columns.T
    means = np.where(counts > 0, means, nodes)
    distances = (means * means).sum(axis=1) - 2 * (nodes @ means.T)
    shares = np.zeros(distances.shape)
    _take_nearest(
        distances.argsort(axis=1), masses / max(NEAR_SHARE * masses.sum(), 1e-300), shares
    )
    centres = shares @ means
    return centres, np.maximum(shares @ (means * means) - centres * centres, 0.0)


@lean_kernel
def _take_nearest(ranked: Ints, masses: Floats, shares: Floats) -> None:
    for node in range(len(ranked)):
        wanted = 1.0
        for taxon in ranked[node]:
            shares[node, taxon] = min(masses[taxon], wanted)
            wanted -= masses[taxon]
            if wanted <= 0:
                break
