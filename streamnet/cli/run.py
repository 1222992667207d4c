"""`streamnet run`: the service."""

import logging
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

from pydantic import model_validator

from streamnet.cli.settings import CommandSettings
from streamnet.errors import StreamnetError
from streamnet.files import require_writable
from streamnet.online.options import ModelOptions
from streamnet.records.options import ModelFileOptions, RecordOptions, RegistryOptions
from streamnet.service.options import ServiceOptions
from streamnet.web.options import WebOptions

log = logging.getLogger(__name__)


class Settings(
    ServiceOptions,
    ModelOptions,
    RecordOptions,
    ModelFileOptions,
    RegistryOptions,
    WebOptions,
    CommandSettings,
):
    @model_validator(mode="after")
    def _one_model_to_save(self) -> Self:
        if self.save and self.scope == "key":
            raise ValueError(
                "--save does not go with --scope key; download a key's model from the HTTP API"
            )
        return self


def main(settings: Settings) -> int:
    from streamnet.service.heap import freeze_objects, tune_process
    from streamnet.service.state.scorers import Scorers
    from streamnet.service.worker import Worker
    from streamnet.web.live import LiveView
    from streamnet.web.server import serve

    tune_process()
    if settings.save:
        require_writable(settings.save)
    scorers = Scorers(
        ModelOptions.within(settings),
        RecordOptions.within(settings),
        settings.model,
        RegistryOptions.within(settings).for_topic(settings.inputs[0]),
    )
    live = LiveView()
    worker = Worker(ServiceOptions.within(settings), scorers, live)
    with _stopping_on_signals(worker.stop), serve(worker, live, WebOptions.within(settings)) as url:
        worker.connect()
        log.info("live map and metrics: %s", url)
        # `serve` says localhost only if it listens everywhere, and links are for other machines.
        own_url = url.replace("//localhost:", f"//{socket.gethostname()}:")
        if _unless_stopped(lambda: LiveView.load_kernels(scorers.load_kernels()), worker.stop):
            freeze_objects()
            worker.run(settings.save, settings.public_url or own_url)
        elif settings.save:
            raise StreamnetError(f"{settings.save} was not written: the worker had not yet started")
    log.info("stopped")
    return 0


def _unless_stopped(work: Callable[[], None], stop: Callable[[], None]) -> bool:
    """Do work that holds nothing worth finishing, and say whether a signal left it alone."""

    def interrupt() -> None:
        stop()  # In case the exception is lost in a callback from compiled code.
        raise KeyboardInterrupt

    try:
        with _stopping_on_signals(interrupt):
            work()
    except KeyboardInterrupt:
        return False
    return True


@contextmanager
def _stopping_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first SIGTERM or Ctrl-C lets the batch finish. A second ends the process at once."""
    numbers = (signal.SIGTERM, signal.SIGINT)

    def handle(_number: int, _frame: object) -> None:
        stop()
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
