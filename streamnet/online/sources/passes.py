"""The two compiled passes over one batch, before and after the map, and the arrays they work in."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamnet import clock
from streamnet.arrays import Bools, Floats, Ints
from streamnet.direct import bound
from streamnet.online.alerts.episode import ENTRY, MOST_PER_RECORD, OCCASION
from streamnet.online.answers import Answers, Extras, MapAnswers
from streamnet.online.baseline.deviations import CELL
from streamnet.online.baseline.running import State, unset
from streamnet.online.baseline.timing import MOMENT
from streamnet.online.sources.alerting import close_all
from streamnet.online.sources.deviating import deviate_records
from streamnet.online.sources.features import SUMMARY
from streamnet.online.sources.judging import Room, judge_records
from streamnet.online.sources.layout import Records, Rows, Settings, Tables

_LOG_ENTRIES = 4 * MOST_PER_RECORD
_Progress = tuple[int, int]  # The next row, and the number of entries in the log.


class Input(NamedTuple):
    """n rows as the baselines take them.

    Attributes:
        zeros: (n, d) the gaps that were taken as 0, if the user has named such features.
        clocks: (2, n) the times, and the zone's lead over UTC at each.
        roles: (d,) what is declared of each feature.
    """

    rows: Floats
    zeros: Bools | None
    clocks: Floats
    roles: Ints

    @classmethod
    def of(cls, rows: Floats, times: Floats | None, zone: str, roles: tuple[Ints, Ints]) -> "Input":
        """`roles` is as `Roles.of` returns it."""
        clocks, (declared, zeroed) = np.empty((2, len(rows))), roles
        clocks[0] = np.nan if times is None else times
        clocks[1] = 0.0 if times is None else clock.utc_offsets(times, zone)
        if not len(zeroed):
            return cls(rows, None, clocks, declared)
        zeros = np.zeros(rows.shape, np.bool_)
        zeros[:, zeroed] = np.isnan(rows[:, zeroed])
        return cls(np.where(zeros, 0.0, rows), zeros, clocks, declared)


class Deviations:
    """A batch's way through its baselines: `deviate`, then the map, then `judge`.

    It can be gone again with new values in the same rows.

    Attributes:
        mapped: (n, d) the rows for the map.
    """

    def __init__(self, tables: Tables, settings: Settings, given: Input, places: Ints) -> None:
        count, features = given.rows.shape
        moments, cells = unset((count,), MOMENT), unset((count, features), CELL)
        self._records = Records(given.rows, places, np.zeros(1, np.int64), moments, cells)
        self._given, self._zeros = (tables, settings, self._records), given.zeros
        self._room = Room(
            unset((_LOG_ENTRIES,), ENTRY), unset((1,), OCCASION), unset((1,), SUMMARY)
        )
        self.mapped = np.empty((count, features))
        self._extras = Extras.blank(self.mapped, settings.forecast > 0)
        self._deviate = bound(
            deviate_records, *self._given, (given.clocks, given.roles), self.mapped
        )

    def deviate(self, first_record: int) -> None:
        """Write `mapped`. The first row has this place in the model's stream."""
        self._records.first[0] = first_record
        self._deviate()

    def judge(self, answers: MapAnswers, start: int, stop: int) -> list[State]:
        """Judge the rows that the map has answered for. Returns the log's entries."""
        entries: list[State] = []
        while start < stop:
            start, logged = self.judging_step(answers, start, stop)()
            entries += self.entries(logged) if logged else ()
        return entries

    def judging_step(self, answers: MapAnswers, start: int, stop: int) -> Callable[[], _Progress]:
        """One call of the kernel, which ends early if the log fills. One row cannot fill it."""
        return bound(judge_records, *self._given, answers, self._extras, self._room, (start, stop))

    def entries(self, count: int) -> list[State]:
        """A copy of the log's first entries, made as bytes: field by field is slow."""
        return list(np.frombuffer(self._room.log[:count].tobytes(), ENTRY))

    def joined_with(self, answers: MapAnswers) -> Answers:
        """The answers of the map and the baselines together."""
        if self._zeros is not None:
            for table in (answers.estimate, answers.low, answers.high):
                table[self._zeros] = 0.0
        return Answers.of(answers, self._extras)


def closing_entries(tables: Tables, place: int, record: int) -> Rows:
    """Close a source's alerts because it is forgotten, and return the log's entries."""
    log, occasion = np.empty(MOST_PER_RECORD, ENTRY), np.zeros(1, OCCASION)[0]
    occasion["source"], occasion["record"] = place, record
    close_all(tables.fleet[0], tables.sources[place], log, occasion)
    return log[: occasion["entries"]]
