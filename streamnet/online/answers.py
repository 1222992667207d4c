"""What the model says about a batch of rows."""

from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import lean_kernel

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


def blank_answers(rows: Floats, axes: int, levels: int) -> Answers:
    """The answers for (n, d) rows before there is a map."""
    count = len(rows)
    tables = np.empty((6, *rows.shape))
    answers = Answers(
        np.empty(count, dtype=np.int64),
        np.empty(count),
        np.empty(count, dtype=np.bool_),
        np.empty(count, dtype=np.int64),
        np.empty((count, axes)),
        np.empty(count, dtype=np.int64),
        np.empty((count, levels)),
        *(tables[0], tables[1], tables[2], tables[3], tables[4], tables[5]),
    )
    tables.fill(np.nan)
    _blank(rows, *answers[:7])
    return answers


@lean_kernel
def _blank(
    rows: Floats,
    status: Ints,
    score: Floats,
    anomaly: Bools,
    node: Ints,
    position: Floats,
    instability: Ints,
    errors: Floats,
) -> None:
    for i in range(len(rows)):
        status[i], score[i], anomaly[i], node[i], instability[i] = EMPTY, np.nan, False, -1, -1
        for value in rows[i]:
            if not np.isnan(value):
                status[i] = WARMING
                break
        for axis in range(position.shape[1]):
            position[i, axis] = np.nan
        for level in range(errors.shape[1]):
            errors[i, level] = np.nan
