"""Rows with gaps get a place by borrowing the missing values from similar, complete rows."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.kmeans import BLOCK, kmeans, seed_centres, settle, squared_distances

LENDERS = 5
MOST_CENTRES = 200


def fill_gaps(rows: Floats, complete: Floats) -> Floats:
    """Fill each row from its closest few of `complete`, by inverse squared distance."""
    filled = rows.copy()
    with_gaps = np.flatnonzero(np.isnan(rows).any(axis=1))
    for start in range(0, len(with_gaps), BLOCK):
        chosen = with_gaps[start : start + BLOCK]
        squares = squared_distances(rows[chosen], complete) + 1e-300
        lenders = np.argsort(squares, axis=1, kind="stable")[:, :LENDERS]
        closest = np.take_along_axis(squares, lenders, axis=1)
        shares = closest[:, :1] / closest
        shares /= shares.sum(axis=1, keepdims=True)
        borrowed = (shares[:, :, None] * complete[lenders]).sum(axis=1)
        filled[chosen] = np.where(np.isnan(rows[chosen]), borrowed, rows[chosen])
    return filled


def fill_from_each_other(rows: Floats) -> Floats:
    """Fill gaps from ever finer clusters of the rows themselves.

    A small cluster may know nothing of some feature. It then keeps what a coarser one knew.
    """
    if not np.isnan(rows).any():
        return rows
    weights, rng = np.ones(len(rows)), np.random.default_rng(0)
    filled = fill_gaps(rows, kmeans(rows, weights, 1, rng))
    for count in np.geomspace(2, np.clip(len(rows) // 4, 2, MOST_CENTRES), 4).round():
        centres = settle(rows, weights, seed_centres(filled, weights, int(count), rng))
        filled = fill_gaps(rows, centres)
    return filled
