"""Compiling with progress: a bar on a terminal, and log lines anywhere else."""

import time
from collections.abc import Mapping, Sequence

from streamnet.cli.logs import progress_log
from streamnet.cli.precompile.plan import Part

_SECONDS_PER_LINE = 5.0
_ALMOST = 0.99  # The parts' sizes are estimates, so the end is announced only when it has come.


class Pace:
    """Spaces the lines of progress."""

    def __init__(self) -> None:
        self._began = self._said = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def is_line_due(self) -> bool:
        if is_due := time.monotonic() - self._said >= _SECONDS_PER_LINE:
            self._said = time.monotonic()
        return is_due


def compile_parts(parts: Sequence[Part], variables: Mapping[str, str]) -> None:
    """Raises CompileError."""
    from streamnet.cli.precompile import pool
    from streamnet.cli.progress import progress_bar

    pace, size = Pace(), sum(part.size for part in parts)
    with progress_bar() as bar:
        task = bar.add_task("Compiling", total=1)

        def show(compiled: int) -> None:
            share = min(compiled / size, _ALMOST)
            bar.update(task, completed=share)
            if bar.disable and pace.is_line_due():
                progress_log.info("compiling: about %d%% after %.0f s", 100 * share, pace.seconds)

        try:
            compiled = pool.rehearse([part.name for part in parts], show, variables)
        finally:
            bar.remove_task(task)
    if compiled:
        progress_log.info("compiled %d functions in %.0f s", compiled, pace.seconds)
    else:
        progress_log.info("the usual kernels were in the cache already")
