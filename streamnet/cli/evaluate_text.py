"""An evaluation's report, for a terminal."""

from collections.abc import Iterable

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from streamnet.cli.logs import printable
from streamnet.evaluation import findings
from streamnet.evaluation.findings import Grid, Line
from streamnet.evaluation.report import Report

_UNWRAPPED = 10_000  # Columns. In a file or a pipe, each page stays on one line for grep.
_NARROWEST = 110  # Below this, a page's reason has no room beside the other columns.


def print_report(report: Report, zone: str) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.size = _UNWRAPPED, console.height
    _print_lines(console, findings.headline(report, zone))
    pages = findings.page_grid(report, zone)
    (_print_grid if console.width >= _NARROWEST else _print_stacked)(console, pages)
    _print_grid(console, findings.missed_grid(report, zone))
    _print_grid(console, findings.settings_grid(report))
    console.print("\nRecord by record", style="bold")
    _print_lines(console, findings.by_record(report))
    fills = findings.fill_grids(report)
    for grid in fills:
        _print_grid(console, grid)
    if not fills:
        console.print(f"\n{findings.NO_FILLS}")


def _print_lines(console: Console, lines: Iterable[Line]) -> None:
    for topic, text in lines:
        console.print(f"{topic:<10}{printable(text)}", soft_wrap=True)


def _print_grid(console: Console, grid: Grid) -> None:
    if not grid.rows:
        return
    columns = [
        Column(header, justify="right", no_wrap=True)
        if grid.figures and place
        else Column(header, overflow="fold")
        for place, header in enumerate(grid.headers)
    ]
    table = Table(*columns, header_style="", box=None, pad_edge=False)
    for row in grid.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    with console.capture() as drawn:
        console.print(table)
    _print_titled(console, grid, [line.rstrip() for line in drawn.get().splitlines()])


def _print_stacked(console: Console, grid: Grid) -> None:
    """The last column goes on a line of its own."""
    lines = [line for *facts, last in grid.rows for line in ("  ".join(facts), f"    {last}")]
    if lines:
        _print_titled(console, grid, map(printable, lines))


def _print_titled(console: Console, grid: Grid, lines: Iterable[str]) -> None:
    console.print(f"\n{grid.title}", style="bold")
    for line in lines:
        console.print(line, soft_wrap=True)
    if grid.left_out:
        console.print(f"--json has the other {grid.left_out:,}.")
