"""A model in the state topic: one value, or for a large fleet an index and many chunks.

Chunks are written beside those of the last snapshot, in as many transactions as it takes. The index
comes last, under the model's name, and makes them count. A worker that dies before then leaves the
last snapshot whole.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from streamnet.online.sources import chunks
from streamnet.online.sources.table import SourceTable
from streamnet.records.scorer import Scorer
from streamnet.service.state.blobs import DamagedError
from streamnet.service.state.memory import Held
from streamnet.service.state.store import Store, chunk_name, model_name

_WHOLE_BYTES = 4 * 2**20  # A smaller table of sources stays in the model file.


class Snapshot(NamedTuple):
    """A model file, and the sources that it leaves out, if any."""

    data: bytes
    sources: SourceTable | None = None

    @classmethod
    def of(cls, scorer: Scorer) -> "Snapshot":
        """A large table is shared with the scorer, not copied."""
        model, table = scorer.model, scorer.model.source_table
        if not is_large(scorer):
            return cls(scorer.to_bytes())
        model.source_table = SourceTable.blank(len(model.features))
        try:
            return cls(scorer.to_bytes(), table)
        finally:
            model.source_table = table

    def opened(self, restore: Callable[[bytes], Scorer]) -> Scorer:
        scorer = restore(self.data)
        if self.sources is not None:
            if self.sources.tables.slots.shape[1] != len(scorer.model.features):
                raise DamagedError("it is damaged: its sources and its map have different features")
            scorer.model.source_table = self.sources
        return scorer


def is_large(scorer: Scorer) -> bool:
    table = scorer.model.source_table
    return len(table.keys) > 1 and table.nbytes > _WHOLE_BYTES


def write(store: Store, held: Held, finish: Callable[[bytes], None]) -> Iterator[int]:
    """Store a model's chunks step by step, giving each step's bytes. It must not change meanwhile.

    `finish` is then given the value to store under the model's name.
    """
    name, (data, table) = model_name(held.id.key), Snapshot.of(held.scorer)
    digests, needed = {}, set()
    if table is not None:
        for block in chunks.chunks_of(table):
            size = 0
            for chunk in block:
                if not (place := _find(store, name, chunk.name, chunk.digest)):
                    first, second = _sides(name, chunk.name)
                    place, packed = second if first in store.entries else first, chunk.pack()
                    store.write(place, packed, stamp=chunk.digest)
                    size += len(packed)
                digests[chunk.name] = chunk.digest
                needed.add(place)
            yield size
        data = chunks.pack_index(table, data, digests)
    finish(data)
    store.keep_chunks(name, needed)
    yield len(data)


def read(store: Store, name: bytes) -> Snapshot:
    """Also drops the chunks of a snapshot that was never finished."""
    data = store.read(name)
    if not chunks.is_index(data):
        store.keep_chunks(name, set())
        return Snapshot(data)
    index = chunks.unpack_index(data)
    places = {}
    for chunk, digest in index.digests.items():
        if not (place := _find(store, name, chunk, digest)):
            raise DamagedError("it is damaged: some of its sources are missing")
        places[place] = chunk

    def offset(place: bytes) -> float:
        found = store.entries[place].first.offset
        return math.inf if found is None else found

    table = chunks.table_from(
        index, ((places[p], store.read(p)) for p in sorted(places, key=offset))
    )
    store.keep_chunks(name, places.keys())
    return Snapshot(index.model, table)


def _sides(model: bytes, chunk: str) -> tuple[bytes, bytes]:
    return chunk_name(model, chunk, 0), chunk_name(model, chunk, 1)


def _find(store: Store, model: bytes, chunk: str, digest: bytes) -> bytes | None:
    for name in _sides(model, chunk):
        if (entry := store.entries.get(name)) and entry.head.stamp == digest:
            return name
    return None
