"""A file or standard input as UTF-8 bytes, in pieces that come as soon as they are there."""

import codecs
import contextlib
import gzip
import io
import itertools
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import cast

from streamnet.errors import InputError
from streamnet.records.limits import MAX_EXPANSION, MAX_RECORD_BYTES

CHUNK_BYTES = 256 * 1024
_COPY_IN_MEMORY = 32 << 20  # Bytes. A longer copy of a pipe or a gzip file goes to disk.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _CountingReader:
    """A pipe cannot tell how much of it has been read."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file
        self.count = 0

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        self.count += len(data)
        return data

    def seek(self, offset: int) -> int:
        return self._file.seek(offset)


class ByteStream:
    """An open file, unpacked if it is gzip.

    Attributes:
        name: what to call it in messages.
        suffix: its extension, in lower case and without `.gz`.
        size: its size on disk; None for a pipe.
        head: its first bytes.
    """

    def __init__(self, path: str, file: io.BufferedReader) -> None:
        self.name = "standard input" if path == "-" else path
        self.suffix = Path(path.lower().removesuffix(".gz")).suffix
        self._file = file
        status = os.fstat(file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self._piped = 0
        self.is_gzip = file.peek(2)[:2] in (b"\x1f\x8b", b"\x1f")  # A pipe may give one byte.
        self._packed = _CountingReader(file)
        self._unpacked = gzip.GzipFile(fileobj=self._packed, mode="rb") if self.is_gzip else file
        self._copies = contextlib.ExitStack()
        self.head = self._read()
        while 0 < len(self.head) < 4 and not self.head.endswith(b"\n") and (more := self._read()):
            self.head += more

    @property
    def bytes_read(self) -> int:
        return self._piped if self.size is None else self._file.tell()

    def _read(self) -> bytes:
        try:
            chunk = self._unpacked.read1(CHUNK_BYTES)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{self.name} is a damaged or incomplete gzip file") from None
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror}") from None
        self._piped += len(chunk)
        return chunk

    def chunks(self) -> Iterator[bytes]:
        return itertools.chain([self.head], iter(self._read, b""))

    def seekable(self) -> io.BufferedIOBase:
        """The whole file, for formats that keep their index at the end."""
        if self.size is None or self.is_gzip:
            return self._copy()
        self._file.seek(0)
        return self._file

    def _copy(self) -> io.BufferedIOBase:
        copy = self._copies.enter_context(tempfile.SpooledTemporaryFile(_COPY_IN_MEMORY))  # noqa: SIM115
        try:
            for chunk in self.chunks():
                allowance = _COPY_IN_MEMORY + MAX_EXPANSION * self._packed.count
                if self.is_gzip and copy.tell() > allowance:
                    raise InputError(
                        f"{self.name} unpacks to over {MAX_EXPANSION} times its size; "
                        "if you trust it, unpack it with gunzip first"
                    )
                copy.write(chunk)
            copy.seek(0)
        except OSError as error:
            raise InputError(
                f"cannot make a temporary copy of {self.name}: {error.strerror}; "
                "give it as an unpacked file, or set TMPDIR to a folder with room"
            ) from None
        return cast(io.BufferedIOBase, copy)

    def close(self) -> None:
        """Delete any copy. The file itself is its opener's to close."""
        self._copies.close()

    def utf8(self, encoding: str | None) -> Iterator[bytes]:
        """The text as UTF-8, if its encoding is marked or given; else as it is."""
        marked = next((name for mark, name in _MARKS.items() if self.head.startswith(mark)), None)
        if self.head.startswith(codecs.BOM_UTF8):
            chunks = self.chunks()
            return itertools.chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks)
        encoding = marked or encoding or _unmarked_utf16(self.head[:400])
        return self._transcode(encoding) if encoding else self.chunks()

    def _transcode(self, encoding: str) -> Iterator[bytes]:
        try:
            for text in codecs.iterdecode(self.chunks(), encoding):
                yield text.encode()
        except UnicodeError:
            raise InputError(
                f"{self.name} is not valid {encoding} text; name its encoding with --encoding"
            ) from None


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and separators in UTF-16 leave every other byte zero."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(4, len(head) / 5) or 10 * min(even, odd) > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


@contextlib.contextmanager
def open_bytes(path: str) -> Iterator[ByteStream]:
    """Open a path, or standard input for `-`."""
    if path == "-":
        piped = ByteStream(path, cast(io.BufferedReader, sys.stdin.buffer))
        with contextlib.closing(piped):
            yield piped
        return
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with file, contextlib.closing(ByteStream(path, file)) as stream:
        yield stream


def line_blocks(chunks: Iterable[bytes], any_return: bool = True) -> Iterator[list[bytes]]:
    """The complete lines of each chunk, without their ends.

    A line over the limit is cut a little above it, so that it is refused without being held.
    Unless `any_return`, a lone carriage return ends a line only after a closing bracket.
    """
    rest, after_return = b"", False
    for chunk in chunks:
        if len(rest) > MAX_RECORD_BYTES and b"\n" not in chunk and b"\r" not in chunk:
            continue
        text = rest + (chunk.removeprefix(b"\n") if after_return else chunk)
        after_return = any_return and text.endswith(b"\r")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n")
            for before in (b"",) if any_return else (b"}", b"]"):
                text = text.replace(before + b"\r", before + b"\n")
        *lines, rest = text.split(b"\n")
        rest = rest[: MAX_RECORD_BYTES + 1]
        if lines:
            yield lines
    if rest:
        yield [rest]
