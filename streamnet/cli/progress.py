"""The progress bar of work that takes a while."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.progress import Progress

from streamnet.cli.logs import progress_log

_open: list[Progress] = []


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error that leaves no trace. It is disabled unless someone can watch it.

    Work inside other work gets the same bar, as two would overwrite each other.
    """
    if _open:
        yield _open[0]
        return
    console, terminal = Console(stderr=True), sys.stderr
    watched = console.is_terminal and progress_log.isEnabledFor(logging.INFO)
    with Progress(console=console, transient=True, disable=not watched) as bar, ExitStack() as undo:
        # The bar has replaced `sys.stderr` with a stream that prints above it, not through it.
        for handler in logging.root.handlers:
            if isinstance(handler, logging.StreamHandler) and handler.stream is terminal:
                handler.setStream(sys.stderr)
                undo.callback(handler.setStream, terminal)
        _open.append(bar)
        undo.callback(_open.clear)
        yield bar
