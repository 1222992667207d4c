"""A large source table as many small values, so that a snapshot can leave out what has not changed.

Each array is cut into blocks of rows, and each block into stripes of neighbouring bytes. A record
changes little of its source's rings, so most stripes stay as they are for hours, and those of young
sources are still zeros. A *chunk* is one stripe of one block, or the keys and slots of one block of
places. The *index* has a digest of each, and says where each column lies in a row.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
import zstandard
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from streamnet import container
from streamnet.compiled import lean_kernel
from streamnet.errors import ModelFileError
from streamnet.online.sources import storage
from streamnet.online.sources.layout import Rows, Tables
from streamnet.online.sources.table import SourceTable, make_room

KIND, VERSION = "fleet", 1
BLOCK_ROWS, STRIPE_BYTES = 512, 256  # A chunk has up to 128 kB, before it is compressed.
_KEYS = "keys"
_PRIME_1, _PRIME_2 = np.uint64(0x9E3779B185EBCA87), np.uint64(0xC2B2AE3D27D4EB4F)  # Of XXH64.
_Count = Annotated[int, Field(ge=0, lt=2**31)]
_Column = tuple[str, _Count, list[_Count]]  # Its type, its first byte in a row, and its shape.


class Chunk(NamedTuple):
    """`pack` gives its stored form, as long as the table does not change."""

    name: str
    digest: bytes
    pack: Callable[[], bytes]


class _Array(BaseModel, defer_build=True):
    rows: _Count
    row_bytes: _Count
    columns: dict[str, _Column]


class _Facts(BaseModel, defer_build=True):
    arrays: dict[str, _Array]
    features: _Count
    turned_away: int
    chunks: str  # Their names, with spaces between.


class Index(NamedTuple):
    """`model` is a model file with all but the sources. A chunk of zeros has no digest."""

    model: bytes
    digests: dict[str, bytes]
    facts: _Facts


def is_index(data: bytes) -> bool:
    """Whether these bytes claim to be an index, and not a model file."""
    return data.startswith(f"streamnet {KIND} ".encode())


def chunks_of(table: SourceTable) -> Iterator[list[Chunk]]:
    """The chunks that are not all zeros, a block at a time."""
    compress = zstandard.ZstdCompressor(level=-1).compress  # Little but the zeros compresses.
    for block, start in enumerate(range(0, len(table.keys), BLOCK_ROWS)):
        keys = table.keys[start : start + BLOCK_ROWS]
        slots = table.tables.slots[start : start + len(keys)]
        data = container.pack(_KEYS, VERSION, {"keys": keys}, {"slots": slots})
        yield [Chunk(f"{_KEYS}/{block}", _digest(data), functools.partial(bytes, data))]
    for name, rows in table.rows_in_use().items():
        for block, start in enumerate(range(0, len(rows), BLOCK_ROWS)):
            part = _bytes_of(rows[start : start + BLOCK_ROWS])
            yield [
                Chunk(f"{name}/{block}/{n}", digest, functools.partial(_pack, compress, part, n))
                for n, digest in _stripe_digests(part)
            ]


def pack_index(table: SourceTable, model: bytes, digests: Mapping[str, bytes]) -> bytes:
    """The value that completes a snapshot."""
    arrays = {
        name: _Array(rows=len(rows), row_bytes=rows.itemsize, columns=_columns_of(name))
        for name, rows in table.rows_in_use().items()
    }
    facts = _Facts(
        arrays=arrays,
        features=table.tables.slots.shape[1],
        turned_away=table.turned_away,
        chunks=" ".join(digests),
    )
    blobs = {"model": model, "digests": b"".join(digests.values())}
    stored = {name: np.frombuffer(data, np.uint8) for name, data in blobs.items()}
    return container.pack(KIND, VERSION, facts.model_dump(), stored)


def unpack_index(data: bytes) -> Index:
    """The index that was packed."""
    _, meta, arrays = container.unpack(data, KIND, VERSION)
    try:
        facts = _Facts.model_validate(meta)
        digests = map(bytes, arrays["digests"].reshape(-1, 8))
        named = dict(zip(facts.chunks.split(), digests, strict=True))
        return Index(arrays["model"].tobytes(), named, facts)
    except (KeyError, ValueError):
        raise container.damaged("its index of sources cannot be read") from None


def table_from(index: Index, chunks: Iterable[tuple[str, bytes]]) -> SourceTable:
    """The table that was stored. Its chunks may come in any order, and are not kept."""
    try:
        arrays = {name: _blank(index.facts.arrays[name]) for name in storage.ARRAYS}
        places = index.facts.arrays["sources"].rows
        slots = make_room(np.zeros((0, index.facts.features), np.int32), places)
        keys: list[str | None] = [None] * places
        decompressor = zstandard.ZstdDecompressor()
        for name, data in chunks:
            kind, *numbers = name.split("/")
            block, *stripe = map(int, numbers)
            own = slice(block * BLOCK_ROWS, (block + 1) * BLOCK_ROWS)
            if kind == _KEYS:
                keys[own], slots[:places][own] = _unpack_keys(data, slots[:places][own].shape)
            else:
                rows = arrays[kind][: index.facts.arrays[kind].rows][own]
                _unpack(decompressor, data, _stripe(_bytes_of(rows), *stripe))
        ours = {name: storage.converted(name, rows) for name, rows in arrays.items()}
    except (KeyError, TypeError, ValueError, zstandard.ZstdError):
        raise container.damaged("its sources do not match their index") from None
    except MemoryError:
        raise ModelFileError("its sources need more memory than this process can get") from None
    tables = Tables(slots=slots, **ours)
    storage.check_tables(tables, keys)
    return SourceTable(tables, keys, index.facts.turned_away)


def _columns_of(name: str) -> dict[str, _Column]:
    fields: Any = storage.flat_dtype(name).fields
    return {each: (form.base.str, at, list(form.shape)) for each, (form, at) in fields.items()}


def _blank(array: _Array) -> Rows:
    """Rows of zeros, in which each stored column lies where it lay for its writer."""
    formats = [(np.dtype(code), tuple(shape)) for code, _, shape in array.columns.values()]
    if any(dtype.kind not in "biuf" for dtype, _ in formats):
        raise TypeError("a column holds no numbers")
    offsets = [offset for _, offset, _ in array.columns.values()]
    form: Any = {"names": [*array.columns], "formats": formats, "offsets": offsets}
    return make_room(np.zeros(0, form | {"itemsize": array.row_bytes}), array.rows)


def _bytes_of(rows: Rows) -> NDArray[np.uint8]:
    return rows.view(np.uint8).reshape(len(rows), rows.itemsize)


def _stripe(block: NDArray[np.uint8], number: int) -> NDArray[np.uint8]:
    return block[:, number * STRIPE_BYTES : (number + 1) * STRIPE_BYTES]


def _pack(compress: Callable[[bytes], bytes], block: NDArray[np.uint8], number: int) -> bytes:
    return compress(np.ascontiguousarray(_stripe(block, number)).data)  # type: ignore[arg-type]


def _unpack(decompressor: Any, data: bytes, stripe: NDArray[np.uint8]) -> None:
    if zstandard.frame_content_size(data) != stripe.size:
        raise ValueError("a chunk has the wrong size")
    stripe[:] = np.frombuffer(decompressor.decompress(data), np.uint8).reshape(stripe.shape)


def _unpack_keys(data: bytes, shape: tuple[int, ...]) -> tuple[list[str | None], NDArray[Any]]:
    _, meta, arrays = container.unpack(data, _KEYS, VERSION)
    keys, slots = list(meta["keys"]), arrays["slots"]
    if not set(map(type, keys)) <= {str, type(None)}:
        raise TypeError("a key is no text")
    if len(keys) != shape[0] or slots.shape != shape or slots.dtype != np.int32:
        raise ValueError("a block of keys has the wrong size")
    return keys, slots


def _digest(data: Any) -> bytes:
    return hashlib.blake2b(data, digest_size=8).digest()


def _stripe_digests(block: NDArray[np.uint8]) -> Iterator[tuple[int, bytes]]:
    words = block.view(np.uint32 if block.shape[1] % 8 else np.uint64)
    hashes, bits = np.full(words.shape[1], _PRIME_1), np.zeros(words.shape[1], np.uint64)
    _hash_columns(words, hashes, bits)
    width = STRIPE_BYTES // words.itemsize
    for number in np.unique(np.flatnonzero(bits) // width).tolist():
        yield number, _digest(hashes[number * width : (number + 1) * width])


@lean_kernel
def _hash_columns(words: NDArray[Any], hashes: NDArray[Any], bits: NDArray[Any]) -> None:
    """XXH64's round down each column. A library would need a copy of each stripe first."""
    for i in range(words.shape[0]):
        for j in range(words.shape[1]):
            mixed = hashes[j] + words[i, j] * _PRIME_2
            hashes[j] = (mixed << np.uint64(31) | mixed >> np.uint64(33)) * _PRIME_1
            bits[j] |= words[i, j]
