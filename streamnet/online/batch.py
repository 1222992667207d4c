"""Rows as the model takes them, with the room for their answers."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.direct import direct
from streamnet.errors import InputError
from streamnet.online.answers import MapAnswers
from streamnet.online.numerics import LARGEST


class Batch(NamedTuple):
    """n consecutive rows, and what is found for each.

    Attributes:
        rows: (n, d) in the user's units, with NaN for gaps.
    """

    rows: Floats
    answers: MapAnswers

    def part(self, start: int, stop: int) -> "Batch":
        """A view of some of the rows."""
        if start == 0 and stop == len(self.rows):
            return self
        answers = MapAnswers._make(map(itemgetter(slice(start, stop)), self.answers))
        return Batch(self.rows[start:stop], answers)


def checked_rows(rows: ArrayLike, features: int) -> Floats:
    """A copy of a caller's rows in which an infinite value is a gap, and no value can overflow."""
    try:
        table = np.array(rows, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"rows must hold only numbers, with NaN for gaps: {error}") from None
    if table.ndim != 2 or table.shape[1] != features:
        raise InputError(
            f"expected rows of shape (n, {features}), not {table.shape}; pass one row as [row]"
        )
    clean_rows(table)
    return table


@direct
@lean_kernel
def clean_rows(rows: Floats) -> None:
    """In contiguous rows, make infinite values gaps, and cut back those that could overflow."""
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            if abs(rows[i, f]) > LARGEST:
                rows[i, f] = np.nan if np.isinf(rows[i, f]) else np.copysign(LARGEST, rows[i, f])
