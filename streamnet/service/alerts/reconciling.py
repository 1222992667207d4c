"""Makes a partition's published alerts agree with its models, and ends those that nothing would.

Records close alerts. So without this, an alert would stay open for ever if its model were lost or
set aside, or if no record came for that model any more.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import msgspec

from streamnet import clock
from streamnet.service.alerts.entry import Entry
from streamnet.service.alerts.ledger import Ledger
from streamnet.service.alerts.publisher import AlertPublisher
from streamnet.service.partition import Partition
from streamnet.service.state.memory import Held
from streamnet.service.state.models import Key, SetAsideError

_PASS_SECONDS = 60.0
# A pause this long is stored with its model, so that a restart does not begin the count anew.
_STORED_PAUSE_SECONDS = 600.0
_PAUSE_NOTE = "paused"


class _Pause(NamedTuple):
    """A model has had `seen` records since this time, and nothing is due before `until`."""

    seen: int
    since: float
    until: float = 0.0


class Reconciler:
    """Goes through the models that have open alerts, once a minute.

    Attributes:
        passes: how many times it has been through them.
    """

    def __init__(
        self, partition: Partition, ledger: Ledger, publisher: AlertPublisher, *, by_key: bool
    ) -> None:
        self.passes = 0
        self._partition, self._ledger, self._publisher = partition, ledger, publisher
        self._by_key = by_key
        self._waiting: set[Key] = set()
        self._next_pass = 0.0
        self._pauses: dict[Key, _Pause] = {}

    @property
    def is_due(self) -> bool:
        ledger = self._ledger
        is_ready = ledger.has_inherited and ledger.has_caught_up and not self._partition.replaying
        return is_ready and not self._is_saving and time.monotonic() >= self._next_pass

    @property
    def _is_saving(self) -> bool:
        """Meanwhile no model may change, and its latest alerts may wait for the snapshot's end."""
        return self._partition.models.saving

    def work(self, deadline: float, *, topic_is_read: bool) -> None:
        """Go on until the deadline. All that the models have done must be committed."""
        published: dict[Key, dict[str, Entry]] = defaultdict(dict)
        for entry in self._ledger.open.values():
            published[entry.model.key][entry.id] = entry
        if not self._waiting:
            held = self._partition.models.held.keys()
            unknown = held if not (self.passes and topic_is_read) else held & {None}
            self._waiting = {*published, *unknown}
            self._pauses = {key: each for key, each in self._pauses.items() if key in published}
        while self._waiting and not self._is_saving and time.monotonic() < deadline:
            key = self._waiting.pop()
            if not self._is_known_to_pause(key):
                self._reconcile(key, published[key], topic_is_read)
        if not self._waiting:
            self.passes, self._next_pass = self.passes + 1, time.monotonic() + _PASS_SECONDS

    def _is_known_to_pause(self, key: Key) -> bool:
        """Spares a model from being loaded every minute."""
        pause = self._pauses.get(key)
        return bool(pause and time.time() < pause.until and key not in self._partition.models.held)

    def _reconcile(self, key: Key, published: dict[str, Entry], topic_is_read: bool) -> None:
        held = self._model(key)
        real = {alert.id for alert in held.scorer.model.open_alerts()} if held else set()
        if held and real and self._is_gone(held):
            held.scorer.model.forget_alerts()
            # The wall clock decided this, so no replay would.
            self._partition.scoring.store_now(held, lambda: self._close(published.values()))
            return
        self._close(entry for entry in published.values() if entry.id not in real)
        if held and real - published.keys():
            self._publish_missing(held, published, topic_is_read)

    def _close(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            self._publisher.publish(entry.model, [_forgotten(entry)])
            self._partition.touch()

    def _publish_missing(self, held: Held, published: dict[str, Entry], write: bool) -> None:
        """They opened with no topic to write to, or in the records that a --model file learnt."""
        topic, number, key = held.id.topic, held.id.partition, held.id.key
        messages = held.scorer.open_alert_messages(topic, number, max(held.next_offset - 1, 0), key)
        missing = [message for name, message in messages.items() if name not in published]
        self._publisher.publish(held.id, missing, write=write)
        self._partition.touch()

    def _model(self, key: Key) -> Held | None:
        if key is not None and not self._by_key:
            return None
        try:
            return self._partition.models.get(key, self._partition.here.offset)
        except SetAsideError:
            return None

    def _is_gone(self, held: Held) -> bool:
        """Whether the model has had no record for as long as it would wait for a source."""
        model, now = held.scorer.model, time.time()
        pause = self._pauses.get(held.id.key) or _stored_pause(held)
        since = pause.since if pause and pause.seen == model.seen else now
        end, is_long = since + model.options.forget_after, now - since >= _STORED_PAUSE_SECONDS
        until = end if is_long else min(end, since + _STORED_PAUSE_SECONDS)
        self._pauses[held.id.key] = _Pause(model.seen, since, until)
        if is_long and now < end < math.inf and _stored_pause(held) != _Pause(model.seen, since):
            model.notes[_PAUSE_NOTE] = [model.seen, since]
            self._partition.scoring.store_now(held)
        return now >= end


def _stored_pause(held: Held) -> _Pause | None:
    match held.scorer.model.notes.get(_PAUSE_NOTE):
        case [int(seen), float(since)]:
            return _Pause(seen, since)
    return None


def _forgotten(entry: Entry) -> bytes:
    """No record gives the end's time, so it is the start and the time that has really passed."""
    try:
        start = datetime.fromisoformat(entry.message["start"]).timestamp()
    except (TypeError, ValueError):
        end = None
    else:
        end = clock.rfc3339(min(start + max(round(time.time() - entry.written), 0), clock.LATEST))
    closing = {"state": "closed", "end": end, "ended_by": "forgotten"}
    return msgspec.json.encode(entry.message | closing)
