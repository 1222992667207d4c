"""Run the papers' examples, and exit with 1 if one does not show what it should."""

import argparse
import sys
import tempfile
from pathlib import Path

from scripts.lib.reproduce.curves import iris, spiral, trees
from scripts.lib.reproduce.surfaces import bladder, clusters, dna, elections, questions, tissues
from scripts.lib.reproduce.workshop import Workshop

GENERATED = (spiral, clusters)
CASES = {
    c.__name__: c for c in (bladder, tissues, elections, questions, dna, iris, trees, *GENERATED)
}
DATA = Path(__file__).resolve().parents[4] / "shared" / "data" / "classic"


def main():
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of: {', '.join(CASES)}")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public data sets")
    parser.add_argument("--gallery", type=Path, help="draw the pictures into this folder")
    arguments = parser.parse_args()
    names = arguments.cases or list(CASES)
    if unknown := set(names) - CASES.keys():
        parser.error(f"no case named {unknown.pop()}")
    if not arguments.data.is_dir() and any(CASES[name] not in GENERATED for name in names):
        parser.error(f"{arguments.data} is missing; give --data, or run only: spiral clusters")
    with tempfile.TemporaryDirectory() as scratch:
        shop = Workshop(arguments.data, Path(scratch), arguments.gallery)
        for name in names:
            print(name, flush=True)
            CASES[name](shop)
    return 1 if shop.missed else 0


sys.exit(main())
