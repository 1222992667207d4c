"""Lines of delimited text to rows of cells."""

import codecs
import csv
import itertools
import logging
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.json_records import too_large
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.tables.decimals import COMMA, is_number, readings
from streamnet.records.tables.header import Row

logger = logging.getLogger(__name__)

DELIMITERS = "\t;|,"  # In order of trust: a comma is the likeliest to be part of a value.
_MOST_LINES_IN_A_CELL = 100
_WORD = re.compile(r"(?:^# )?\S+")  # The mark of a comment, or of NumPy's header, is no cell.
csv.field_size_limit(max(csv.field_size_limit(), MAX_RECORD_BYTES))

RowBlock = list[Row | BadRecordError]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("streamnet.cp1252", _as_windows_1252)


def decode_lines(blocks: Iterable[list[bytes]]) -> Iterator[list[str]]:
    """UTF-8; or else Windows-1252, with a warning. No code page changes a number."""
    warned, count = False, 0
    for block in blocks:
        lines = []
        for line in block:
            try:
                lines.append(line.decode().removeprefix("\ufeff"))
            except UnicodeError:
                lines.append(line.decode(errors="streamnet.cp1252"))
                if not warned:
                    logger.warning(
                        "line %d is not UTF-8, and is read as Windows-1252; "
                        "if its text looks wrong, name the code page with --encoding",
                        count + len(lines),
                    )
                warned = True
        count += len(lines)
        yield lines


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == " ":
        cells = _WORD.findall(line)
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def has_number(line: str) -> bool:
    cells = (cell for mark in DELIMITERS for cell in _split(line[:10_000], mark))
    return any(map(is_number, cells)) or _is_spaced_numbers([line[:10_000]])


def _is_spaced_numbers(lines: Sequence[str]) -> bool:
    """Whether the words are mostly numbers. Sentences have spaces and numbers too."""
    words = [word for line in lines for word in line.split()]
    return 2 * sum(map(is_number, words)) > len(words)


def find_delimiter(lines: Sequence[str]) -> str:
    """The one that gives most numbers, with spaces as the last resort; or else the most even."""
    lines = [line[:10_000] for line in lines if line.strip()][:60]
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # A hint that Excel reads.
        return declared[1]
    if len(lines) > 1 and COMMA not in lines[0] and all(map(is_number, lines[1:])):
        is_one_column = all(COMMA in readings(line) for line in lines[1:])
        if is_one_column and not is_number(lines[0]) and any(COMMA in line for line in lines):
            return ";"

    def merit(delimiter: str) -> tuple[int, int, bool]:
        rows = [_split(line, delimiter) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        numbers = sum(is_number(cell) for row in rows for cell in row)
        return numbers, max(widths.values(), default=0), not widths and delimiter == "\t"

    best, later = max(DELIMITERS, key=merit), lines[len(lines) // 2 :]
    parted = sum(any(map(is_number, _split(line, best))) for line in later)
    return " " if 2 * parted < len(later) and _is_spaced_numbers(later) else best


class RowSplitter:
    """Splits lines as they come. A quote that is never closed costs one row, not the rest."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        mark, inside = re.escape(delimiter), r' *"(?:[^"]|"")*+'
        closed = rf'(?:{inside}"|(?! *"))[^{mark}]*+{mark}'
        self._ends_in_quotes = re.compile(rf"(?:{closed})*+{inside}").fullmatch
        self._closes_cleanly = re.compile(rf'(?:[^"]|"")*+(?:" *(?:{mark}.*)?)?').fullmatch
        self._waiting: deque[tuple[int, str]] = deque()
        self._numbers = itertools.count(1)

    def blocks(self, line_blocks: Iterable[list[str]]) -> Iterator[RowBlock]:
        for lines in line_blocks:
            self._waiting.extend((next(self._numbers), line) for line in lines)
            yield list(self._rows(at_end=False))
        yield list(self._rows(at_end=True))

    def _rows(self, at_end: bool) -> Iterator[Row | BadRecordError]:
        while self._waiting:
            number, text = self._waiting[0]
            span = self._span(at_end) if '"' in text and self._ends_in_quotes(text) else 1
            if span is None:
                return
            text = "\n".join([self._waiting.popleft()[1] for _ in range(max(span, 1))])
            if 4 * len(text) > MAX_RECORD_BYTES and len(text.encode()) > MAX_RECORD_BYTES:
                yield too_large()
            elif span == 0:
                yield bad_line(number, "has a quote that is never closed", text)
            elif any(cells := _split(text, self._delimiter)):
                yield Row(number, cells)

    def _span(self, at_end: bool) -> int | None:
        """How many lines the first row takes: 0 if its quote stays open, None if not yet known."""
        later = itertools.islice(self._waiting, 1, _MOST_LINES_IN_A_CELL)
        for span, (_, line) in enumerate(later, start=2):
            if not self._closes_cleanly(line):
                return 0
            if not self._ends_in_quotes('"' + line):
                return span
        return 0 if at_end or len(self._waiting) >= _MOST_LINES_IN_A_CELL else None


def bad_line(number: int, fault: str, text: str) -> BadRecordError:
    shown = text if len(text) <= 200 else text[:200] + "..."
    return BadRecordError("malformed", f"line {number} {fault}: {shown}")
