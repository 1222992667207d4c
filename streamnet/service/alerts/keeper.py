"""What a session does for the alerts of its partitions, between rounds."""

import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from streamnet.service.alerts.entry import Entry
from streamnet.service.alerts.follower import Follower
from streamnet.service.alerts.ledger import Ledger
from streamnet.service.alerts.notifier import Notifiers
from streamnet.service.alerts.reconciling import Reconciler
from streamnet.service.alerts.view import AlertView
from streamnet.service.context import Context
from streamnet.service.monitoring.access import is_source_silent
from streamnet.service.monitoring.status import Status
from streamnet.service.partition import Partition
from streamnet.service.repartition.route import Route

_REVIEW_SECONDS = 0.2
_WORK_SECONDS = 1.0  # For one transaction.
_LONGEST_DELETION_PAUSE = 60.0
_MOST_DELETIONS = 10_000  # In one transaction.
_LAST_READ_SECONDS = 2.0


class AlertParts(NamedTuple):
    """The parts that outlive a worker's sessions."""

    view: AlertView
    follower: Follower
    notifiers: Notifiers


class _Owned(NamedTuple):
    partition: Partition
    ledger: Ledger
    reconciler: Reconciler


class AlertKeeper:
    """Only a partition's owner speaks for its alerts, and writes only in its own transactions.

    It keeps nothing that the next owner could not find again in the topic and the models.

    Args:
        commit: commits what has been written, and then calls `committed`.
    """

    def __init__(
        self,
        parts: AlertParts,
        context: Context,
        route: Route,
        status: Status,
        commit: Callable[[], object],
    ) -> None:
        self._view, self._follower, self._notifiers = parts
        self._context, self._route, self._status, self._commit = context, route, status, commit
        self._by_key = context.options.scope == "key"
        self._owned: dict[int, _Owned] = {}
        self._deleted: set[str] = set()  # Until the view has read that back.
        self._is_feeding_view = False
        self._next_review = self._next_deletion = 0.0

    def taken_over(self) -> None:
        """The earlier owners are fenced, so what the topic holds now is their last word."""
        self._follower.follow(self._context.outbox.topics.alerts)

    def own(self, partition: Partition) -> None:
        ledger = Ledger()
        reconciler = Reconciler(partition, ledger, self._context.alerts, by_key=self._by_key)
        self._owned[partition.number] = _Owned(partition, ledger, reconciler)

    def release(self, number: int) -> None:
        ledger = self._owned.pop(number).ledger
        if self._is_feeding_view:
            self._view.update(ledger.open.keys())  # We would not hear of their end.
        self._count()
        self._notifiers.release(number)

    def _owner_of(self, partition: int) -> _Owned | None:
        """An input that was made anew may have fewer partitions than its old alerts name."""
        return self._owned.get(partition % self._context.outbox.topics.input.partitions)

    def committed(self) -> None:
        if not (entries := self._context.alerts.committed()):
            return
        for entry in entries:
            if owned := self._owner_of(entry.model.partition):
                owned.ledger.note(entry)
        if self._is_feeding_view:
            self._view.update(entries)
        self._count()

    def _count(self) -> None:
        ledgers = (owned.ledger for owned in self._owned.values())
        messages = [entry.message for ledger in ledgers for entry in ledger.open.values()]
        silent = sum(map(is_source_silent, messages))
        self._context.metrics.count_open(Counter(each["kind"] for each in messages), silent)

    def review(self, *, now: bool = False) -> None:
        """Call it with nothing uncommitted, just after the group has confirmed the assignment."""
        if time.monotonic() < self._next_review and not now:
            return
        self._next_review = time.monotonic() + _REVIEW_SECONDS
        self._feed_view()
        self._inherit()
        for number, (partition, ledger, _) in self._owned.items():
            if ledger.has_backlog and (end := self._route.end_of(number, now=now)):
                ledger.advance(partition.published.offset, *end)
        self._reconcile()
        self._delete_expired()
        self._notifiers.update({n: owned.ledger.report() for n, owned in self._owned.items()})

    def _feed_view(self) -> None:
        was_feeding, self._is_feeding_view = self._is_feeding_view, bool(self._view.limitation)
        if self._is_feeding_view and not was_feeding:
            for _, ledger, _ in self._owned.values():
                self._view.update([*ledger.closed.values(), *ledger.open.values()])

    def _inherit(self) -> None:
        new = [owned.ledger for owned in self._owned.values() if not owned.ledger.has_inherited]
        if not (new and self._follower.is_current):
            return
        found: dict[Ledger, list[Entry]] = {ledger: [] for ledger in new}
        for entry in self._view.entries():
            if (owned := self._owner_of(entry.model.partition)) and owned.ledger in found:
                found[owned.ledger].append(entry)
        for ledger, entries in found.items():
            ledger.inherit(entries)
        self._count()

    def _reconcile(self) -> None:
        if not (due := [owned for owned in self._owned.values() if owned.reconciler.is_due]):
            return
        topic_is_read, deadline = self._view.is_whole, time.monotonic() + _WORK_SECONDS
        with self._status.lock:
            for owned in due:
                owned.reconciler.work(deadline, topic_is_read=topic_is_read)
        self._commit()
        for owned in due:
            # Without the topic, nothing tells of the alerts of a key's model that is only stored.
            if owned.reconciler.passes and (topic_is_read or not self._by_key):
                owned.ledger.complete()

    def _delete_expired(self) -> None:
        """A closing message's timestamp says when it is due, to whichever worker is there then."""
        if time.monotonic() < self._next_deletion or not self._follower.is_current:
            return
        retention = self._context.options.alert_retention
        expired = self._view.closed_before(time.time() - retention)
        self._deleted &= expired.keys()
        deleting = []
        for alert_id, (number, _) in expired.items():
            owned = self._owner_of(number)
            if owned and alert_id not in self._deleted and alert_id not in owned.ledger.open:
                self._context.alerts.delete(number, alert_id)
                owned.partition.touch()
                deleting.append(alert_id)
                if len(deleting) == _MOST_DELETIONS:
                    break
        else:
            self._next_deletion = time.monotonic() + min(retention, _LONGEST_DELETION_PAUSE)
        if deleting:
            self._commit()
            self._deleted.update(deleting)
            if self._is_feeding_view:
                self._view.update(deleting)

    def leave(self) -> None:
        """Tell the Alertmanagers of the last alerts, if that is quickly done."""
        if not self._notifiers:
            return
        deadline = time.monotonic() + _LAST_READ_SECONDS
        while not self._follower.is_current and time.monotonic() < deadline:
            time.sleep(_REVIEW_SECONDS)
        self.review(now=True)
        self._notifiers.flush()
