"""The two compiled passes over one batch, before and after the map, and the arrays they work in."""

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.online.alerts.episode import ENTRY, MOST_PER_RECORD, OCCASION
from streamnet.online.answers import Answers, Extras, MapAnswers
from streamnet.online.baseline.deviations import CELL
from streamnet.online.baseline.running import State
from streamnet.online.baseline.timing import MOMENT
from streamnet.online.sources.alerting import close_all
from streamnet.online.sources.deviating import deviate_records
from streamnet.online.sources.features import SUMMARY
from streamnet.online.sources.judging import Room, judge_records
from streamnet.online.sources.layout import Records, Rows, Settings, Tables

_LOG_ENTRIES = 4 * MOST_PER_RECORD


class Passes:
    """Call `deviate`, give `mapped` to the map, `judge` each stretch that it answers, `finish`."""

    def __init__(self, rows: Floats, zeroed: Ints) -> None:
        """A gap in the features at `zeroed` becomes 0."""
        self.rows, self._zeros = rows, None
        if len(zeroed):
            self._zeros = np.zeros(rows.shape, np.bool_)
            self._zeros[:, zeroed] = np.isnan(rows[:, zeroed])
            self.rows = np.where(self._zeros, 0.0, rows)

    def deviate(
        self, tables: Tables, settings: Settings, places: Ints, clocks: Floats, roles: Ints
    ) -> None:
        """The first pass."""
        count, features = self.rows.shape
        moments, cells = np.empty(count, MOMENT), np.empty((count, features), CELL)
        records = Records(self.rows, places, moments, cells)
        self._given = tables, settings, records
        self._extras = Extras.blank(count, features, settings.forecast > 0)
        self._room = Room(
            np.empty(_LOG_ENTRIES, ENTRY), np.empty(1, OCCASION), np.empty(1, SUMMARY)
        )
        self.mapped = deviate_records(tables, settings, records, clocks, roles)

    def judge(self, answers: MapAnswers, start: int, stop: int) -> list[State]:
        """The last pass. Returns the log's entries."""
        entries: list[State] = []
        while start < stop:
            start, logged = judge_records(
                *self._given, answers, self._extras, self._room, (start, stop)
            )
            if logged:
                entries.extend(self._room.log[:logged].copy())
        return entries

    def finish(self, answers: MapAnswers) -> Answers:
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
