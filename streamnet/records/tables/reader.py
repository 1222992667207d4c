"""The one reader of users' files: it tells the format and hands out batches of records."""

import contextlib
import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from streamnet.errors import InputError
from streamnet.records.batch import Batch
from streamnet.records.formats.json_files import LINES_SUFFIXES, json_blocks, looks_like_json
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.options import FileOptions
from streamnet.records.tables.binary_tables import parquet_blocks, workbook_blocks
from streamnet.records.tables.delimited import (
    RowBlock,
    RowSplitter,
    decode_lines,
    find_delimiter,
    has_number,
)
from streamnet.records.tables.sheets import SAMPLE_ROWS, Sheet
from streamnet.records.tables.streams import ByteStream, line_blocks, open_bytes
from streamnet.records.values import Message

logger = logging.getLogger(__name__)

_MOST_IN_A_BATCH = 4096
_LONG_RECORD = 1000  # Bytes. A lone record of this size is more likely a whole table.
_BINARY_STARTS, _IN_PROTOBUF = (b"\n", b"\0"), b"\x12"  # Such a file must not be decoded as text.
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or protected Excel file; save it as xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or pipe it in from zstdcat",
    b"\xfd7zXZ": "packed with xz; unpack it, or pipe it in from xzcat",
    b"BZh91AY": "packed with bzip2; unpack it, or pipe it in from bzcat",
    b"Obj\x01": "an Avro file; convert it to JSON Lines or Parquet",
    b"\x93NUMPY": "a NumPy file; save it as CSV",
    b"%PDF": "a PDF, not a table",
    b"\x89PNG": "a picture, not a table",
}


class Cutter(Protocol):
    """What knows of formats besides JSON and tables."""

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None: ...

    @property
    def is_plain(self) -> bool: ...


class RecordSource:
    """A file's records, in batches. A pipe's come as soon as they arrive.

    Attributes:
        name: what to call the file in messages.
        size: its size on disk, or None for a pipe.
        columns: the names in its header; empty for formats that have none.
    """

    def __init__(
        self, stream: ByteStream, options: FileOptions, feed: Cutter | None = None
    ) -> None:
        self.name, self.size = stream.name, stream.size
        self.columns: tuple[str, ...] = ()
        self._stream, self._options = stream, options
        self._feed = feed
        self._blocks = self._open()

    def __iter__(self) -> Iterator[Batch]:
        row = 1
        for block in self._blocks:
            for start in range(0, len(block), _MOST_IN_A_BATCH):
                messages = block[start : start + _MOST_IN_A_BATCH]
                yield Batch(messages, row, self._stream.bytes_read)
                row += len(messages)
        if row == 1:
            raise InputError(f"{self.name} has no records")
        is_lone = row == 2 and (self._feed is None or self._feed.is_plain)
        if is_lone and isinstance(only := messages[0], bytes) and len(only) > _LONG_RECORD:
            logger.warning(
                "%s holds only one JSON record. If that is a table, write it as an array of "
                "records: with `jq .NAME` if it wraps one, or with pandas' orient='records'",
                self.name,
            )

    def _open(self) -> Iterable[Sequence[Message]]:
        stream = self._stream
        if stream.head.startswith(b"PAR1"):
            return parquet_blocks(stream.seekable(), self.name)
        if stream.head.startswith(b"PK\x03\x04"):
            blocks = workbook_blocks(stream.seekable(), self.name, self._options.sheet)
            return self._table(next(blocks, []), blocks, delimiter=",")
        if (
            stream.head.startswith(_BINARY_STARTS)
            and _IN_PROTOBUF in stream.head
            and (cut := self._cut(stream.head, stream.chunks()))
        ):
            return cut
        head, chunks = _start(_text(stream, self._options))
        if cut := self._cut(head, chunks):
            return cut
        if stream.suffix in (".json", *LINES_SUFFIXES) or looks_like_json(head):
            return json_blocks(head, chunks, stream.suffix)
        if head[:200].count(0) > 1:
            raise InputError(f"{self.name} is not text, nor Parquet, xlsx or gzip")
        return self._delimited(decode_lines(line_blocks(chunks)))

    def _cut(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        return self._feed.cut_file(head, chunks) if self._feed else None

    def _delimited(self, blocks: Iterator[list[str]]) -> Iterable[Sequence[Message]]:
        lines = self._first_lines(blocks)
        if not any(line.strip() for line in lines):
            return []
        delimiter = self._options.delimiter or find_delimiter(lines)
        rows = RowSplitter(delimiter).blocks(itertools.chain([lines], blocks))
        return self._table(next(rows), rows, delimiter)

    def _first_lines(self, blocks: Iterator[list[str]]) -> list[str]:
        """Enough to tell the layout by. A pipe is not kept waiting once a number has come."""
        lines: list[str] = []
        header_line = self._options.header or 0
        for block in blocks:
            lines += block
            is_enough = len(lines) >= SAMPLE_ROWS or sum(map(len, lines)) > MAX_RECORD_BYTES
            is_live = self.size is None and any(map(has_number, block[-3:]))
            if len(lines) > header_line and (is_enough or is_live):
                break
        return lines

    def _table(
        self, first: RowBlock, rest: Iterable[RowBlock], delimiter: str
    ) -> Iterable[Sequence[Message]]:
        sheet = Sheet(first, self._options, delimiter)
        self.columns = sheet.columns
        return sheet.messages(itertools.chain([first], rest))


def _text(stream: ByteStream, options: FileOptions) -> Iterator[bytes]:
    for magic, what in _OTHER_FORMATS.items():
        if stream.head.startswith(magic):
            raise InputError(f"{stream.name} is {what}")
    return stream.utf8(options.encoding)


def _start(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough text to tell JSON from a table, and all the chunks again."""
    head = b""
    for chunk in chunks:
        head += chunk
        lines = head.lstrip().rpartition(b"\n")[0]
        if len(head) > 1000 or looks_like_json(lines) or any(map(has_number, _loosely(lines))):
            break
    return head, itertools.chain([head], chunks)


def _loosely(text: bytes) -> list[str]:
    return text.decode(errors="replace").splitlines()


@contextlib.contextmanager
def open_records(
    path: str, options: FileOptions | None = None, feed: Cutter | None = None
) -> Iterator[RecordSource]:
    """Open a file, or standard input for `-`. Raises InputError, also while it is read."""
    with open_bytes(path) as stream:
        yield RecordSource(stream, options or FileOptions(), feed)


def read_lines(path: str, options: FileOptions | None = None) -> list[str]:
    """The lines of a text file that are not blank."""
    with open_bytes(path) as stream:
        blocks = decode_lines(line_blocks(_text(stream, options or FileOptions())))
        lines = [line for block in blocks for line in block if line.strip()]
    if any(len(line) > MAX_RECORD_BYTES for line in lines):
        raise InputError(f"{stream.name} has a line of over {MAX_RECORD_BYTES:,} bytes")
    return lines
