"""The bounded sample of recent rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats, Ints
from streamnet.online.scaling.units import widened
from streamnet.online.state.schema import State

TICK = 256  # Rows. The capacity is a multiple of this, so rows between two ticks never wrap.
WEIGHT, RAW_SCORE, SURPRISE, UNSTABLE = OUTCOMES = range(4)
_USUAL_ROWS = 1024  # Enough to fit the maps to after a drift.
_MOST_CELLS = 2**20  # 8 MB; very wide streams keep fewer rows.


@dataclass
class RecentRows:
    """A ring buffer of rows in the user's units, and what the model made of each.

    It grows as it fills, so that a rarely seen key takes little room.

    Attributes:
        clock: how many rows have been put in.
        smoothed: the rows as the map saw them; it has no rows unless the inputs are smoothed.
        outcomes: (n, 4) each row's weight in the dictionary, its raw score, its capped surprise,
            and whether it was unstable.
    """

    capacity: int
    clock: int
    rows: Floats
    smoothed: Floats
    outcomes: Floats
    taxons: Ints

    @classmethod
    def empty(cls, warmup: int) -> "RecentRows":
        """A ring with room for the warm-up, and no features yet."""
        table, taxons = np.empty((0, 0)), np.empty(0, dtype=np.int64)
        return cls(_in_ticks(warmup), 0, table, table, np.empty((0, len(OUTCOMES))), taxons)

    def __len__(self) -> int:
        return min(self.clock, self.capacity)

    @property
    def mapped(self) -> Floats:
        """The rows that the map learns from."""
        return self.smoothed if len(self.smoothed) else self.rows

    def put(self, rows: Floats, smoothed: Floats | None) -> int:
        """Store rows that do not cross a tick, and return the place of the first."""
        start = self.clock % self.capacity
        places = slice(start, start + len(rows))
        if places.stop > len(self.rows):
            self._resize(min(self.capacity, places.stop + places.stop // 4), smoothed is not None)
        self.rows[places] = rows
        if smoothed is not None:
            self.smoothed[places] = smoothed
        self.clock += len(rows)
        return start

    def latest(self, count: int | None = None) -> Ints:
        """The places of all rows, or of up to so many latest ones, oldest first."""
        count = len(self) if count is None else min(count, len(self))
        return np.arange(self.clock - count, self.clock) % self.capacity

    def oldest(self, count: int) -> Ints:
        """The places of up to so many oldest rows."""
        first = self.clock - len(self)
        return np.arange(first, min(first + count, self.clock)) % self.capacity

    def last(self, table: Floats, count: int) -> Floats:
        """A copy of up to so many latest rows of one of the ring's tables, oldest first."""
        end, count = (self.clock - 1) % self.capacity + 1, min(count, len(self))
        if count <= end:
            return table[end - count : end].copy()
        return np.concatenate([table[self.capacity + end - count :], table[:end]])

    def latest_outcomes(self, count: int) -> Floats:
        """A view of the outcomes of so many latest rows, which do not cross the ring's end."""
        end = (self.clock - 1) % self.capacity + 1
        return self.outcomes[end - count : end]

    def assign(self, places: Ints, weights: Floats, taxons: Ints) -> None:
        """Note that of all rows only these are in the dictionary, with these weights and taxons."""
        self.outcomes[:, WEIGHT], self.taxons[:] = 0.0, 0
        self.outcomes[places, WEIGHT], self.taxons[places] = weights, taxons

    def decay(self, keep: float) -> None:
        """Follow the decay of the dictionary's weights."""
        self.outcomes[:, WEIGHT] *= keep

    def set_capacity(self, at_least: int) -> None:
        """Before it first wraps: choose the capacity that suits the rows' width."""
        usual = min(_USUAL_ROWS, _MOST_CELLS // max(self.rows.shape[1], 1))
        self.capacity = _in_ticks(max(usual, at_least))

    def widen(self, features: int) -> None:
        """Add features that are missing from every row so far."""
        self.rows = widened(self.rows, features, np.nan)
        self.smoothed = widened(self.smoothed, features, np.nan)

    def narrow(self, kept: list[int]) -> None:
        """Keep only these features, and the rows that have any of them; the clock starts anew."""
        useful = self.latest()
        useful = useful[~np.isnan(self.rows[useful][:, kept]).all(axis=1)]
        self.rows = self.rows[useful].take(kept, axis=1)
        self.smoothed = self.smoothed[useful[: len(self.smoothed)]].take(kept, axis=1)
        self.outcomes, self.taxons = self.outcomes[useful], self.taxons[useful]
        self.clock = len(useful)

    def state(self) -> State:
        """The stored form, without the spare room, whose size depends on the batches."""
        used = slice(len(self))
        return {
            "capacity": self.capacity,
            "clock": self.clock,
            "rows": self.rows[used],
            "smoothed": self.smoothed[used],
            "outcomes": self.outcomes[used],
            "taxons": self.taxons[used],
        }

    @classmethod
    def from_state(cls, state: State) -> "RecentRows":
        """The ring that was stored."""
        outcomes = np.ascontiguousarray(state["outcomes"][:, : len(OUTCOMES)])
        tables = state["rows"], state["smoothed"], outcomes, state["taxons"]
        return cls(state["capacity"], state["clock"], *tables)

    def _resize(self, size: int, smoothed: bool) -> None:
        self.rows, self.outcomes = _resized(self.rows, size), _resized(self.outcomes, size)
        self.taxons = _resized(self.taxons, size)
        self.smoothed = _resized(self.smoothed, size if smoothed else 0)


def _in_ticks(rows: int) -> int:
    return -(-rows // TICK) * TICK


def _resized(table: NDArray[Any], size: int) -> NDArray[Any]:
    resized = np.zeros((size, *table.shape[1:]), dtype=table.dtype)
    resized[: len(table)] = table[:size]
    return resized
