"""`streamnet demo`: the service on an embedded broker, fed with real data or a simulated fleet."""

import signal
import sys
import threading
import time
from typing import Literal

from pydantic import Field

from streamnet.cli.settings import CommandSettings
from streamnet.demo.options import DemoOptions
from streamnet.online.options import ModelOptions
from streamnet.web.options import WebOptions


class Settings(DemoOptions, WebOptions, ModelOptions, CommandSettings):
    """General options"""

    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "warning", description="least important messages to show"
    )


def main(settings: Settings) -> int:
    if settings.feed:
        from streamnet.demo.feed import feed_broker
        from streamnet.demo.fleet.playing import feed_fleet

        feed = feed_fleet if settings.fleet else feed_broker
        feed(settings.feed, DemoOptions.within(settings), _stop_on_signals())
    else:
        _demonstrate(settings)
    return 0


def _demonstrate(settings: Settings) -> None:
    from rich.console import Console

    from streamnet.demo.embedded import embedded_broker, working
    from streamnet.demo.shows import FleetShow, ShuttleShow
    from streamnet.records.options import RecordOptions
    from streamnet.service.state.scorers import Scorers
    from streamnet.service.worker import Worker
    from streamnet.web.live import LiveView
    from streamnet.web.server import serve

    console = Console(stderr=True, highlight=False, markup=False)
    demo = DemoOptions.within(settings)
    show = FleetShow(demo) if demo.fleet else ShuttleShow(demo, settings.alarm_rate)
    console.print(show.introduction)
    scorers, live = Scorers(ModelOptions.within(settings), RecordOptions()), LiveView()
    first = show.first_messages()  # For a throw-away model: all is compiled before the show.
    scorers.new().process_messages(first, "rehearsal", 0, range(len(first)))
    stop = _stop_on_signals()
    with embedded_broker(show.topic) as options:
        worker = Worker(options, scorers, live)
        with serve(worker, live, WebOptions.within(settings)) as url, working(worker) as check:
            console.print(f"Live page: {url}{show.page}   Ctrl-C ends the demo with a summary.\n")
            show.play(options, console, check, stop)
            Console(highlight=False, markup=False).print(show.summary())
            if _has_audience(settings) and not stop.is_set():
                console.print(f"\nThe page stays at {url}{show.page} until Ctrl-C.")
                while not stop.is_set():
                    time.sleep(0.1)


def _has_audience(settings: Settings) -> bool:
    """Whether someone may still want the page when the data has run out."""
    watched = sys.stderr.isatty() or "http_port" in settings.model_fields_set
    return watched and settings.records is None and not settings.exit


def _stop_on_signals() -> threading.Event:
    """Poll it: a handler that ran inside its `wait` could deadlock on the event's lock."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
