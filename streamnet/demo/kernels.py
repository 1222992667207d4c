"""Loading the compiled loops before the demo starts, and saying so if they must be compiled."""

from contextlib import ExitStack

from numba.core import event
from rich.console import Console

from streamnet.service.state.scorers import Scorers

NOTICE = "Compiling the kernels for this machine. It can take a minute, and happens only once."


def load_kernels(scorers: Scorers, messages: list[bytes], console: Console) -> None:
    """Rehearse with a throw-away model."""
    with ExitStack() as stack:
        stack.enter_context(event.install_listener("numba:compile", _Notice(console, stack)))
        scorers.new().process_messages(messages, "rehearsal", 0, range(len(messages)))


class _Notice(event.Listener):  # type: ignore[misc]
    """numba calls this only for a kernel that is not in its cache."""

    def __init__(self, console: Console, stack: ExitStack) -> None:
        self._console = console
        self._stack = stack
        self._shown = False

    def on_start(self, _: object) -> None:
        if self._shown:
            return
        self._shown = True
        if self._console.is_interactive:
            self._stack.enter_context(self._console.status(NOTICE, refresh_per_second=4))
        else:
            self._console.print(NOTICE, soft_wrap=True)

    def on_end(self, _: object) -> None:
        """Required by numba; the notice stays until all kernels are done."""
