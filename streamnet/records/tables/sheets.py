"""Rows of cells, from text or from a workbook, to records."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator

from streamnet.records.errors import BadRecordError
from streamnet.records.fields.names import counted
from streamnet.records.options import FileOptions
from streamnet.records.tables.decimals import COMMA, POINT, Decimals, is_number
from streamnet.records.tables.delimited import RowBlock, bad_line
from streamnet.records.tables.header import Row, column_names, find_header
from streamnet.records.values import Cells, Message

logger = logging.getLogger(__name__)

SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_BLOCK_CELLS = 500_000
_TOTALS = ("total", "totals", "grand total", "sum")


class Sheet:
    """A table's layout, as its first rows show it."""

    def __init__(self, first: RowBlock, options: FileOptions, delimiter: str) -> None:
        rows = _sample([row for row in first if isinstance(row, Row)], options.header or 0)
        header = find_header(rows, options.header) if rows else None
        self._header, self._skip_to = header or ([], 0)
        self._delimiter = delimiter
        data = [row.cells for row in rows if row.line > self._skip_to]
        widths = Counter(map(len, data)).most_common(1)
        usual_width = len(self._header) if self._header else widths[0][0] if widths else 0
        self._names = column_names(self._header, usual_width)
        used = {column for cells in data for column, cell in enumerate(cells) if cell}
        self._unnamed = [
            name
            for column, name in enumerate(self._names)
            if not (self._header[column] if self._header else column in used)
        ]
        unused = set(self._unnamed) - {self._names[c] for c in used if c < len(self._names)}
        self.columns = tuple(name for name in self._names if name not in unused)
        self._full_width = max(
            (column + 1 for column, name in enumerate(self._names) if name not in unused), default=0
        )
        given = {"point": POINT, "comma": COMMA, None: None}[options.decimal]
        # Semicolons are what spreadsheets write where the comma is the decimal mark.
        self._decimals = Decimals(data, given, usual=None if delimiter == ";" else POINT)
        self._warned_of_short_row = False

    def messages(self, blocks: Iterable[RowBlock]) -> Iterator[list[Message]]:
        held: RowBlock = []  # A row of totals is a record only if another follows it.
        for block in blocks:
            rows = [row for row in block if isinstance(row, BadRecordError) or self._is_record(row)]
            rows = held + rows
            held = [rows.pop()] if rows and _is_total(rows[-1]) else []
            cells = [row.cells for row in rows if isinstance(row, Row)]
            step = _BLOCK_CELLS // max(1, len(self._names))  # A short row is padded to full width.
            for part in (rows[start : start + step] for start in range(0, len(rows), step)):
                yield [self._record(row, cells) if isinstance(row, Row) else row for row in part]
        if held:
            logger.info("the last row is taken for totals, and skipped")

    def _is_record(self, row: Row) -> bool:
        """Files that were joined end to end repeat their header."""
        is_header = row.cells == self._header and not all(map(is_number, row.cells))
        return row.line > self._skip_to and not is_header and not _is_comment(row)

    def _record(self, row: Row, block: list[list[str]]) -> Message:
        width = len(self._names)
        if any(row.cells[width:]):
            fault = f"has {len(row.cells)} cells, but the table has {counted(width, 'column')}"
            return bad_line(row.line, fault, self._delimiter.join(row.cells))
        if len(row.cells) < self._full_width and not self._warned_of_short_row:
            self._warned_of_short_row = True
            logger.warning("line %d has too few cells; the last columns count as gaps", row.line)
        cells = self._decimals.respell(row.cells, row.line, block)
        record = Cells(zip(self._names, cells + [""] * (width - len(cells)), strict=False))
        for name in self._unnamed:
            if not record[name]:
                del record[name]
        return record


def _is_total(row: Row | BadRecordError) -> bool:
    return isinstance(row, Row) and next(filter(None, row.cells)).lower().rstrip(":") in _TOTALS


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("# ", "```")) and not any(map(is_number, row.cells[1:]))


def _sample(rows: list[Row], header_line: int) -> list[Row]:
    """The first rows; fewer of a wide table. Comments count only where they may be the header."""
    widest = max((len(row.cells) for row in rows), default=1)
    count = min(SAMPLE_ROWS, max(20, _SAMPLE_CELLS // widest)) + header_line
    kept = [row for row in rows if not _is_comment(row) or len(row.cells) == widest > 1]
    return kept[:count]
