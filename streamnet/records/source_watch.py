"""Keeps a stream's first records, to see whether they are those of several sources."""

import weakref

import msgspec
import numpy as np

from streamnet.arrays import Ints
from streamnet.records.fields import names
from streamnet.records.fields.interleaving import suspected_source
from streamnet.records.fields.sources import Keys, texts
from streamnet.records.options import KAFKA_KEY
from streamnet.records.rows import Block
from streamnet.records.stamps import Envelopes

_RECORDS = 1024
_MOST_FIELDS = 32
_MOST_BYTES = 4 << 20


class SourceWatch:
    """Watches the first model that comes without --by. Others of the process see the like."""

    def __init__(self) -> None:
        self._owner: weakref.ref[object] | None = None
        self._blocks: list[Block] = []
        self._kafka_keys: Keys = []
        self._is_done = False

    def add(
        self, owner: object, block: Block, indices: Ints, envelopes: Envelopes | None
    ) -> str | None:
        """The field to suggest, once there are enough records to tell."""
        if self._is_done or block.keys is not None or not len(block.values):
            return None
        self._owner = self._owner or weakref.ref(owner)
        if self._owner() is not owner:
            return None
        if self._blocks and self._blocks[0].features != block.features:
            self._blocks, self._kafka_keys = [], []
        self._blocks.append(block)
        if envelopes:
            self._kafka_keys += texts([envelopes.keys[at] for at in indices[:_RECORDS].tolist()])
        records = sum(len(each.values) for each in self._blocks)
        size = sum(len(each.fields) for each in self._blocks)
        return self.finish() if records >= _RECORDS or size > _MOST_BYTES else None

    def finish(self) -> str | None:
        """Judge by the records so far, and stop watching."""
        blocks, self._blocks, self._is_done = self._blocks, [], True
        if not blocks:
            return None
        rows = np.concatenate([block.values for block in blocks])[:_RECORDS]
        times = np.concatenate([block.times for block in blocks])[:_RECORDS]
        lines = b"".join(block.fields for block in blocks).split(b"\n")[: len(rows)]
        records = list(map(msgspec.json.decode, lines))
        passed = list(dict.fromkeys(name for record in records for name in record))[:_MOST_FIELDS]
        fields = {name: texts([record.get(name) for record in records]) for name in passed}
        for name, column in zip(blocks[0].features, rows.T, strict=True):
            if names.suggests_source(name) and name.isalpha() and (column == column.round()).all():
                fields[name] = texts(column.tolist())  # As `host`: 3.
        if len(self._kafka_keys) >= len(rows):
            fields[KAFKA_KEY] = self._kafka_keys[: len(rows)]
        return suspected_source(fields, rows, times)
