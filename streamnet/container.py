"""The envelope of everything that streamnet stores: versioned, checksummed, and free of code.

line 1   `streamnet KIND VERSION`, in ASCII
4 bytes  CRC-32 of line 1 and the body, little-endian
body     a Zstandard frame: a line of JSON with `meta` and each array's name, type and shape,
         then the arrays' little-endian bytes in that order; then any padding

The memory that a body may claim is bounded by its size. Honest arrays can be all zeros, and so
compress as well as any forgery: `pack` pads such a body until it is within the bound.
"""

import io
import json
import math
import re
import zlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
import zstandard
from numpy.typing import NDArray

from streamnet.errors import ModelFileError

Arrays = dict[str, NDArray[Any]]

_TITLE = re.compile(rb"streamnet ([a-z-]{1,32}) (\d{1,9})\n")
_CHECKSUM_BYTES = 4
_FREE_BYTES = 256 << 20  # What a body of any size may claim.
_EXPANSION = 1024  # What it may claim besides, for each of its own bytes.
_JSON_COST = 32  # Bytes of Python objects for a byte of JSON, at worst.
_CHUNK_BYTES = 1 << 20

_Type = Literal["|b1", "|i1", "<i2", "<i4", "<i8", "|u1", "<u2", "<u4", "<u8", "<f2", "<f4", "<f8"]
_Shape = Annotated[list[Annotated[int, msgspec.Meta(ge=0)]], msgspec.Meta(max_length=32)]


class _Header(msgspec.Struct):
    meta: dict[str, Any]
    arrays: list[tuple[str, _Type, _Shape]]


def pack(kind: str, version: int, meta: Mapping[str, Any], arrays: Arrays) -> bytes:
    """Wrap JSON-able facts and numeric arrays. `kind` is a lower-case word such as `model`."""
    stored = {name: a.astype(a.dtype.newbyteorder("<"), copy=False) for name, a in arrays.items()}
    index = [(name, array.dtype.str, array.shape) for name, array in stored.items()]
    header = json.dumps({"meta": meta, "arrays": index}, separators=(",", ":")).encode() + b"\n"
    array_bytes = sum(array.nbytes for array in stored.values())
    frame = zstandard.ZstdCompressor(level=1).compressobj(size=len(header) + array_bytes)
    pieces = [frame.compress(header)]
    pieces += [frame.compress(_bytes_of(array).data) for array in stored.values()]
    pieces.append(frame.flush())
    least = math.ceil((_JSON_COST * len(header) + array_bytes - _FREE_BYTES) / _EXPANSION)
    title, body = f"streamnet {kind} {version}\n".encode(), b"".join(pieces).ljust(least, b"\0")
    return b"".join([title, _checksum(title, body), body])


def unpack(data: bytes, kind: str, newest_version: int) -> tuple[int, dict[str, Any], Arrays]:
    """The version, facts and arrays that were packed."""
    title = _TITLE.match(data)
    if not title:
        raise ModelFileError(f"it is not a streamnet {kind}, or its start is damaged")
    found, version = title[1].decode(), int(title[2])
    if found != kind:
        raise ModelFileError(f"it is a streamnet {found}, not a {kind}")
    if version > newest_version:
        raise ModelFileError(
            f"it has {kind} format {version}, newer than this streamnet reads "
            f"(up to {newest_version}); upgrade streamnet"
        )
    start = title.end() + _CHECKSUM_BYTES
    body = memoryview(data)[start:]
    if data[title.end() : start] != _checksum(title[0], body):
        raise damaged("its checksum does not match")
    try:
        return version, *_read_body(body)
    except (zstandard.ZstdError, ValueError, RecursionError):
        raise damaged("its content cannot be read") from None
    except MemoryError:
        raise ModelFileError(
            f"it unpacks to {zstandard.frame_content_size(body):,} bytes, "
            "which this process cannot get; give it more memory"
        ) from None


def damaged(symptom: str) -> ModelFileError:
    """The error for stored data that has been cut short or changed."""
    return ModelFileError(f"it is damaged ({symptom}); restore it from a copy or make it again")


def _checksum(title: bytes, body: bytes | memoryview) -> bytes:
    return zlib.crc32(body, zlib.crc32(title)).to_bytes(_CHECKSUM_BYTES, "little")


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    """A view, unless the array is not contiguous."""
    return array.ravel().view(np.uint8)


def _read_body(body: memoryview) -> tuple[dict[str, Any], Arrays]:
    """No array is allocated until the index, the frame and the body's size agree."""
    allowance = _FREE_BYTES + _EXPANSION * len(body)
    declared = zstandard.frame_content_size(body)
    if declared > allowance:
        raise damaged(f"{len(body):,} bytes claim to unpack to {declared:,}")
    frame: Any = zstandard.ZstdDecompressor().stream_reader(body)
    content = io.BufferedReader(frame)
    line = content.readline(allowance // _JSON_COST)
    if not line.endswith(b"\n"):
        raise damaged("its index does not end")
    header = msgspec.convert(json.loads(line), _Header)  # `json` also reads NaN.
    if len(line) + sum(_sizes(header, allowance)) != declared:
        raise damaged("its index does not match its size")
    return header.meta, {name: _read_array(content, *form) for name, *form in header.arrays}


def _sizes(header: _Header, allowance: int) -> Iterator[int]:
    for _, code, shape in header.arrays:
        if max(shape, default=0) > allowance:  # An empty array could have any number of rows.
            raise damaged("an array's shape is impossible")
        yield np.dtype(code).itemsize * math.prod(shape)


def _read_array(content: io.BufferedReader, code: Any, shape: Any) -> NDArray[Any]:
    array = np.zeros(shape, code)
    is_small = array.nbytes <= _CHUNK_BYTES
    count = content.readinto(array.data) if is_small else _read_sparsely(content, _bytes_of(array))
    if count < array.nbytes:
        raise damaged("it is cut short")
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def _read_sparsely(content: io.BufferedReader, zeros: NDArray[np.uint8]) -> int:
    """Stretches of zeros are not written, so the system lends them no memory until they are."""
    count = 0
    while piece := content.read(min(_CHUNK_BYTES, len(zeros) - count)):
        chunk = np.frombuffer(piece, np.uint8)
        if chunk.max():
            zeros[count : count + len(chunk)] = chunk
        count += len(chunk)
    return count
