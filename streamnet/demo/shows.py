"""The two things that the demo can play to the worker, with the same methods."""

import itertools
import threading
from collections.abc import Callable

from rich.console import Console, RenderableType

from streamnet.demo import report
from streamnet.demo.embedded import stream
from streamnet.demo.feed import Pace
from streamnet.demo.fleet import playing, telegraf
from streamnet.demo.fleet import report as fleet_report
from streamnet.demo.fleet.faults import Plan
from streamnet.demo.fleet.outcome import Outcome
from streamnet.demo.options import FLEET_TOPIC, TOPIC, DemoOptions
from streamnet.demo.progress import showing_progress
from streamnet.demo.shuttle import load_shuttle
from streamnet.demo.tally import Tally
from streamnet.service.options import ServiceOptions

_REHEARSED = 1_000  # Records: enough to pass the warm-up.

Check = Callable[[], None]


class ShuttleShow:
    topic, page = TOPIC, "/map"

    def __init__(self, options: DemoOptions, alarm_rate: float) -> None:
        self.introduction = report.INTRODUCTION
        self._options, self._alarm_rate, self._tally = options, alarm_rate, Tally(load_shuttle())

    def first_messages(self) -> list[bytes]:
        return [self._tally.shuttle.message(number) for number in range(_REHEARSED)]

    def play(
        self, service: ServiceOptions, console: Console, check: Check, stop: threading.Event
    ) -> None:
        total = self._options.records or len(self._tally.shuttle)
        with showing_progress(console, self._tally, total) as show:
            for _ in stream(service, self._tally, total, Pace(self._options.pace), stop):
                check()
                show()

    def summary(self) -> RenderableType:
        return report.summary(self._tally, self._alarm_rate)


class FleetShow:
    topic, page = FLEET_TOPIC, ""

    def __init__(self, options: DemoOptions) -> None:
        self._options, self._outcome = options, Outcome(Plan(options))
        self.introduction = fleet_report.introduction(self._outcome.plan)

    def first_messages(self) -> list[bytes]:
        count = max(_REHEARSED // self._options.hosts, 5)  # A record closes two rounds later.
        rounds = itertools.islice(telegraf.rounds(self._outcome.plan), count)
        return [line for each in rounds for line in each.lines]

    def play(
        self, service: ServiceOptions, console: Console, check: Check, stop: threading.Event
    ) -> None:
        with fleet_report.showing_progress(console, self._outcome) as show:
            for _ in playing.play(service, self._options, self._outcome, stop):
                check()
                show()

    def summary(self) -> RenderableType:
        return fleet_report.summary(self._outcome)
