"""Rows as the model takes them, with the room for their answers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.errors import InputError
from streamnet.online.answers import MapAnswers
from streamnet.online.numerics import LARGEST


class Batch(NamedTuple):
    """n consecutive rows, and all that is given or found for each.

    Attributes:
        rows: (n, d) in the user's units, with NaN for gaps.
        weights: (n,) from 0 to 1: how much of each row may be learnt.
        explain_above: (n,) a row whose score is above this gets causes, as anomalies always do.
        raw_scores: (n,) how unusual each row is before calibration, on a logarithmic scale; NaN
            where there is no score. It is the map's own measure, without the signals.
        advance: whether the rows become the recent past; if not, each is taken as the next.
    """

    rows: Floats
    weights: Floats
    explain_above: Floats | None
    answers: MapAnswers
    raw_scores: Floats
    advance: bool = True

    def part(self, start: int, stop: int) -> "Batch":
        """A view of some of the rows."""
        if start == 0 and stop == len(self.rows):
            return self
        return Batch(
            self.rows[start:stop],
            self.weights[start:stop],
            None if self.explain_above is None else self.explain_above[start:stop],
            MapAnswers._make([table[start:stop] for table in self.answers]),
            self.raw_scores[start:stop],
            self.advance,
        )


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
    _clean(table)
    return table


@lean_kernel
def _clean(rows: Floats) -> None:
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            if abs(rows[i, f]) > LARGEST:
                rows[i, f] = np.nan if np.isinf(rows[i, f]) else np.copysign(LARGEST, rows[i, f])
