"""The group's alerts, as every thread of a worker may see them."""

import threading
from collections.abc import Iterable

from streamnet.service.alerts.entry import Entry
from streamnet.service.alerts.table import AlertTable, Closed
from streamnet.service.monitoring.access import Alerts


class AlertView:
    """Follows the alerts topic. Where it cannot, it has the alerts of this worker alone.

    Attributes:
        limitation: why it does not follow the topic; empty if it does.
    """

    def __init__(self) -> None:
        self.limitation = ""
        self._lock = threading.Lock()
        self._table = AlertTable()
        self._revision = 0
        self._is_read = False
        self._shown: Alerts | None = None

    def alerts(self) -> Alerts:
        with self._lock:
            if self._shown is None:
                self._shown = Alerts(
                    self._revision,
                    tuple(entry.message for entry in reversed(self._table.open.values())),
                    tuple(entry.message for entry in reversed(self._table.recent.values())),
                    self.limitation or ("" if self._is_read else "the alerts are still being read"),
                )
            return self._shown

    @property
    def is_whole(self) -> bool:
        """Whether it has every open alert of the topic."""
        return not self.limitation and self._table.has_all_open

    def _changed(self) -> None:
        self._revision += 1
        self._shown = None

    def show(self, table: AlertTable) -> None:
        """Take over a table that has all of the topic so far."""
        with self._lock:
            self._table, self._is_read, self.limitation = table, True, ""
            self._changed()

    def limit(self, reason: str) -> None:
        """Stop following the topic. What was read from it would go stale, so it is dropped."""
        with self._lock:
            if not self.limitation:
                self._table = AlertTable()
            self.limitation = f"only this worker's own alerts are known, since {reason}"
            self._changed()

    def update(self, changes: Iterable[Entry | str]) -> None:
        """Add entries, and remove those whose ids are given, in this order."""
        with self._lock:
            self._table.update(changes)
            self._changed()

    def entries(self) -> list[Entry]:
        with self._lock:
            return [*self._table.recent.values(), *self._table.open.values()]

    def closed_before(self, moment: float) -> dict[str, Closed]:
        with self._lock:
            closed = self._table.closed.items()
            return {name: each for name, each in closed if each.written < moment}
