"""The weight to learn a row with. What looks anomalous must not become normal by being seen."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import inline_kernel
from streamnet.online.numerics import TINY

Taper = tuple[float, float]  # The raw scores between which the weight falls.
NO_TAPER = (np.inf, np.inf)
FAR = 25.0  # Mean squared scaled units. Past it, a row's weight falls as it moves away.
_TAPER_SHARES = 0.16, 0.11  # The weight falls between these shares of the worst rows.
_LEAST_TAPER = 0.1  # In raw score, so that rows with equal scores all keep their weight.
_LEAST_WEIGHT = 0.003  # Not 0, so that what keeps coming is learnt in the end.
_ADJOINING = 0.4  # The mean squared distance of a row that lies right next to the bulk.
_LEAST_SQUARES = 1e-3  # Keeps the logarithm of a row at the centre finite.


def taper_among(ordered: Floats) -> Taper:
    """The taper that suits these sorted raw scores."""
    if not len(ordered):
        return NO_TAPER
    start, end = (float(ordered[int((1 - share) * len(ordered))]) for share in _TAPER_SHARES)
    return start, max(end, start + _LEAST_TAPER)


@inline_kernel
def sample_weight(raw_score: float, taper: Taper) -> float:
    """1 for a usual row, and next to nothing for one of the worst."""
    if not raw_score > taper[0]:
        return 1.0
    if raw_score >= taper[1]:
        return _LEAST_WEIGHT
    return float(_LEAST_WEIGHT ** ((raw_score - taper[0]) / (taper[1] - taper[0])) ** 2)


@inline_kernel
def adjoining_weight(neighbour_distance: float) -> float:
    """The weight of a row for lying next to the bulk, however high its raw score.

    Some rows are always the worst. Without this, the end of a curve that the map once missed
    would stay the worst, and so would never be learnt.
    """
    return min(max(2 - neighbour_distance / _ADJOINING, 0.0), 1.0)


def tapered_weights(raw_scores: Floats) -> Floats:
    """The weights of rows that are compared only with one another."""
    taper = taper_among(np.sort(raw_scores[~np.isnan(raw_scores)]))
    return np.array([sample_weight(score, taper) for score in raw_scores.tolist()])


def first_weights(rows: Floats, robust: bool) -> Floats:
    """Weights before there is a map: far rows count little; if `robust`, the farthest too."""
    known = ~np.isnan(rows)
    squares = (np.where(known, rows, 0.0) ** 2).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    weights = np.minimum(1.0, FAR / np.maximum(squares, TINY)) * known.any(axis=1)
    if robust:
        weights = weights * tapered_weights(np.log(squares + _LEAST_SQUARES))
    return np.asarray(weights)
