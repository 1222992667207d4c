"""Principal components of weighted rows with gaps."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats

ROUNDS = 30
RIDGE = 1e-4  # Keeps the scores of a row with few known features finite.


@dataclass(frozen=True, eq=False)
class Components:
    """The linear manifold through `mean`, spanned by the (k, d) orthonormal `axes`."""

    mean: Floats
    axes: Floats

    def scores(self, rows: Floats) -> Floats:
        """(n, k) where each row is closest to the manifold, over its known features."""
        gaps = np.isnan(rows)
        centred = np.where(gaps, 0.0, rows - self.mean)
        scores: Floats = centred @ self.axes.T
        partial = gaps.any(axis=1)
        if partial.any():
            scores[partial] = _regress(centred[partial], 1.0 - gaps[partial], self.axes.T, RIDGE)
        return scores

    def points(self, scores: Floats) -> Floats:
        """(n, d) the points of the manifold at (n, k) scores."""
        return self.mean + scores @ self.axes


def known_mean(rows: Floats, weights: Floats) -> Floats:
    """(d,) each feature's weighted mean over the rows that know it; 0 if none does."""
    known = ~np.isnan(rows)
    return np.asarray(weights @ np.where(known, rows, 0.0) / np.maximum(weights @ known, 1e-300))


def principal_components(rows: Floats, weights: Floats, count: int) -> Components:
    """The manifold of at most `count` dimensions that is closest to the rows' known cells.

    With gaps, scores and axes are found in turn by least squares, so the components of a smaller
    count are not quite the first of a larger.
    """
    weights = weights / weights.sum()
    found = _of_complete(np.where(np.isnan(rows), known_mean(rows, weights), rows), weights, count)
    if not np.isnan(rows).any():
        return found
    trust, values = weights * ~np.isnan(rows.T), np.nan_to_num(rows.T)
    error = np.inf
    for _ in range(ROUNDS):
        design = np.column_stack([np.ones(len(rows)), found.scores(rows)])
        loadings = _regress(values, trust, design, 1e-10)
        found = Components(loadings[:, 0], np.linalg.qr(loadings[:, 1:])[0].T)
        previous, error = error, np.vdot(trust, (values - loadings @ design.T) ** 2)
        if error > (1 - 1e-4) * previous:
            break
    return _of_complete(found.points(found.scores(rows)), weights, count)


def fill_gaps(rows: Floats, weights: Floats) -> Floats:
    """The rows, with gaps read off the leading components but kept within each feature's range."""
    gaps = np.isnan(rows)
    if not gaps.any():
        return rows
    found = principal_components(rows, weights, int(np.clip(rows.shape[1] // 2, 1, 4)))
    known = np.vstack([rows, known_mean(rows, weights)])
    guesses = found.points(found.scores(rows)).clip(np.nanmin(known, 0), np.nanmax(known, 0))
    return np.where(gaps, guesses, rows)


def _of_complete(rows: Floats, weights: Floats, count: int) -> Components:
    mean = weights @ rows
    spread = (rows - mean) * np.sqrt(weights)[:, None]
    if len(rows) < rows.shape[1]:
        leading = np.linalg.eigh(spread @ spread.T)[1][:, ::-1][:, :count]
        axes = np.linalg.qr(spread.T @ leading)[0].T
    else:
        axes = np.linalg.eigh(spread.T @ spread)[1][:, ::-1][:, :count].T
    skews = weights @ ((rows - mean) @ axes.T) ** 3
    return Components(mean, axes * np.where(skews < 0, -1.0, 1.0)[:, None])


def _regress(targets: Floats, trust: Floats, design: Floats, ridge: float) -> Floats:
    """(m, k) for each of (m, n) targets, its coefficients on the (n, k) design."""
    count = design.shape[1]
    squares = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    normal = (trust @ squares).reshape(len(targets), count, count) + ridge * np.eye(count)
    right = ((trust * targets) @ design)[:, :, None]
    return np.asarray(np.linalg.solve(normal, right)[:, :, 0], dtype=np.float64)
