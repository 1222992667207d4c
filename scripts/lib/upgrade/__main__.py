"""Kill the released program in mid-stream, let today's take over its group, and roll back in both
of the ways in docs/upgrading.md. Then check every result."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from scripts.lib.kafka.topics import Topics
from scripts.lib.upgrade.drill import Drill
from scripts.lib.upgrade.group import SCOPES, Group
from scripts.lib.upgrade.release import add_release_argument, release_program


def _passes(drill: Drill) -> bool:
    passed = True
    try:
        for held, text in drill.checks():
            print("  ok  " if held else "  FAIL", text, flush=True)
            passed &= held
    except (RuntimeError, TimeoutError) as error:
        print("  FAIL", error, flush=True)
        return False
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/check-upgrade", description=__doc__)
    parser.add_argument("--scope", choices=SCOPES, action="append", help="default: each")
    add_release_argument(parser)
    given = parser.parse_args()
    release = release_program(given.release)
    kafka = Topics(os.environ["KAFKA_TEST_BROKER"])
    folder, passed = Path(tempfile.mkdtemp(prefix="upgrade-")), True
    for scope in given.scope or SCOPES:
        print(f"--scope {scope}", flush=True)
        passed &= _passes(Drill(Group(kafka, scope, folder), release))
    if not passed:
        print(f"The logs are in {folder}.")
        return 1
    shutil.rmtree(folder)
    return 0


sys.exit(main())
