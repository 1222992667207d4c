"""Feed damaged samples to the parsers. A finding is a crash, a hang, a gigabyte of memory, a wrong
answer, or an error that is not one of streamnet's own. The same seed gives the same inputs."""

import argparse
import logging
import math
import sys
import tempfile
from pathlib import Path

from scripts.lib.fuzz.runner import fuzz
from scripts.lib.fuzz.targets import TARGETS


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--count", type=int, default=1_000_000, help="inputs in all (%(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="read one saved finding again")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - TARGETS.keys():
        parser.error(f"no target {unknown.pop()}; choose from {', '.join(TARGETS)}")
    if arguments.count < 1 or (arguments.replay and len(arguments.targets) != 1):
        parser.error("--count must be 1 or more, and --replay needs exactly one target")
    return arguments


def main() -> int:
    arguments = read_arguments()
    targets = {name: TARGETS[name] for name in arguments.targets or TARGETS}
    if arguments.replay:
        TARGETS[arguments.targets[0]].read(arguments.replay.read_bytes())
        return 0
    logging.disable()
    weights, tried, found = sum(target.weight for target in targets.values()), 0, 0
    for name, target in targets.items():
        report = fuzz(target, arguments.seed, math.ceil(arguments.count * target.weight / weights))
        print(f"{name:14}{report.tried:>9,} inputs {report.accepted / report.tried:4.0%} accepted")
        for fault, data in report.findings.items():
            with tempfile.NamedTemporaryFile(prefix=f"fuzz-{name}-", delete=False) as file:
                file.write(data)
            print(f"  {fault}\n    scripts/fuzz {name} --replay {file.name}")
        sys.stdout.flush()
        tried, found = tried + report.tried, found + len(report.findings)
    print(f"{tried:,} inputs, seed {arguments.seed}: {found} findings")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
