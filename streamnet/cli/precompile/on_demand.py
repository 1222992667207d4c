"""What a command does when it finds a kernel missing. With a full cache, none of this runs."""

import logging

from streamnet.cli.logs import progress_log
from streamnet.cli.precompile.plan import Part, parts_for
from streamnet.cli.precompile.reporting import Pace, compile_parts
from streamnet.errors import StreamnetError
from streamnet.jit.misses import Watcher

log = logging.getLogger(__name__)


class OnDemand(Watcher):
    """Has other processes compile all that the command will need. What is left, it does itself."""

    def __init__(self, command: str) -> None:
        self._command = command
        self._tried: set[Part] = set()
        self._pace: Pace | None = None
        self._own = 0
        self._has_warned = False

    def missing(self, module: str) -> None:
        parts = [part for part in parts_for(self._command, module) if part not in self._tried]
        if not parts:
            return
        self._tried.update(parts)
        _announce()
        try:
            compile_parts(parts, {})
        except StreamnetError as error:
            log.warning("%s; compiling the rest here, which is slower", error)
        self._pace = Pace()

    def compiling(self) -> None:
        self._own += 1
        if self._pace is None:
            _announce()
            self._pace = Pace()
        elif self._pace.is_line_due():
            progress_log.info("compiling: kernel %d in this process", self._own)

    def not_stored(self, folder: str, error: OSError) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "cannot keep the kernels in %s: %s. Each start will compile them again; "
                "set NUMBA_CACHE_DIR to a folder that can be written",
                folder,
                error.strerror,
            )


def _announce() -> None:
    progress_log.info("compiling numeric kernels for this machine; later runs will reuse them")
