"""What the model says about a batch of rows."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints

OK, WARMING, EMPTY = 0, 1, 2
STATUS_NAMES = ("ok", "warming", "empty")


class Answers(NamedTuple):
    """One entry per row, for n rows of d features. What does not apply to a row is NaN or -1.

    Attributes:
        status: (n,) 0 for ok, 1 while warming up, 2 if no feature is known.
        score: (n,) surprise: -log10 of the chance of a normal row this unusual.
        anomaly: (n,) whether that chance is below the alarm rate.
        node: (n,) the closest node of the first map.
        position: (n, 2 or 3) the place on the first map.
        instability: (n,) nodes between the closest and the second-closest; 0 when stable.
        errors: (n, levels) the residual's length after each map, in scaled units.
        reconstruction: (n, d) the row as all maps together rebuild it.
        blame: (n, d) on anomalies, each known feature's share of the blame.
        expected: (n, d) on anomalies, what each known feature should have been.
        estimate: (n, d) a value for each gap and each feature named in `predict`. It is NaN only
            for a feature that has never had a value.
        low: (n, d) the lower end of the estimate's 90% interval.
        high: (n, d) its upper end.
    """

    status: Ints
    score: Floats
    anomaly: Bools
    node: Ints
    position: Floats
    instability: Ints
    errors: Floats
    reconstruction: Floats
    blame: Floats
    expected: Floats
    estimate: Floats
    low: Floats
    high: Floats


def blank_answers(rows: int, features: int, axes: int, levels: int) -> Answers:
    """Answers for rows that are all still warming up."""
    tables = np.full((6, rows, features), np.nan)
    return Answers(
        np.full(rows, WARMING),
        np.full(rows, np.nan),
        np.zeros(rows, dtype=np.bool_),
        np.full(rows, -1),
        np.full((rows, axes), np.nan),
        np.full(rows, -1),
        np.full((rows, levels), np.nan),
        *tables,
    )
