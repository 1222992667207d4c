"""Keeps each Alertmanager up to date from a thread of its own, so that none holds up scoring.

Nothing is queued. What an Alertmanager should have is compared with what it has, so it hears of
all that is open, and of nothing that came and went, however long it or a worker was away.
"""

import logging
import threading
import time
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from msgspec.structs import replace

from streamnet.service.alerts.alertmanager import Alertmanager, AlertmanagerError, Notice
from streamnet.service.alerts.entry import Entry
from streamnet.service.alerts.ledger import Report
from streamnet.service.alerts.notice import annotations_of, labels_of, link_to
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.options import ServiceOptions

log = logging.getLogger(__name__)

Reports = Mapping[int, Report]

_RESEND_SECONDS = 15.0
_RETRY_SECONDS = 2.0
# How long an alert stays firing with no word from us. It outlasts a crash, a restore or an upgrade.
_LIFETIME = timedelta(hours=1)
_FLUSH_SECONDS = 3.0


class Notifier:
    """Speaks to one Alertmanager for the partitions that it is given reports of."""

    def __init__(self, alertmanager: Alertmanager, options: ServiceOptions, page: str) -> None:
        self._alertmanager, self._options, self._page = alertmanager, options, page
        self._firing: dict[str, Notice] = {}
        self._ownerships: dict[int, object] = {}
        self._spoken: Reports = {}
        self._next_resend = 0.0
        self._is_resending = False

    def listen(self, reports: Reports) -> None:
        """Ask what it has: at intervals, after a failure, and when a partition has come to us."""
        ownerships = {number: report.ownership for number, report in reports.items()}
        if ownerships == self._ownerships and time.monotonic() < self._next_resend:
            return
        if (notices := self._alertmanager.firing(self._options.input)) is not None:
            group = self._options.group_name
            ours = (notice for notice in notices if notice.labels.get("group") == group)
            self._firing = {notice.labels.get("alert_id", ""): notice for notice in ours}
        else:
            now = datetime.now(UTC)
            self._firing = {name: each for name, each in self._firing.items() if each.ends_at > now}
        self._ownerships, self._is_resending = ownerships, True
        self._next_resend = time.monotonic() + _RESEND_SECONDS

    def speak(self, reports: Reports) -> None:
        """Send what differs, and after `listen` all that is open."""
        if reports == self._spoken and not self._is_resending:
            return
        now = datetime.now(UTC)
        resolved, firing = self._resolved(reports, now), self._to_fire(reports, now)
        try:
            self._alertmanager.post([*resolved.values(), *firing.values()])
        except AlertmanagerError:
            self._next_resend = 0.0
            raise
        self._spoken, self._is_resending = reports, False
        self._firing.update(firing)
        for alert_id in resolved:
            del self._firing[alert_id]

    def _to_fire(self, reports: Reports, now: datetime) -> dict[str, Notice]:
        """One that is firing stays so through a backlog. A new one waits for the backlog's end."""
        notices = {}
        for report in reports.values():
            for alert_id, entry in report.open.items():
                known = self._firing.get(alert_id)
                if self._is_resending if known else alert_id in report.current:
                    notice = known or self._new_notice(entry, now)
                    link = link_to(entry, self._page)
                    notices[alert_id] = replace(notice, ends_at=now + _LIFETIME, link=link)
        return notices

    def _new_notice(self, entry: Entry, now: datetime) -> Notice:
        """It starts now: an older start would make Alertmanager skip its wait for a storm."""
        labels = labels_of(entry, self._options)
        return Notice(labels, annotations_of(entry.message), now, now)

    def _resolved(self, reports: Reports, now: datetime) -> dict[str, Notice]:
        """Only what it has: any other would be news to it, and might be notified."""
        by_label = {str(number): report for number, report in reports.items()}
        notices = {}
        for alert_id, notice in self._firing.items():
            own = by_label.get(notice.labels.get("partition", ""))
            candidates = [own] if own else reports.values()
            closings = (each.closed[alert_id] for each in candidates if alert_id in each.closed)
            closing = next(closings, None)
            if closing or (own and own.is_complete and alert_id not in own.open):
                notices[alert_id] = replace(
                    notice,
                    annotations=annotations_of(closing.message) if closing else notice.annotations,
                    starts_at=min(notice.starts_at, now),
                    ends_at=now,
                )
        return notices


class Notifiers:
    """The worker's thread hands over reports, and never waits for the answers."""

    def __init__(self, options: ServiceOptions, metrics: Metrics) -> None:
        self._options, self._metrics = options, metrics
        self._targets = [Alertmanager(url.get_secret_value()) for url in options.alertmanager]
        self._changed = threading.Condition()
        self._reports: Reports = {}
        self._valid_until = 0.0
        self._version = 0
        self._done = dict.fromkeys(self._targets, 0)
        self._failing: set[Alertmanager] = set()
        self._stopping = False
        self._count()

    def __bool__(self) -> bool:
        return bool(self._targets)

    def start(self, page: str) -> None:
        """`page` is the URL that links lead to."""
        for target in self._targets:
            arguments = target, Notifier(target, self._options, page)
            threading.Thread(
                target=self._run, args=arguments, name="alertmanager", daemon=True
            ).start()

    def close(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()

    def update(self, reports: Reports) -> None:
        """They hold for a session timeout. After that, the partitions may have another owner."""
        with self._changed:
            self._reports, self._version = reports, self._version + 1
            self._valid_until = time.monotonic() + self._options.session_timeout
            self._changed.notify_all()

    def release(self, partition: int) -> None:
        with self._changed:
            self._reports = {n: each for n, each in self._reports.items() if n != partition}

    def flush(self) -> None:
        """Wait a little until each has had one try at the latest reports."""
        with self._changed:
            self._changed.wait_for(
                lambda: all(done == self._version for done in self._done.values()), _FLUSH_SECONDS
            )

    def _valid_reports(self) -> Reports:
        with self._changed:
            return self._reports if time.monotonic() < self._valid_until else {}

    def _run(self, target: Alertmanager, notifier: Notifier) -> None:
        while version := self._next_version(target):
            try:
                if reports := self._valid_reports():
                    notifier.listen(reports)
                    notifier.speak(self._valid_reports())  # The answer may have taken a while.
                    self._note_success(target)
            except Exception as error:  # Whatever it is, paging must not end unnoticed.
                unforeseen = f"sending to {target.address} failed ({type(error).__name__})"
                is_ours = isinstance(error, AlertmanagerError)
                self._note_failure(target, str(error) if is_ours else unforeseen)
                self._mark_done(target, version)
                time.sleep(_RETRY_SECONDS)
            else:
                self._mark_done(target, version)

    def _next_version(self, target: Alertmanager) -> int:
        """0 when it is time to stop."""
        with self._changed:
            self._changed.wait_for(lambda: self._stopping or self._version > self._done[target])
            return 0 if self._stopping else self._version

    def _note_failure(self, target: Alertmanager, reason: str) -> None:
        with self._changed:
            self._failing.add(target)
            self._count()
            self._metrics.warn(target.address, f"{reason}; trying again, while scoring goes on")

    def _note_success(self, target: Alertmanager) -> None:
        with self._changed:
            if target in self._failing:
                self._failing.remove(target)
                self._count()
                log.info("the Alertmanager at %s is up to date again", target.address)

    def _mark_done(self, target: Alertmanager, version: int) -> None:
        with self._changed:
            self._done[target] = version
            self._changed.notify_all()

    def _count(self) -> None:
        self._metrics.count_alertmanagers(len(self._targets), len(self._failing))
