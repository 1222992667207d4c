"""Finds a table's header among its first rows, and names the columns."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from streamnet.errors import InputError
from streamnet.records.limits import MAX_FIELDS, MAX_NAME_LENGTH
from streamnet.records.tables.decimals import is_number, is_text

logger = logging.getLogger(__name__)


class Row(NamedTuple):
    """A table's row with something in it: its line in the file, and its trimmed cells."""

    line: int
    cells: list[str]


class Header(NamedTuple):
    """The header's cells, which are none if there is no header, and the line that data follows."""

    cells: list[str]
    last_line: int


def find_header(sample: Sequence[Row], given_line: int | None) -> Header:
    """The header is the row above the numbers that has most text in the numeric columns."""
    if given_line is not None:
        return _given_header(sample, given_line)
    numeric = _numeric_columns(sample)
    if not numeric:
        widest = max(sample[:20], key=_filled)
        if _filled(widest) == 1:  # A list of strings looks the same with a header and without.
            logger.info("line %d is taken for a header; if it is none, add --header 0", widest.line)
        return Header(widest.cells, widest.line)
    start = next((at for at, row in enumerate(sample) if _is_data(row, numeric)), len(sample) - 1)
    above, first = sample[:start], sample[start]
    width = max(map(_filled, sample[start:]))
    candidates = [row for row in above if 2 * _filled(row) > width and _count(row, numeric)[1]]
    if not candidates:
        return _without_names(above, first, numeric)
    # Of equals, the first has the names and the second their units; but one cell is a title.
    ordered = candidates[::-1] if width == 1 else candidates
    best = max(ordered, key=lambda row: (_count(row, numeric)[1], _filled(row), _words(row)))
    numbers, texts = _count(best, numeric)
    if numbers > texts:
        raise InputError(
            f"line {best.line} may be the header or a record; "
            f"add --header {best.line}, or --header 0 if there is no header"
        )
    below = above[above.index(best) + 1 :]
    if below and _is_units(below[0], numeric):
        logger.info("line %d is taken for units, and skipped", below[0].line)
        return Header(best.cells, below[0].line)
    return Header(best.cells, best.line)


def _given_header(sample: Sequence[Row], line: int) -> Header:
    cells = next((row.cells for row in sample if row.line == line), [])
    if line and not cells:
        raise InputError(f"--header {line}: that line is empty, or past the end")
    return Header(cells, line)


def _without_names(above: Sequence[Row], first: Row, numeric: set[int]) -> Header:
    labels = first.cells if first.cells[0] else first.cells[1:]
    if len(labels) > 1 and labels == [str(n) for n in range(len(labels))]:
        return Header(first.cells, first.line)  # As pandas writes a table without names.
    logger.warning(
        "found no header, so the columns are named 0, 1, 2...; "
        "if line %d is the header, add --header %d",
        first.line,
        first.line,
    )
    titles = [row for row in above if any(map(is_text, row.cells)) and not _count(row, numeric)[0]]
    return Header([], titles[-1].line if titles else 0)


def _numeric_columns(sample: Sequence[Row]) -> set[int]:
    balance: Counter[int] = Counter()
    for row in sample[len(sample) // 2 :]:
        for column, cell in enumerate(row.cells):
            balance[column] += 2 if is_number(cell) else -is_text(cell)
    return {column for column, excess in balance.items() if excess > 0}


def _count(row: Row, numeric: set[int]) -> tuple[int, int]:
    """How many numbers, and how many texts, a row has in the numeric columns."""
    cells = [cell for column, cell in enumerate(row.cells) if column in numeric]
    return sum(map(is_number, cells)), sum(map(is_text, cells))


def _is_data(row: Row, numeric: set[int]) -> bool:
    numbers, texts = _count(row, numeric)
    return not texts and 2 * numbers > len(numeric)


def _is_units(row: Row, numeric: set[int]) -> bool:
    if set(row.cells) == {"", "-"}:  # "No unit" for each quantity.
        return True
    numbers, texts = _count(row, numeric)
    different = {cell for cell in row.cells if is_text(cell)}
    is_dated = any(cell[:1].isdigit() and len(cell) > 5 for cell in row.cells)
    return not numbers and 2 * texts >= len(numeric) and len(different) > 1 and not is_dated


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _words(row: Row) -> int:
    return sum(cell[:1].isalpha() for cell in row.cells)


def column_names(header: Sequence[str], width: int) -> list[str]:
    """A different name for each column. A repeated one becomes `name_2`."""
    if width > MAX_FIELDS:
        raise InputError(f"the table has {width:,} columns, and the limit is {MAX_FIELDS:,}")
    if not header:
        return [str(column) for column in range(width)]
    if max(map(len, header)) > MAX_NAME_LENGTH:
        raise InputError(f"a column's name is over the limit of {MAX_NAME_LENGTH} characters")
    spelt = [" ".join(cell.removeprefix("# ").split()) for cell in header] + [""] * (
        width - len(header)
    )
    names: dict[str, None] = {}
    taken = set(spelt)
    copies: Counter[str] = Counter()
    for column, cell in enumerate(spelt):
        name = cell or f"unnamed {column}"
        base = name
        while name in names or (name != cell and name in taken):
            copies[base] += 1
            name = f"{base}_{copies[base] + 1}"
        names[name] = None
    for base in list(copies)[:5]:
        logger.warning("several columns are named %r; the later ones get _2, _3...", base)
    return list(names)
