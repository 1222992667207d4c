"""The committed alerts of one input partition, as its owner knows them."""

import time
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from streamnet.service.alerts.entry import Entry

_MOST_CLOSED = 1_000


class Report(NamedTuple):
    """A ledger at one moment, for other threads.

    Attributes:
        ownership: it is the same for as long as the worker has the partition without a break.
        closed: the alerts that closed last.
        current: the open ones that are known not to have ended further on in a backlog.
        is_complete: whether an alert that is not in `open` is sure to be closed.
    """

    ownership: object
    open: Mapping[str, Entry]
    closed: Mapping[str, Entry]
    current: frozenset[str]
    is_complete: bool


class _Backlog:
    """The records that were waiting at the moment when this was made."""

    def __init__(self) -> None:
        self._since = time.monotonic()
        self._end: int | None = None

    def is_scored(self, position: int, end: int, asked_at: float) -> bool:
        """The end is fixed once, so that a worker which is always behind still gets there."""
        if self._end is None and asked_at >= self._since:
            self._end = end
        return self._end is not None and position >= min(self._end, end)


class Ledger:
    """Has what this worker commits, and what earlier owners left once that has been read.

    Attributes:
        has_inherited: whether the earlier owners' alerts have been added.
        has_caught_up: whether all is scored that was waiting when the partition was taken over.
    """

    def __init__(self) -> None:
        self.open: dict[str, Entry] = {}
        self.closed: OrderedDict[str, Entry] = OrderedDict()
        self.has_inherited = self.has_caught_up = False
        self._is_complete = False
        self._ownership = object()
        self._first_backlog = _Backlog()
        self._backlogs: dict[str, _Backlog] = {}
        self._report: Report | None = None

    def note(self, entry: Entry) -> None:
        self._report = None
        if entry.is_open:
            self.closed.pop(entry.id, None)
            self.open[entry.id], self._backlogs[entry.id] = entry, _Backlog()
            return
        self.open.pop(entry.id, None)
        self._backlogs.pop(entry.id, None)
        self.closed[entry.id] = entry
        # Until then each is needed, lest the topic's older word on it be believed.
        while self.has_inherited and len(self.closed) > _MOST_CLOSED:
            self.closed.popitem(last=False)

    def inherit(self, entries: Iterable[Entry]) -> None:
        """Add what the topic holds. What this worker has written since is newer."""
        for entry in entries:
            if entry.id not in self.open and entry.id not in self.closed:
                self.note(entry)
        self.has_inherited = True

    def complete(self) -> None:
        if not self._is_complete:
            self._is_complete, self._report = True, None

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlogs) or not self.has_caught_up

    def advance(self, position: int, end: int, asked_at: float) -> None:
        """All before `position` is committed; the partition ended at `end` when it was asked.

        Only lag can tell an alert of the past from one of now: the records' clock may be wrong.
        """
        self.has_caught_up |= self._first_backlog.is_scored(position, end, asked_at)
        for alert_id, backlog in list(self._backlogs.items()):
            if backlog.is_scored(position, end, asked_at):
                del self._backlogs[alert_id]
                self._report = None

    def report(self) -> Report:
        if self._report is None:
            current = frozenset(self.open.keys() - self._backlogs.keys())
            self._report = Report(
                self._ownership, dict(self.open), dict(self.closed), current, self._is_complete
            )
        return self._report
