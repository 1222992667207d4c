"""What the model says about a batch of rows."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.direct import direct

OK, WARMING, EMPTY = 0, 1, 2
STATUS_NAMES = ("ok", "warming", "empty")


class MapAnswers(NamedTuple):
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


class Extras(NamedTuple):
    """What the baselines add to the answers.

    Attributes:
        alert: (n,) the id of the source's open alert, or 0.
        forecast: (n, d, 3) each feature's value at the `forecast` option's distance, with the ends
            of its 90% interval; (n, 0, 3) without that option.
        rate: (n, d) a counter's rise in a second, or in a record without times.
        expected_rate: (n, d) on anomalies, what that should have been.
        usual: (n, d) the middle of each feature's expected band; a rate for a counter.
        margin: (n, d) half the band's width.
        mapped: (n, d) the rows as the map was given them, without their baselines.
    """

    alert: Ints
    forecast: Floats
    rate: Floats
    expected_rate: Floats
    usual: Floats
    margin: Floats
    mapped: Floats

    @classmethod
    def blank(cls, mapped: Floats, forecast: bool = False) -> "Extras":
        """For rows of which nothing else is known."""
        count, features = mapped.shape
        tables = np.empty((4, count, features))
        tables.fill(np.nan)
        ahead = np.full((count, features, 3), np.nan) if forecast else np.empty((count, 0, 3))
        alerts = np.zeros(count, np.int64)
        return cls(alerts, ahead, tables[0], tables[1], tables[2], tables[3], mapped)


class Answers(MapAnswers):
    """A named tuple of the fields of `MapAnswers`, with those of `Extras` as further attributes.

    They are no fields of the tuple, so that a program may go on unpacking it into thirteen names.
    """

    @classmethod
    def of(cls, answers: Sequence[object], extras: Extras) -> "Answers":
        """Both parts together."""
        both = cls._make(answers)
        both.extras = extras
        return both

    @classmethod
    def joined(cls, parts: Sequence["Answers"]) -> "Answers":
        """The answers for consecutive batches of the same features, as one."""
        if len(parts) == 1:
            return parts[0]
        extras = zip(*(part.extras for part in parts), strict=True)
        tables = [np.concatenate(each) for each in zip(*parts, strict=True)]
        return cls.of(tables, Extras._make(map(np.concatenate, extras)))

    @cached_property
    def extras(self) -> Extras:
        return Extras.blank(np.full(self.estimate.shape, np.nan))

    @property
    def alert(self) -> Ints:
        return self.extras.alert

    @property
    def forecast(self) -> Floats:
        return self.extras.forecast

    @property
    def rate(self) -> Floats:
        return self.extras.rate

    @property
    def expected_rate(self) -> Floats:
        return self.extras.expected_rate


def blank_answers(rows: Floats, axes: int, levels: int) -> MapAnswers:
    """The answers for (n, d) rows before there is a map."""
    count, shape, empty = len(rows), rows.shape, np.empty
    places = empty(count, np.int64), empty((count, axes)), empty(count, np.int64)
    verdicts = empty(count, np.int64), empty(count), empty(count, np.bool_)
    tables = empty(shape), empty(shape), empty(shape), empty(shape), empty(shape), empty(shape)
    answers = MapAnswers(*verdicts, *places, empty((count, levels)), *tables)
    clear_answers(np.ascontiguousarray(rows, np.float64), answers)
    return answers


@direct
@lean_kernel
def clear_answers(rows: Floats, answers: MapAnswers) -> None:
    """Write the answers that contiguous rows get before there is a map."""
    for i in range(len(rows)):
        answers.status[i], answers.score[i], answers.anomaly[i] = EMPTY, np.nan, False
        answers.node[i] = answers.instability[i] = -1
        for value in rows[i]:
            if not np.isnan(value):
                answers.status[i] = WARMING
                break
    for table in (answers.position, answers.errors, *answers[7:]):
        cells = table.flat
        for place in range(table.size):
            cells[place] = np.nan
