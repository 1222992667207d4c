"""One Apache Kafka node in KRaft mode, on loopback, with all its files in one folder."""

import base64
import fcntl
import os
import random
import signal
import socket
import subprocess
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from scripts.lib.kafka import security
from scripts.lib.kafka.java import BrokerError, classpath
from scripts.lib.kafka.waiting import wait_until

HOST = "127.0.0.1"
STARTED = "Kafka Server started"

# One node needs one replica. Time-outs keep their defaults, so that recovery times are real.
SETTINGS = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 4,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 4,
    "share.coordinator.state.topic.replication.factor": 1,
    "share.coordinator.state.topic.min.isr": 1,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
}
JVM = [
    "-Xmx768m",
    "-XX:+UseSerialGC",
    "-XX:-UsePerfData",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
]
# Kafka waits 3 s for a new group's other members. Tests start many groups, and time none of them.
FOR_TESTS = {"group.initial.rebalance.delay.ms": 0}
QUICK_START = "-XX:TieredStopAtLevel=1"


class Broker:
    """A broker's folder and its process. As a context manager it starts, and is killed on exit.

    `settings` are added to the broker's own. `secure` adds the listeners and the authorizer of
    `security`. `full_speed` turns on the JVM's optimising compiler, which slows its start.
    """

    def __init__(
        self,
        folder: Path,
        settings: Mapping[str, object] | None = None,
        *,
        secure: bool = False,
        full_speed: bool = False,
    ) -> None:
        self.folder = folder.resolve()
        self.log = self.folder / "broker.log"
        self._config = self.folder / "server.properties"
        self._pid = self.folder / "pid"
        self._settings = dict(settings or {})
        self._secure = secure
        self._jvm = JVM if full_speed else [*JVM, QUICK_START]
        if secure:
            self._jvm = [*self._jvm, *security.jvm_arguments(self.folder)]
        self._process: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def address(self) -> str:
        """HOST:PORT of the plain listener."""
        return self.listener("PLAINTEXT")

    def listener(self, name: str) -> str:
        settings = dict(line.split("=", 1) for line in self._config.read_text().splitlines())
        return dict(item.split("://") for item in settings["listeners"].split(","))[name]

    @property
    def running(self) -> bool:
        """The JVM holds a lock on its pid file, so a stale pid is never taken for a broker."""
        if not self._pid.exists():
            return False
        with self._pid.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def start(self) -> None:
        """Return once clients can connect. A later start keeps the ports and the data."""
        if self.running:
            return
        jars = classpath()
        if not self._config.exists():
            self._create(jars)
        with self.log.open("ab") as log, self._pid.open("w") as pid:
            fcntl.flock(pid, fcntl.LOCK_EX)
            earlier = log.tell()
            self._process = subprocess.Popen(
                ["java", *self._jvm, "-cp", jars, "kafka.Kafka", self._config],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[pid.fileno()],
                start_new_session=True,
            )
            pid.write(str(self._process.pid))
        try:
            wait_until(lambda: self._has_started(earlier), f"Kafka to start; see {self.log}")
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down cleanly."""
        self._end(signal.SIGTERM)

    def kill(self) -> None:
        self._end(signal.SIGKILL)

    def restart(self) -> None:
        self.stop()
        self.start()

    def freeze(self, seconds: float) -> None:
        """Answer nothing for so long, as in a long pause for garbage collection."""
        pid = int(self._pid.read_text())
        os.kill(pid, signal.SIGSTOP)
        try:
            time.sleep(seconds)
        finally:
            os.kill(pid, signal.SIGCONT)

    def _end(self, how: signal.Signals) -> None:
        if self.running:
            os.kill(int(self._pid.read_text()), how)
            wait_until(lambda: not self.running, f"Kafka to stop; see {self.log}")
        if self._process:
            self._process.wait()

    def _has_started(self, skip: int) -> bool:
        text = self.log.read_bytes()[skip:].decode(errors="replace")
        if not self.running:
            raise BrokerError(f"Kafka stopped while starting:\n{text[-3000:]}")
        return STARTED in text

    def _create(self, jars: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
        settings = SETTINGS | {"log.dirs": self.folder / "data"}
        users = []
        if self._secure:
            protocols |= security.PROTOCOLS
            settings |= security.prepare(self.folder)
            users = security.scram_arguments()
        settings |= _listeners(protocols) | self._settings
        self._config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        cluster = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
        tool = ["java", *JVM, QUICK_START, "-cp", jars, "kafka.tools.StorageTool", "format"]
        options = [f"--cluster-id={cluster}", "--config", self._config, *users]
        done = subprocess.run([*tool, *options], capture_output=True, text=True)
        if done.returncode:
            self._config.unlink()
            raise BrokerError(f"Kafka could not format its storage:\n{done.stdout}{done.stderr}")


def free_ports(count: int) -> list[int]:
    """Below the range that the system hands out, so they stay free while a server restarts."""
    ports: set[int] = set()
    while len(ports) < count:
        port = random.SystemRandom().randrange(15000, 32000)
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        ports.add(port)
    return list(ports)


def _listeners(protocols: Mapping[str, str]) -> dict[str, str]:
    ports = dict(zip(protocols, free_ports(len(protocols)), strict=True))
    return {
        "listeners": ",".join(f"{name}://{HOST}:{port}" for name, port in ports.items()),
        "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
        "controller.quorum.voters": f"1@{HOST}:{ports['CONTROLLER']}",
    }
