"""The transposed table, whose rows are the features: those that move together lie together."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.fitting import scale_rows, scaling_of, usable_rows
from streamnet.errors import InputError


class Transposed(NamedTuple):
    """The m features that vary, as points.

    Attributes:
        features: (m,) their columns in the table.
        points: (m, at most m) unit vectors. The product of two is their features' correlation r,
            so their distance is sqrt(2 - 2r).
    """

    features: Ints
    points: Floats


def transpose(rows: Floats, weights: Floats) -> Transposed:
    """The features of (n, d) weighted rows. A gap counts as its feature's mean."""
    rows, weights = usable_rows(rows, weights)
    varying = np.flatnonzero(np.fmax.reduce(rows) > np.fmin.reduce(rows))
    if len(varying) < 2:
        raise InputError(f"a map of features needs 2 features that vary; found {len(varying)}")
    rows = rows[:, varying]
    scaled = scale_rows(rows, *scaling_of(rows, weights, common=False))
    columns = np.nan_to_num(scaled) * np.sqrt(weights)[:, None]
    # The triangular factor keeps all products of columns, in no more coordinates than features.
    triangle = np.linalg.qr(columns / np.linalg.norm(columns, axis=0)).R
    return Transposed(varying, triangle.T.copy())
