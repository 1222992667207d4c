"""Marks the service's alerts against the planted faults, of which it was never told."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from streamnet.demo.fleet.faults import FULL_DISK, LEAK, SILENT, START, STUCK, Fault, Plan
from streamnet.evaluation.wording import duration

# An alert on the right host counts only if it also blames one of the right features.
_SYMPTOMS = {
    LEAK: ("mem.",),
    STUCK: ("temp.",),
    FULL_DISK: ("disk.", "diskio.", "cpu.usage_iowait"),
}


@dataclass(frozen=True)
class Page:
    """An alert as it was when it opened."""

    host: str
    time: float
    kind: str
    features: tuple[str, ...]
    summary: str

    def is_for(self, fault: Fault) -> bool:
        if self.host != fault.host or not fault.start <= self.time < fault.end:
            return False
        if fault.kind == SILENT:
            return self.kind == "silent"
        return any(name.startswith(_SYMPTOMS[fault.kind]) for name in self.features)


class Outcome:
    """What has been planted and paged so far.

    Attributes:
        time: how far the worker has come.
        end: where it stops.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.time: float = START
        self.end: float = plan.end
        self._pages: dict[str, Page] = {}  # By id: the embedded broker may give copies.
        self._told: set[Fault | Page] = set()

    def add(self, alert: dict[str, Any]) -> None:
        if alert["state"] == "open":
            time = datetime.fromisoformat(alert["start"]).timestamp()
            features = tuple(cause["feature"] for cause in alert["causes"])
            page = Page(alert["key"], time, alert["kind"], features, alert["summary"])
            self._pages.setdefault(alert["id"], page)

    @property
    def pages(self) -> list[Page]:
        return list(self._pages.values())

    def faults(self) -> dict[Fault, list[Page]]:
        """Each planted fault with its pages: none if it was missed, several if it paged again."""
        faults = self.plan.faults_until(self.time)
        return {fault: [page for page in self.pages if page.is_for(fault)] for fault in faults}

    def needless(self) -> list[Page]:
        needed = {page for pages in self.faults().values() for page in pages}
        return [page for page in self.pages if page not in needed]

    def take_news(self) -> list[str]:
        """A line for each fault and page since the last call."""
        news: dict[Fault | Page, tuple[float, str]] = {
            fault: (fault.start, f"planted  {fault.host}: {fault.kind}")
            for fault in self.plan.faults_until(self.time)
        }
        news.update((page, (page.time, f"PAGE     {page.summary}")) for page in self.pages)
        untold = [told for subject, told in news.items() if subject not in self._told]
        self._told.update(news)
        return [f"{when(time)}  {text}" for time, text in sorted(untold, key=lambda told: told[0])]

    def state(self) -> str:
        stage = "history" if self.time < self.plan.live else "live"
        return f"{stage}: {when(self.time)}, {duration(self.end - self.time)} to go"


def when(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%a %d %b %H:%M}"
