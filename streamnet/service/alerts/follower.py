"""Reads the alerts topic into the view, on a thread of its own, so that scoring never waits."""

import logging
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import closing
from typing import NamedTuple

from streamnet.errors import StreamnetError
from streamnet.service.alerts.entry import Entry, read_entry
from streamnet.service.alerts.table import AlertTable
from streamnet.service.alerts.view import AlertView
from streamnet.service.clients.common import CLOSING_SECONDS
from streamnet.service.clients.interface import (
    STALL_SECONDS,
    Admin,
    Batch,
    BrokerError,
    Client,
    Reader,
    RefusedError,
)
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.topics import Topic

log = logging.getLogger(__name__)

_BATCH = 1_024
_WAIT_SECONDS = 0.1
_PAUSE_SECONDS, _REFUSED_PAUSE_SECONDS = 1.0, 60.0
_CHECK_SECONDS = 60.0  # Between looks at the topic's end, which show a reader that has stopped.


class _Request(NamedTuple):
    number: int
    topic: Topic | None


class Follower:
    """Keeps to the alerts of the group's own input, since several may share an output."""

    def __init__(
        self, client: Client, sources: Collection[str], view: AlertView, metrics: Metrics
    ) -> None:
        self._client, self._sources, self._view, self._metrics = client, sources, view, metrics
        self._request = _Request(0, None)
        self._answered = 0
        self._stopping = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="alerts", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stopping = True
        self._wake.set()
        self._thread.join(CLOSING_SECONDS)

    def follow(self, topic: Topic | None) -> None:
        """Read this topic from now on, and begin with all that it holds now."""
        self._request = _Request(self._request.number + 1, topic)
        self._wake.set()

    @property
    def is_current(self) -> bool:
        """Whether the view has all that there was at the last `follow`, or all that it may have."""
        return self._answered == self._request.number

    def _run(self) -> None:
        while not self._stopping:
            self._wake.clear()
            self._wake.wait(self._attempt(self._request))

    def _attempt(self, request: _Request) -> float:
        """Follow the topic for as long as that works; return how long to pause then."""
        try:
            if request.topic:
                self._follow(request.topic, request)
                return 0.0
            self._view.limit("the alerts topic may not be made or written")
        except RefusedError as error:
            if not self._view.limitation:
                message = f"{error}. Until then, the page shows only this worker's own alerts"
                self._metrics.incident("alerts_topic", message, always=True)
            self._view.limit("the alerts topic may not be read")
        except StreamnetError as error:
            self._metrics.warn("alerts_unread", f"{error}; the page's alerts may be out of date")
            return _PAUSE_SECONDS
        self._answered = request.number
        return _REFUSED_PAUSE_SECONDS

    def _follow(self, topic: Topic, request: _Request) -> None:
        """The old table stays on show until a new one is whole, so that no closed alert reopens."""
        client, table = self._client, AlertTable()
        with closing(client.admin()) as admin, closing(client.reader(topic.name)) as reader:
            messages = _Log(admin, reader, topic, self._sources)
            for changes in messages.to_the_end():
                table.update(changes)
                if self._stopping:
                    return
            self._view.show(table)
            self._answered, checked = request.number, time.monotonic()
            while not (self._stopping or table.has_room_for_left_out):
                if (request := self._request).topic != topic:
                    return
                if self.is_current and time.monotonic() - checked < _CHECK_SECONDS:
                    self._show(messages.read())
                    continue
                for changes in messages.to_the_end():
                    self._show(changes)
                    if self._stopping:
                        return
                self._answered, checked = request.number, time.monotonic()

    def _show(self, changes: list[Entry | str]) -> None:
        if changes:
            self._view.update(changes)


class _Log:
    """The topic's committed messages from its start: entries, and the ids of deleted ones."""

    def __init__(
        self, admin: Admin, reader: Reader, topic: Topic, sources: Collection[str]
    ) -> None:
        self._admin, self._reader, self._name, self._sources = admin, reader, topic.name, sources
        self._topic_id = admin.topic_id(topic.name)
        self._positions = admin.offsets(topic.name, range(topic.partitions), "start")
        reader.assign(self._positions)

    def read(self) -> list[Entry | str]:
        batches = self._reader.read(_BATCH, _WAIT_SECONDS)
        return [change for batch in batches for change in self._changes(batch)]

    def to_the_end(self) -> Iterator[list[Entry | str]]:
        """The true end, not the stable one: a commit marker may still be on its way."""
        ends = self._admin.offsets(self._name, list(self._positions), "end")
        if self._admin.topic_id(self._name) != self._topic_id:
            raise BrokerError(f"{self._name} was deleted and made anew")
        last_read = time.monotonic()
        while any(self._positions[number] < end for number, end in ends.items()):
            if changes := self.read():
                last_read = time.monotonic()
            elif time.monotonic() - last_read > STALL_SECONDS:
                raise BrokerError(
                    f"nothing could be read from {self._name} for {STALL_SECONDS:g} s"
                )
            yield changes

    def _changes(self, batch: Batch) -> Iterator[Entry | str]:
        if batch.out_of_range:
            raise BrokerError(f"{self._name} was cut short while it was being read")
        self._positions[batch.partition] = max(self._positions[batch.partition], batch.end)
        for key, value, headers, timestamp in zip(
            batch.keys, batch.values, batch.headers, batch.timestamps, strict=True
        ):
            name = (key or b"").decode(errors="replace")
            if value is None:
                yield name
            elif (entry := read_entry(value, headers, timestamp)) is None or entry.id != name:
                log.debug("passing over a message in %s that is no alert", self._name)
            elif entry.model.topic in self._sources:
                yield entry
