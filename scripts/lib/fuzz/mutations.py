"""Ways to damage a sample. Each takes the bytes and a seeded generator."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np
import zstandard

from streamnet import container

Mutation = Callable[[bytes, Random], bytes]

_TOKENS = (
    *(bytes([byte]) for byte in b"\0\1\x7f\x80\xff\n\r\t ,;|:=.-+\"'\\{}[]()#%e0"),
    *b"null true NaN -Infinity \\u0000 \\ud800 \\u00e9 1,234 1.234,5 {} [] sep=".split(),
    *(text.encode() for text in "é−\uff11\ufeff\u2028\u00a0"),
    b"\r\n",
    b"\xff\xfe",
    b"\xfe\xff\xff\xff\x0f",  # The largest 32-bit varint, and then the largest of 64 bits.
    b"\xfe" + b"\xff" * 8 + b"\1",
)
_NUMBERS = (b"0", b"-1", b"1e999", b"1e-999", b"1e308", b"2147483648", b"9" * 19, b"9" * 5000)
_VALUES = (None, True, -1, 0, 2**40, 10**400, 0.5, float("nan"), "", "0", [], [[]], {}, {"a": 1})
_DIGITS = re.compile(rb"\d+")
_LONGEST = 100_000


def of_bytes(data: bytes, random: Random) -> bytes:
    """A few changes that know nothing of the format."""
    for _ in range(random.choice((1, 1, 1, 2, 3, 8))):
        data = _one_change(data, random)[:_LONGEST]
    return data


def _one_change(data: bytes, random: Random) -> bytes:
    at = random.randint(0, len(data))
    before, after, span = data[:at], data[at:], random.choice((1, 1, 2, 4, 16, 64))
    match random.randrange(9):
        case 0:
            return before + random.randbytes(span) + after[span:]
        case 1 if after:
            return before + bytes([after[0] ^ 1 << random.randrange(8)]) + after[1:]
        case 2:
            return before + after[span:]
        case 3:
            return before
        case 4:
            return before + after[:span] * random.choice((1, 1, 2, 2, 5, 40, 40, 1500)) + after
        case 5:
            return before + data[random.randint(0, len(data)) :][:span] + after
        case 6:
            return before + _DIGITS.sub(random.choice(_NUMBERS), after, count=1)
    return before + random.choice(_TOKENS) + after[random.randrange(2) :]


def of_json(data: bytes, random: Random) -> bytes:
    """Half are valid JSON with one value replaced or left out, which gets past the syntax."""
    if random.randrange(2):
        return of_bytes(data, random)
    return json.dumps(_changed_tree(json.loads(data), random)).encode()


def _changed_tree(tree: Any, random: Random) -> Any:
    if not (isinstance(tree, dict | list) and tree and random.randrange(8)):
        return random.choice(_VALUES)
    key = random.choice(list(tree) if isinstance(tree, dict) else range(len(tree)))
    if random.randrange(8):
        tree[key] = _changed_tree(tree[key], random)
    else:
        del tree[key]
    return tree


def of_zip(data: bytes, random: Random) -> bytes:
    """One member is changed, and its checksum is true."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(changed, "w") as new:
        chosen = random.choice(old.namelist() + [n for n in old.namelist() if "sheet" in n] * 5)
        for member in old.infolist():
            content = old.read(member)
            new.writestr(
                member, of_bytes(content, random) if member.filename == chosen else content
            )
    return changed.getvalue()


def of_envelope(data: bytes, random: Random) -> bytes:
    """A stored file, changed before or after it is compressed, with a true checksum."""
    title, _, rest = data.partition(b"\n")
    if random.randrange(4):
        body = zstandard.compress(of_bytes(zstandard.decompress(rest[4:]), random), 1)
    else:
        body = of_bytes(rest[4:], random)
    return b"%b\n%b%b" % (title, zlib.crc32(title + b"\n" + body).to_bytes(4, "little"), body)


def of_stored(data: bytes, random: Random) -> bytes:
    """A sound envelope, in which one fact or one array is wrong."""
    _, kind, version = data.partition(b"\n")[0].decode().split()
    _, meta, arrays = container.unpack(data, kind, int(version))
    name = random.choice(list(arrays))
    array = np.atleast_1d(arrays.pop(name))
    match random.randrange(8):
        case 0:
            pass
        case 1:
            arrays[name] = random.choice((array[1:], array[..., 1:], array[:0], array[None]))
        case 2:
            arrays[name] = np.zeros(array.shape, random.choice("?Bqfd"))
        case 3:
            odd = (np.nan, np.inf, -1.0, 0.0) if array.dtype.kind == "f" else (-1, 0, 10**9)
            arrays[name] = np.full(array.shape, random.choice(odd)).astype(array.dtype)
        case _:
            arrays[name], meta = array, _changed_tree(meta, random)
    return container.pack(kind, int(version), meta, arrays)
