"""The records of all sources in a fixed amount of memory: the latest in full, older ones thinned.

There are five tiers. When one is full, its oldest blocks move to the next, which keeps every fourth
of each source's records. Favoured ones, those in and around alerts, have a quota of their own.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Ints
from streamnet.web.fleet.tables import CELL, RECORD, Rows

TIER_SHARES = (0.4, 0.15, 0.15, 0.15, 0.15)  # Of the memory.
THINNING_BITS = 2  # Each tier keeps one in 2**THINNING_BITS of the last one's plain records,
FAVOURED_SHARE = 0.2  # and at most this share of them all for being favoured.
_MOVED_SHARE = 0.2  # Of a tier, at a time.
_BLOCK_SHARE = 0.02  # Of the memory: the most that one block takes, unless one batch needs more.
_FIRST_ROWS = 16
_BLOCK_OVERHEAD = 600  # Bytes of Python objects.

Features = tuple[str, ...]


@dataclass(slots=True)
class Block:
    """Records with the same features. Rows before `used` never change, so any thread may read them.

    Attributes:
        records: (n,) `RECORD`.
        cells: (n, d) `CELL`.
        forecast: (n, d, 3), or (n, 0, 3) if there is none. For a counter, the rise from now.
    """

    features: Features
    records: Rows
    cells: Rows
    forecast: Rows
    used: int

    @classmethod
    def blank(cls, features: Features, rows: int, has_forecast: bool) -> "Block":
        forecast = np.empty((rows, len(features) * has_forecast, 3))
        cells = np.empty((rows, len(features)), CELL)
        return cls(features, np.empty(rows, RECORD), cells, forecast, 0)

    @property
    def nbytes(self) -> int:
        arrays = self.records.nbytes + self.cells.nbytes + self.forecast.nbytes
        return arrays + 8 * len(self.features) + _BLOCK_OVERHEAD

    def part(self, start: int, stop: int) -> "Block":
        """A view of some rows."""
        own = slice(start, stop)
        return Block(
            self.features, self.records[own], self.cells[own], self.forecast[own], stop - start
        )


class Log:
    """Not safe to use from two threads at once, but the blocks that `blocks` gives are."""

    def __init__(self) -> None:
        self._tiers: list[deque[Block]] = [deque() for _ in TIER_SHARES]
        self._sizes = [0] * len(TIER_SHARES)
        self._filling: dict[Features, Block] = {}

    @property
    def nbytes(self) -> int:
        return sum(self._sizes)

    def blocks(self) -> list[Block]:
        """All that is kept, in no particular order."""
        return [block.part(0, block.used) for tier in self._tiers for block in tier]

    def reserve(self, features: Features, rows: int, has_forecast: bool, memory: int) -> Block:
        """Room for so many rows, which the caller must fill."""
        block = self._filling.get(features)
        if (
            block is None
            or block.used + rows > len(block.records)
            or block.forecast.shape[1] != len(features) * has_forecast
        ):
            wanted = _FIRST_ROWS
            if block is not None:
                row_bytes = block.nbytes / len(block.records)
                wanted = min(2 * len(block.records), int(_BLOCK_SHARE * memory / row_bytes))
            # A whole number of such batches, so that little of the block stays empty.
            block = Block.blank(features, max(wanted // rows, 1) * rows, has_forecast)
            self._filling[features] = block
            self._append(0, block)
        block.used += rows
        return block.part(block.used - rows, block.used)

    def shrink(self, memory: int, sources: Rows) -> None:
        """Thin the oldest records of each tier that has outgrown its share of `memory`."""
        for tier, share in enumerate(TIER_SHARES):
            if self._sizes[tier] <= share * memory:
                return
            oldest = self._take_oldest(tier, (1 - _MOVED_SHARE) * share * memory)
            if tier + 1 < len(TIER_SHARES):
                for block in _thinned(oldest, sources, THINNING_BITS * (tier + 1)):
                    self._append(tier + 1, block)

    def _append(self, tier: int, block: Block) -> None:
        self._tiers[tier].append(block)
        self._sizes[tier] += block.nbytes

    def _take_oldest(self, tier: int, left: float) -> list[Block]:
        taken = []
        while self._sizes[tier] > left:
            block = self._tiers[tier].popleft()
            self._sizes[tier] -= block.nbytes
            if self._filling.get(block.features) is block:
                del self._filling[block.features]
            taken.append(block.part(0, block.used))
        return taken


def _thinned(blocks: list[Block], sources: Rows, bits: int) -> list[Block]:
    """One block for each set of features, with the records that stay."""
    records = joined([block.records for block in blocks])
    slots, counts = records["slot"], records["count"]
    records["favoured"] |= (sources["favoured_from"][slots] <= counts) & (
        counts <= sources["favoured_until"][slots]
    )
    # The slot shifts each source's turn, so that a round of the fleet is thinned evenly.
    turns = counts + slots
    kept = _every(turns, bits) | _within_quota(records["favoured"], turns, bits)
    groups: dict[Features, list[tuple[Rows, Rows]]] = {}
    start = 0
    for block in blocks:
        rows = np.flatnonzero(kept[start : start + block.used])
        if len(rows):
            part = records.take(start + rows), block.cells.take(rows, axis=0)
            groups.setdefault(block.features, []).append(part)
        start += block.used
    return [_block_of(features, parts) for features, parts in groups.items()]


def _every(turns: Ints, bits: int) -> Bools:
    return np.asarray(turns & ((1 << bits) - 1) == 0)


def _within_quota(favoured: Bools, turns: Ints, most_bits: int) -> Bools:
    """The favoured records, thinned no more than it takes."""
    for bits in range(most_bits):
        kept = favoured & _every(turns, bits)
        if np.count_nonzero(kept & ~_every(turns, most_bits)) <= FAVOURED_SHARE * len(turns):
            return kept
    return np.zeros_like(favoured)


def _block_of(features: Features, parts: list[tuple[Rows, Rows]]) -> Block:
    records, cells = (joined(list(tables)) for tables in zip(*parts, strict=True))
    return Block(features, records, cells, np.empty((len(records), 0, 3)), len(records))


def joined(tables: list[Rows]) -> Rows:
    """As plain bytes, since numpy would otherwise copy field by field, many times slower."""
    dtype = tables[0].dtype
    return np.concatenate([table.view(f"V{dtype.itemsize}") for table in tables]).view(dtype)
