"""Run Apache Kafka on loopback: one node, free ports, nothing kept after it stops."""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.lib.kafka.broker import FOR_TESTS, Broker
from scripts.lib.kafka.java import CACHE, BrokerError

FOLDER = CACHE / "broker"


def start() -> int:
    broker = Broker(FOLDER)
    if not broker.running:
        shutil.rmtree(FOLDER, ignore_errors=True)
        print("Starting Apache Kafka ...", file=sys.stderr)
        broker.start()
    print("Kafka is running until `scripts/kafka stop`, at:", file=sys.stderr)
    print(broker.address)
    return 0


def stop() -> int:
    broker = Broker(FOLDER)
    was_running = broker.running
    broker.kill()  # Its data goes too, so a clean shutdown would only take longer.
    shutil.rmtree(FOLDER, ignore_errors=True)
    print("Kafka has stopped." if was_running else "Kafka was not running.", file=sys.stderr)
    return 0


def run(command: list[str]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        tempfile.TemporaryDirectory(prefix="kafka-") as folder,
        Broker(Path(folder), FOR_TESTS) as broker,
    ):
        environment = os.environ | {"KAFKA_TEST_BROKER": broker.address}
        return subprocess.run(command, env=environment).returncode


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/kafka", description=__doc__)
    actions = parser.add_subparsers(dest="action", required=True)
    actions.add_parser("start", help="start the broker, if need be, and print its address last")
    actions.add_parser("stop", help="end the broker and delete its topics")
    private = actions.add_parser(
        "run", help="run a command beside a broker of its own, named in KAFKA_TEST_BROKER"
    )
    private.add_argument("program")
    private.add_argument("arguments", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    try:
        if given.action == "run":
            return run([given.program, *given.arguments])
        return start() if given.action == "start" else stop()
    except (BrokerError, OSError) as error:
        print(f"scripts/kafka: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


sys.exit(main())
