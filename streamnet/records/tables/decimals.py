"""Numbers as tables spell them: decimal commas and thousands separators."""

import re
from collections import Counter
from collections.abc import Sequence

from streamnet.errors import InputError
from streamnet.records.values import number

POINT, COMMA = ".", ","
_SPACES = " \u00a0\u202f\u2009'’"


def _spelling(mark: str, other: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}"
    )
    digits = rf"(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+−]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_SPELLINGS = {POINT: _spelling(POINT, COMMA), COMMA: _spelling(COMMA, POINT)}
_TO_PLAIN = {
    POINT: str.maketrans("−", "-", COMMA + _SPACES),
    COMMA: str.maketrans("−,", "-.", POINT + _SPACES),
}
# Cells, a line each, with no separator but this mark.
_SIMPLE = {
    mark: re.compile(rf"(?:(?:-?\d++(?:[{mark}]\d++)?(?:[eE][-+]?\d++)?|\w*+)\n)*+", re.ASCII)
    for mark in (POINT, COMMA)
}
_ACCOUNTANTS_MINUS = re.compile(r"\((.+)\)|(.+)-")
_FULL_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}


def readings(cell: str) -> dict[str, str]:
    """A cell in plain spelling, under each decimal mark with which it is a number.

    >>> readings("1,234"), readings("1.234,5")
    ({'.': '1234', ',': '1.234'}, {',': '1234.5'})
    """
    if not cell.isascii():
        cell = cell.translate(_FULL_WIDTH)
    if cell.endswith((")", "-")) and (negative := _ACCOUNTANTS_MINUS.fullmatch(cell)):
        cell = "-" + (negative[1] or negative[2])
    return {
        mark: cell.translate(_TO_PLAIN[mark])
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(cell)
    }


def is_number(cell: str) -> bool:
    value = number(cell)
    return bool(readings(cell)) if value is None else value == value


def is_text(cell: str) -> bool:
    return number(cell) is None and not readings(cell)


class Decimals:
    """Respells a table's numbers plainly.

    Most cells can be read only one way. One such as 1,234 follows the rest of its column, or else
    the rest of the file; with nothing to follow it is an error.
    """

    def __init__(self, sample: Sequence[Sequence[str]], given: str | None, usual: str | None):
        """`given` is the user's mark. With `usual`, a cell that has this mark needs no proof."""
        self._given, self._usual = given, usual
        self._marks: dict[int, str] = {}
        balance: Counter[int] = Counter()
        for row in sample:
            for column, cell in enumerate(row):
                balance[column] += 1 if is_number(cell) else -is_text(cell)
        # Addresses and lists can look like numbers, so columns of text are left alone.
        self._text_columns = {column for column, excess in balance.items() if excess < 0}
        self.learn(sample)

    def learn(self, rows: Sequence[Sequence[str]]) -> None:
        """Note the mark of each column that has not shown one yet."""
        votes: dict[int, Counter[str]] = {}
        for row in rows:
            for column, cell in enumerate(row):
                if column in self._marks or column in self._text_columns:
                    continue
                if len(found := readings(cell)) == 1:
                    votes.setdefault(column, Counter()).update(found.keys())
        for column, count in votes.items():
            mark, proofs = count.most_common(1)[0]
            # One mistyped 2,5 must not turn a file's every 1.234 into thousands.
            if mark == self._usual or 20 * proofs >= len(rows):
                self._marks[column] = mark
        shown = {self._given} if self._given else set(self._marks.values())
        self._only_mark = shown.pop() if len(shown) == 1 else None if shown else self._usual

    def respell(self, row: list[str], line: int, block: Sequence[Sequence[str]]) -> list[str]:
        """`block` holds the rows that came with this one, to search for proof if there is none."""
        texts = self._text_columns
        numeric = "\n".join([cell for at, cell in enumerate(row) if at not in texts]) + "\n"
        if self._only_mark and _SIMPLE[self._only_mark].fullmatch(numeric):
            if self._only_mark == POINT:
                return row
            return [c if at in texts else c.replace(COMMA, POINT) for at, c in enumerate(row)]
        return [
            cell
            if (cell.isdigit() and cell.isascii()) or column in self._text_columns
            else self._plain(cell, column, line, block)
            for column, cell in enumerate(row)
        ]

    def _plain(self, cell: str, column: int, line: int, block: Sequence[Sequence[str]]) -> str:
        found = readings(cell)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), cell)
        mark = self._mark(column, cell)
        if mark is None:
            self.learn(block)
            mark = self._mark(column, cell)
        if mark is None:
            raise InputError(
                f"line {line}: {cell} may mean {found[POINT]} or {found[COMMA]}; "
                "add --decimal point or --decimal comma"
            )
        return found[mark]

    def _mark(self, column: int, cell: str) -> str | None:
        if mark := self._given or self._marks.get(column):
            return mark
        shown = set(self._marks.values())
        if len(shown) == 1:
            return shown.pop()
        return self._usual if self._usual and self._usual in cell else None
