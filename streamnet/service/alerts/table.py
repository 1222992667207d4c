"""The latest message of each alert, in bounded memory."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from streamnet.service.alerts.entry import Entry

MOST_OPEN = 50_000  # About 2 kB each.
MOST_RECENT = 1_000
MOST_CLOSED = 100_000  # About 300 bytes each.


class Closed(NamedTuple):
    """What it takes to delete a closed alert from the topic in time."""

    partition: int
    written: float


class AlertTable:
    """Takes the topic's messages in order. Each of its dictionaries has the oldest first.

    Attributes:
        open: the open alerts; past the limit, the newest.
        recent: the alerts that closed last.
        closed: all closed alerts; past the limit, the oldest, since they are deleted first.
        has_all_open: whether the limit has never pushed out an open alert.
    """

    def __init__(self) -> None:
        self.open: OrderedDict[str, Entry] = OrderedDict()
        self.recent: OrderedDict[str, Entry] = OrderedDict()
        self.closed: dict[str, Closed] = {}
        self.has_all_open = True
        self._left_out = False

    def update(self, changes: Iterable[Entry | str]) -> None:
        """Add entries, and remove those whose ids are given, in this order."""
        for change in changes:
            if isinstance(change, str):
                self._remove(change)
            else:
                self._add(change)

    def _add(self, entry: Entry) -> None:
        self._remove(entry.id)
        if entry.is_open:
            self.has_all_open &= len(self.open) < MOST_OPEN
            _append(self.open, entry, MOST_OPEN)
            return
        _append(self.recent, entry, MOST_RECENT)
        if len(self.closed) < MOST_CLOSED and not self._left_out:
            self.closed[entry.id] = Closed(entry.model.partition, entry.written)
        else:
            self._left_out = True

    def _remove(self, alert_id: str) -> None:
        for entries in (self.open, self.recent, self.closed):
            entries.pop(alert_id, None)

    @property
    def has_room_for_left_out(self) -> bool:
        """Whether reading the topic anew would find closed alerts that had no room before."""
        return self._left_out and len(self.closed) <= MOST_CLOSED // 2


def _append(entries: OrderedDict[str, Entry], entry: Entry, most: int) -> None:
    entries[entry.id] = entry
    if len(entries) > most:
        entries.popitem(last=False)
