"""Reads the tables of docs/reference.md."""

import re
from itertools import pairwise
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGE = (DOCS / "reference.md").read_text(encoding="utf-8")


def section(heading):
    return PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]


def tables(heading):
    """Each table under the heading, as the paragraph before it and the cells of its rows."""
    return [
        (lead, [_cells(line) for line in block.splitlines()[2:]])
        for lead, block in pairwise(["", *section(heading).strip().split("\n\n")])
        if block.startswith("|")
    ]


def rows(heading, table=0):
    return tables(heading)[table][1]


def names(text):
    """What the text has in code spans."""
    return re.findall(r"`([^`]+)`", text)


def _cells(line):
    return [cell.strip() for cell in line.split("|")[1:-1]]
