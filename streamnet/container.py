"""The envelope of everything that streamnet stores: versioned, checksummed, and free of code.

line 1   `streamnet KIND VERSION`, in ASCII
4 bytes  CRC-32 of line 1 and the body, little-endian
body     Zstandard: a line of JSON with `meta` and each array's name, type and shape,
         then the arrays' little-endian bytes in that order
"""

import json
import math
import re
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from streamnet.errors import ModelFileError

_TITLE = re.compile(rb"streamnet ([a-z-]{1,32}) (\d{1,9})\n")
_LARGEST_BODY = 4 << 30
Arrays = dict[str, NDArray[Any]]


def pack(kind: str, version: int, meta: Mapping[str, Any], arrays: Arrays) -> bytes:
    """Wrap JSON-able facts and numeric arrays. `kind` is a lower-case word such as `model`."""
    stored = {name: a.astype(a.dtype.newbyteorder("<"), copy=False) for name, a in arrays.items()}
    index = [(name, array.dtype.str, array.shape) for name, array in stored.items()]
    header = json.dumps({"meta": meta, "arrays": index}, separators=(",", ":")).encode()
    content = b"".join([header, b"\n", *(array.tobytes() for array in stored.values())])
    title, body = f"streamnet {kind} {version}\n".encode(), zstandard.compress(content, 1)
    return title + _checksum(title, body) + body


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
    checksum, body = data[title.end() : title.end() + 4], data[title.end() + 4 :]
    if checksum != _checksum(title[0], body):
        raise damaged("its checksum does not match")
    try:
        return version, *_read_body(_decompressed(body))
    except (zstandard.ZstdError, ValueError, KeyError, TypeError):
        raise damaged("its content cannot be read") from None


def damaged(symptom: str) -> ModelFileError:
    """The error for stored data that has been cut short or changed."""
    return ModelFileError(f"it is damaged ({symptom}); restore it from a copy or make it again")


def _checksum(title: bytes, body: bytes) -> bytes:
    return zlib.crc32(body, zlib.crc32(title)).to_bytes(4, "little")


def _decompressed(body: bytes) -> bytes:
    if zstandard.frame_content_size(body) > _LARGEST_BODY:
        raise ValueError("too large")
    return zstandard.decompress(body)


def _read_body(content: bytes) -> tuple[dict[str, Any], Arrays]:
    start = content.index(b"\n") + 1
    header, arrays = json.loads(content[:start]), {}
    for name, code, shape in header["arrays"]:
        dtype = np.dtype(code)
        if dtype.kind not in "biuf":
            raise ValueError(code)
        flat = np.frombuffer(content, dtype, math.prod(shape), start)
        arrays[name] = flat.reshape(shape).astype(dtype.newbyteorder("="))
        start += flat.nbytes
    return header["meta"], arrays
