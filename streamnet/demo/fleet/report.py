"""The words and tables of the fleet's demo."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn
from rich.table import Column, Table
from rich.text import Text

from streamnet.demo.fleet.faults import DAY, INTERVAL, START, Plan
from streamnet.demo.fleet.outcome import Outcome, Page, when
from streamnet.demo.progress import LINE_SECONDS, REDRAW_SECONDS, at_most_every
from streamnet.evaluation.wording import duration
from streamnet.records.fields.names import counted

_MOST_NEEDLESS = 5


def introduction(plan: Plan) -> str:
    return (
        f"A simulated fleet of {len(plan.hosts)} hosts reports every {duration(INTERVAL)} in "
        "Telegraf's line protocol, to the streamnet service on an embedded Kafka broker. After "
        f"{counted((plan.live - START) // DAY, 'day')} of healthy history, played fast, four "
        "faults are planted. The service is told nothing of them."
    )


@contextmanager
def showing_progress(console: Console, outcome: Outcome) -> Iterator[Callable[[], None]]:
    """Yields a function to call often. It tells of faults and pages as they come."""
    columns = SpinnerColumn(), BarColumn(bar_width=14), TextColumn("{task.description}")
    is_live = console.is_interactive
    bar = Progress(*columns, console=console, auto_refresh=False, transient=True)
    task = bar.add_task("")

    def tell() -> None:
        for line in outcome.take_news():
            console.print(line, soft_wrap=True)

    def draw() -> None:
        tell()
        done, total = outcome.time - START, outcome.end - START
        bar.update(task, completed=done, total=total, description=outcome.state(), refresh=True)

    def write() -> None:
        tell()
        console.print(outcome.state())

    if is_live:
        with bar:
            yield at_most_every(REDRAW_SECONDS, draw)
    else:
        yield at_most_every(LINE_SECONDS, write)
    tell()


def summary(outcome: Outcome) -> RenderableType:
    faults, needless = outcome.faults(), outcome.needless()
    caught = sum(map(bool, faults.values()))
    again = len(outcome.pages) - len(needless) - caught
    headline = (
        f"Simulated fleet, {len(outcome.plan.hosts)} hosts for {duration(outcome.time - START)}: "
        f"{counted(len(faults), 'fault')} planted, {caught} paged, {len(faults) - caught} missed; "
        f"{counted(len(needless), 'needless page')}"
    )
    parts: list[RenderableType] = ["", _needless(needless)] if needless else []
    parts += ["", _planted(outcome)] if faults else []
    repeats = f", {counted(again, 'repeat')}" if again else ""
    return Group(*parts, "", Text(headline + repeats, style="bold"))


def _needless(pages: list[Page]) -> RenderableType:
    """All were told as they came, so the latest will do."""
    table = _table("needless page", "it said")
    for page in pages[-_MOST_NEEDLESS:]:
        table.add_row(when(page.time), Text(page.summary))
    if len(pages) <= _MOST_NEEDLESS:
        return table
    early = sum(page.time <= START + DAY for page in pages)
    note = f"The last {_MOST_NEEDLESS} of {len(pages):,}; {early:,} came in the first 24 hours."
    return Group(table, note)


def _planted(outcome: Outcome) -> Table:
    table = _table("planted", "paged after", "it said")
    for fault, pages in outcome.faults().items():
        planted = f"{fault.host}: {fault.kind}"
        if not pages:
            lasted = duration(min(outcome.time, fault.end) - fault.start)
            table.add_row(planted, Text("MISSED", style="bold red"), f"nothing, in {lasted}")
        for page in pages:
            table.add_row(planted, duration(page.time - fault.start), Text(page.summary))
            planted = "  and again"
    return table


def _table(*headers: str) -> Table:
    narrow = (Column(header, no_wrap=True) for header in headers[:-1])
    last = Column(headers[-1], overflow="fold")
    return Table(*narrow, last, box=None, pad_edge=False, header_style="cyan")
