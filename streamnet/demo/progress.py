"""Progress on standard error: a live view on a terminal, and a line now and then elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from streamnet.demo import report
from streamnet.demo.tally import Tally
from streamnet.records.fields.names import counted

REDRAW_SECONDS = 0.25
LINE_SECONDS = 3.0


@contextmanager
def showing_progress(console: Console, tally: Tally, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function to call often; it shows the tally when that is due."""
    if not console.is_interactive:
        yield at_most_every(LINE_SECONDS, lambda: _print_line(console, tally, total))
        return
    bar = Progress(SpinnerColumn(), BarColumn(bar_width=14), TextColumn("{task.description}"))
    task = bar.add_task("", total=total)

    def draw() -> None:
        bar.update(task, completed=tally.results, description=_state(tally, total))
        live.update(Group(bar, "", report.latest_anomalies(tally)), refresh=True)

    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield at_most_every(REDRAW_SECONDS, draw)


def _state(tally: Tally, total: int) -> str:
    if not tally.results:
        return "the worker is joining its consumer group"
    return f"{tally.results:,} of {counted(total, 'record')}: {report.counts(tally)}"


def _print_line(console: Console, tally: Tally, total: int) -> None:
    latest = f"; latest: {report.main_cause(tally.latest[-1])}" if tally.latest else ""
    console.print(_state(tally, total) + latest, soft_wrap=True)


def at_most_every(seconds: float, show: Callable[[], None]) -> Callable[[], None]:
    due = 0.0

    def show_if_due() -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + seconds
            show()

    return show_if_due
