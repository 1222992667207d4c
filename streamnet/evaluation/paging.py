"""What would have paged me: at the setting that was given, and at a stricter and a looser one."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.clock import DAY
from streamnet.evaluation.copies import LeadingModel, other_settings
from streamnet.evaluation.events import EventReport, Marked, by_source, judge
from streamnet.evaluation.pages import Page, PageLog
from streamnet.evaluation.period import Calendar, Period, seconds_of
from streamnet.records.scored import Scored


@dataclass(frozen=True)
class PageReport:
    """`per_day` is None without times, and `events` without labels."""

    sensitivity: float
    count: int
    per_day: float | None
    events: EventReport | None
    each: list[Page]


class Paging:
    """Make it before the model takes any record, and `add` each batch that the model has taken."""

    def __init__(self, model: LeadingModel) -> None:
        others = other_settings(model)
        model.mirrors += others.values()
        self._own = PageLog(model)
        self._others = {name: PageLog(other) for name, other in others.items()}
        self._calendar = Calendar()
        self._count = 0
        self._marked: list[tuple[Ints, Ints, Ints, Floats, Ints]] = []

    def add(
        self, scored: Scored, sources: Ints, rows: Ints, times: Floats, meanings: Ints | None
    ) -> None:
        """Each array has an entry for each accepted record; only a scored one has its time."""
        self._own.add(scored.alerts, rows)
        for log in self._others.values():
            log.add(log.model.take_alerts(), rows)
        # A source of a fleet may page while the map still warms up.
        starts = [alert.start for alert in scored.alerts if alert.state == "open"]
        self._calendar.add(np.append(times, np.array(starts, np.float64)))
        if meanings is not None:
            places = self._count + np.arange(len(rows))
            self._marked.append((sources, places, rows, times, meanings))
        self._count += len(rows)

    def period(self) -> Period | None:
        return self._calendar.period()

    def reports(self, keys: list[str | None]) -> tuple[PageReport, dict[str, PageReport]]:
        """The model's own, and the other settings' by name. `keys` names the sources' numbers."""
        marked = None
        if self._marked:
            sources, *columns = map(np.concatenate, zip(*self._marked, strict=True))
            marked = by_source(keys, sources, Marked._make(columns))
        others = {name: self._report(log, marked) for name, log in self._others.items()}
        return self._report(self._own, marked), others

    def _report(self, log: PageLog, marked: dict[str | None, Marked] | None) -> PageReport:
        period = self.period()
        pages, events = log.pages(seconds_of(period.end) if period else None), None
        if marked is not None:
            pages, events = judge(pages, marked)
        per_day = len(pages) * DAY / period.seconds if period and period.seconds else None
        return PageReport(log.model.options.sensitivity, len(pages), per_day, events, pages)
