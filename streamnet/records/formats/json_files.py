"""Cuts JSON Lines, a JSON array or a run of indented objects into messages, as a stream."""

import re
from collections.abc import Iterable, Iterator

from streamnet.errors import InputError
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.tables.streams import line_blocks

LINES_SUFFIXES = (".jsonl", ".ndjson")
_STRING = rb'"(?:[^"\\]++|\\.)*+"'
_TO_NEXT_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|%b)*+[\[\]{}]' % _STRING, re.DOTALL)
_SCALAR = re.compile(rb'(?:[^",\[\]{]++|%b)++(?=[,\[\]{])' % _STRING, re.DOTALL)
_BETWEEN = re.compile(rb"[\s,]*+")
_JSON_START = re.compile(rb'\s*(\{|\[\s*([\[\]{"\d-]|null|NaN|true|false|$))')
_ARRAY_OF_OBJECTS = re.compile(rb"\s*\[\s*\{")
_DOCUMENT_START = re.compile(rb"\[\s*[\[{\]]|\[[ \t]*[\r\n]|\{[ \t]*[\r\n]|\{.*,[ \t]*[\r\n]\s*\"")


def looks_like_json(head: bytes) -> bool:
    """Whether text starts as JSON does, or has a stray first line and goes on as JSON Lines."""
    return bool(_JSON_START.match(head)) or _has_lines(head)


def _has_lines(head: bytes) -> bool:
    later = [line.rstrip() for line in head[:20_000].strip().splitlines()[1:] if line.strip()]
    whole = sum(line.startswith(b"{") and line.endswith(b"}") for line in later)
    return 2 * whole > len(later)


def json_blocks(head: bytes, chunks: Iterable[bytes], suffix: str = "") -> Iterator[list[bytes]]:
    """The messages in each chunk. `head` is the start of the first, to tell the form by."""
    is_document = _DOCUMENT_START.match(head.lstrip()) and not _has_lines(head)
    if is_document and (suffix not in LINES_SUFFIXES or _ARRAY_OF_OBJECTS.match(head)):
        return _document_blocks(chunks)
    return json_lines(chunks)


def whole_documents(head: bytes, chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    """Like `json_blocks`, but an array is one message."""
    first_line = head.lstrip().partition(b"\n")[0].rstrip()
    return json_lines(chunks) if first_line.endswith(b"]") else _document_blocks(chunks, False)


def json_lines(chunks: Iterable[bytes]) -> Iterator[list[bytes]]:
    blocks = line_blocks(chunks, any_return=False)
    return ([line for line in lines if line and not line.isspace()] for lines in blocks)


def _document_blocks(chunks: Iterable[bytes], cut_arrays: bool = True) -> Iterator[list[bytes]]:
    text, in_array = b"", False
    for chunk in chunks:
        text, at, items = text + chunk, 0, []
        while (at := _skip_separators(text, at)) < len(text):
            if cut_arrays and text[at] == ord("]" if in_array else "["):
                in_array, at = not in_array, at + 1
            elif end := _item_end(text, at):
                items.append(text[at:end])
                at = end
            else:
                break
        text = text[at:]
        yield items
        if len(text) > MAX_RECORD_BYTES:
            raise InputError(
                f"a record of the JSON is never closed, or is over {MAX_RECORD_BYTES:,} bytes"
            )
    if text or in_array:
        raise InputError("the JSON ends in the middle: a bracket or a quote is never closed")


def _skip_separators(text: bytes, at: int) -> int:
    found = _BETWEEN.match(text, at)
    return found.end() if found else at


def _item_end(text: bytes, at: int) -> int | None:
    """Where the value that starts at `at` ends; None if that is beyond the text."""
    if text[at] not in b"[]{":
        found = _SCALAR.match(text, at)
        return found.end() if found else None
    depth = 0
    while found := _TO_NEXT_BRACKET.match(text, at):
        at = found.end()
        depth += 1 if text[at - 1] in b"[{" else -1
        if depth <= 0:
            return at
    return None
