"""Rows with gaps get a place by borrowing the missing values from similar, complete rows."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.kmeans import BLOCK, squared_distances

LENDERS = 5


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
