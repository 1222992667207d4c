"""Send records over four partitions of a private Kafka broker while workers are killed, paused,
added and removed, the broker slows down and restarts, and unreadable records are mixed in. Then
check every result and alert against `streamnet score`. On a busy machine, set
TEST_PATIENCE_SECONDS to wait longer than four minutes for a recovery."""

import argparse
import shutil
import signal
import statistics
import sys
import tempfile
from pathlib import Path

from scripts.lib.kafka.java import BrokerError
from scripts.lib.soak.soak import Report, Soak, run_soak

FEWEST_RECORDS = 10_000  # With fewer, the feed would run dry between the faults.


def read_arguments() -> Soak:
    parser = argparse.ArgumentParser(prog="scripts/soak", description=__doc__)
    parser.add_argument("--records", type=int, metavar="N", help="default: %(default)s")
    parser.add_argument(
        "--sources",
        type=int,
        metavar="N",
        help="the records have times, and come from so many hosts in turn. Give each 40 or more",
    )
    parser.add_argument("--kills", type=int, metavar="N", help="default: %(default)s")
    parser.add_argument("--broker-restarts", type=int, metavar="N", help="default: %(default)s")
    parser.add_argument(
        "--controlled-shutdown",
        action="store_true",
        help="the broker gives up its partitions before it stops. With no other broker to take "
        "them, Kafka can then lose transaction markers (KAFKA-20734)",
    )
    parser.add_argument("--client", choices=["librdkafka", "kafka-python"])
    parser.add_argument("--scope", choices=["partition", "key", "topic"])
    parser.add_argument(
        "--delivery",
        choices=["exactly-once", "at-least-once"],
        help="at-least-once switches transactions off: the soak should then fail",
    )
    parser.add_argument(
        "--feed",
        choices=["records", "agent"],
        help="`agent` sends readings with each host in all partitions, which are repartitioned",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="orders and times the faults")
    parser.set_defaults(**vars(Soak()))
    soak = Soak(**vars(parser.parse_args()))
    if soak.kills < 1 or soak.records < FEWEST_RECORDS:
        parser.error(f"a soak needs at least 1 kill and {FEWEST_RECORDS} records")
    if soak.feed == "agent" and soak.scope == "key":
        parser.error("--feed agent does not go with --scope key, which is not repartitioned")
    return soak


def show(soak: Soak, report: Report) -> None:
    print(
        f"{soak.records:,} records, {soak.sources or 'no'} named sources, {soak.kills} kills, "
        f"{soak.client}, {soak.scope} scope, {soak.delivery}, seed {soak.seed}"
    )
    for held, text in report.checks():
        print("ok  " if held else "FAIL", text)
    if waits := report.broker_restart_seconds:
        print(
            f"Publishing again after {len(waits)} restarts of the broker: "
            f"median {statistics.median(waits):.1f} s, slowest {max(waits):.1f} s"
        )
    print(f"{report.aborted:,} results were written in transactions that the faults aborted.")
    print("Resident memory by tenth, MB:", *(f"{size:.0f}" for size in report.megabytes))
    if soak.feed == "agent":
        print("For an agent's feed, each message's record and offsets were compared, not scores.")
    elif soak.scope == "topic":
        print("A pooled map depends on timing, so only keys and `fields` were compared.")


def main() -> int:
    soak = read_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="soak-"))
    try:
        report = run_soak(soak, folder)
    except (BrokerError, RuntimeError, TimeoutError) as error:
        print(f"FAIL {error}\nThe logs are in {folder}.")
        return 1
    except KeyboardInterrupt:
        shutil.rmtree(folder)
        return 130
    show(soak, report)
    if not all(held for held, _ in report.checks()):
        print(f"The logs and the broker's data are in {folder}.")
        return 1
    shutil.rmtree(folder)
    return 0


sys.exit(main())
