"""A file as the items of a layout: numeric rows, strings or a distance matrix."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from streamnet.arrays import Ints
from streamnet.errors import InputError
from streamnet.files import read_bytes
from streamnet.layout.items import Items, Rows, Strings
from streamnet.layout.options import LayoutOptions
from streamnet.records.options import FieldOptions, FileOptions
from streamnet.records.tables.decimals import is_number
from streamnet.records.tables.distances import (
    distance_matrix,
    distances_to_old_items,
    looks_like_distances,
)
from streamnet.records.tables.reader import read_lines
from streamnet.records.tables.table import Table, read_table

TABLE_SUFFIXES = {".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".xlsx", ".parquet"}
SAMPLE_LINES = 200
_JSON_RECORDS = re.compile(r'[\s\[]*\{\s*"')  # A bracket alone also starts many a log line.


@dataclass(frozen=True)
class LayoutInput:
    """A file's items, and its rows as text to repeat beside their places.

    Attributes:
        rows: the index of each item's row. A row with nothing known is not an item.
        labels: each item's class; empty if no column holds them.
    """

    items: Items
    rows: Ints
    labels: Sequence[str]
    columns: Sequence[str]
    cells: Callable[[], Iterable[Sequence[str]]]


def read_items(
    path: str, options: LayoutOptions, fields: FieldOptions, form: FileOptions, basis: Items | None
) -> LayoutInput:
    """Read the kind of item that the options or a saved `basis` call for, or the file shows."""
    kind: str | None = "strings" if options.column else options.kind
    if basis is not None and kind not in (None, basis.kind):
        raise InputError(f"{options.model} is a layout of {basis.kind}, so it cannot place {kind}")
    kind = kind if basis is None else basis.kind
    named = [name for name in (options.column, options.label) if name]
    features = basis.features if isinstance(basis, Rows) else None
    surely_table = (
        kind in ("rows", "distances")
        or bool(named or fields.model_fields_set or form.model_fields_set - {"encoding"})
        or not TABLE_SUFFIXES.isdisjoint(Path(path.lower()).suffixes)
    )
    with nullcontext(path) if surely_table else _rereadable(path) as source:
        if not surely_table:
            lines = read_lines(source, form)
            if kind == "strings" or not _looks_like_table(lines[:SAMPLE_LINES]):
                return _from_lines(lines)
        table = read_table(source, fields, form, keep=named, features=features)
    items, rows = _from_table(table, kind, options, basis)
    labels = table.column(options.label) if options.label else []
    chosen = [labels[row] for row in rows] if labels else []
    return LayoutInput(items, rows, chosen, table.columns, table.cells)


@contextmanager
def _rereadable(path: str) -> Iterator[str]:
    """Judging a file takes two readings, and a pipe gives only one."""
    if path != "-" and not Path(path).is_fifo():
        yield path
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "piped input")
        copy.write_bytes(sys.stdin.buffer.read() if path == "-" else read_bytes(path))
        yield str(copy)


def _looks_like_table(lines: Sequence[str]) -> bool:
    """Log lines hold commas and numbers too. A table is mostly numbers, or has a header."""
    if not lines or _JSON_RECORDS.match("".join(lines[:3])):
        return bool(lines)
    words = [re.findall(r'[^,;|"\s]+', line) for line in lines]
    if median(_numbers(line) / max(1, len(line)) for line in words) > 0.5:
        return True
    header, *body = (re.split(r"[,;|\t]", line) for line in lines)
    fitting = [_numbers(cells) for cells in body if len(cells) >= len(header) > 1]
    return not _numbers(header) and sum(map(bool, fitting)) > 0.8 * len(body)


def _numbers(cells: Sequence[str]) -> int:
    return sum(is_number(cell.strip('" ')) for cell in cells)


def _from_lines(lines: list[str]) -> LayoutInput:
    rows = np.arange(len(lines))
    return LayoutInput(Strings(lines), rows, [], ["text"], lambda: ([line] for line in lines))


def _from_table(
    table: Table, kind: str | None, options: LayoutOptions, basis: Items | None
) -> tuple[Items, Ints]:
    known = np.isfinite(table.rows)
    if kind == "strings" or (kind is None and not known.any()):
        texts = table.column(options.column or _only_column(table, options.label))
        rows = np.flatnonzero([bool(text.strip()) for text in texts])
        return Strings([texts[row] for row in rows]), rows
    if not known.any():
        raise InputError("the file has no numbers to map; for strings, give --column or --kind")
    rows = np.flatnonzero(known.any(axis=1))
    if kind == "distances" or (kind is None and looks_like_distances(table, rows)):
        whole = basis is None or looks_like_distances(table, rows)
        return (distance_matrix if whole else distances_to_old_items)(table, rows), rows
    if isinstance(basis, Rows):
        return basis.alike(table.rows[rows]), rows
    # By name, so that the order of the columns cannot turn the map.
    used = sorted(np.flatnonzero(known.any(axis=0)).tolist(), key=table.features.__getitem__)
    features = [table.features[index] for index in used]
    return Rows.of(
        table.rows[np.ix_(rows, np.array(used, dtype=np.int64))], features, options.standardise
    ), rows


def _only_column(table: Table, label: str | None) -> str:
    others = [name for name in table.columns if name != label]
    texts = [name for name in others if name not in table.features] or others
    if len(texts) != 1:
        choices = ", ".join(map(repr, texts[:8]))
        raise InputError(f"give --column to say which strings to map; the file has {choices}")
    return texts[0]
