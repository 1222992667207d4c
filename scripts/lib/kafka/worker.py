"""The `streamnet` command as a child process."""

import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from scripts.lib.kafka.broker import HOST, free_ports
from scripts.lib.kafka.waiting import PATIENCE, wait_until

STREAMNET = [sys.executable, "-m", "streamnet"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def default_environment() -> dict[str, str]:
    """This process's variables, less any that would change streamnet's settings."""
    return {name: text for name, text in os.environ.items() if not name.startswith("STREAMNET_")}


def score(records: Iterable[Any], *arguments: object) -> list[dict[str, Any]]:
    """What `streamnet score` answers for these records, each bytes or an object for JSON."""
    return [json.loads(line) for line in score_lines(records, *arguments)]


def score_lines(records: Iterable[Any], *arguments: object) -> list[bytes]:
    lines = (item if isinstance(item, bytes) else json.dumps(item).encode() for item in records)
    done = subprocess.run(
        [*STREAMNET, "score", "-", *map(str, arguments)],
        input=b"\n".join(lines) + b"\n",
        capture_output=True,
        env=default_environment(),
    )
    if done.returncode:
        raise RuntimeError(f"streamnet score failed:\n{done.stderr.decode()}")
    return done.stdout.splitlines()


def answer(result: Mapping[str, Any]) -> dict[str, Any]:
    """A result without its source: the part in which a file and a topic agree."""
    return {name: value for name, value in result.items() if name != "source"}


class Worker:
    """`streamnet run`, serving HTTP on a free port. As a context manager it is killed on exit."""

    def __init__(
        self,
        arguments: Iterable[object],
        log: Path,
        env: Mapping[str, str] | None = None,
        program: Iterable[str] = STREAMNET,
    ) -> None:
        (self.port,) = free_ports(1)
        self.url = f"http://{HOST}:{self.port}"
        self._log = log
        with log.open("wb") as file:
            self.process = subprocess.Popen(
                [*program, "run", "--http-port", str(self.port), *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env=default_environment() | dict(env or {}),
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def log(self) -> str:
        """Everything that it has printed so far."""
        return self._log.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def wait(self) -> int:
        """Its exit status, once it ends by itself."""
        return self.process.wait(PATIENCE)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        return self.wait()

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def get(self, path: str, body: bytes | None = None) -> tuple[int, str]:
        """The HTTP status and body; status 0 if nothing answers. With `body`, it is a POST."""
        try:
            with _DIRECT.open(self.url + path, body, timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def samples(self, name: str) -> list[Sample]:
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [sample for family in families for sample in family.samples if sample.name == name]

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples with this name and these labels."""
        return sum(s.value for s in self.samples(name) if labels.items() <= s.labels.items())

    def wait_for(self, condition: Callable[[], Any], what: str = "a condition") -> Any:
        """As `wait_until`, but fail at once, with the log, if the worker ends first."""

        def check() -> Any:
            ended = not self.running
            if not (value := condition()) and ended:
                raise RuntimeError(f"the worker ended before {what}:\n{self.log}")
            return value

        return wait_until(check, lambda: f"{what}; the worker's log:\n{self.log}")

    def wait_for_log(self, text: str) -> None:
        self.wait_for(lambda: text in self.log, f"the log line {text!r}")

    def wait_until_ready(self) -> None:
        self.wait_for(lambda: self.get("/readyz")[0] == 200, "/readyz")
