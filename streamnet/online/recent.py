"""The bounded sample of recent rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats, Ints
from streamnet.online.frame import widened

TICK = 256  # The ring's capacity is a multiple of this, so rows between two ticks never wrap.
WEIGHT, ERROR, SURPRISE, UNSTABLE = range(4)


@dataclass
class Recent:
    """A ring of rows in the user's units, and what the model made of each.

    It grows as it fills, so that a rarely seen key takes little room.

    Attributes:
        clock: how many rows have been put in.
        smoothed: the rows as the map saw them; it has no rows unless the inputs are smoothed.
        marks: (n, 4) each row's weight, error, surprise and instability.
    """

    capacity: int
    clock: int
    rows: Floats
    smoothed: Floats
    marks: Floats
    taxons: Ints

    @classmethod
    def empty(cls, warmup: int) -> "Recent":
        """A ring with room for the warm-up, and no features yet."""
        table, taxons = np.empty((0, 0)), np.empty(0, dtype=np.int64)
        return cls(_in_ticks(warmup), 0, table, table, np.empty((0, 4)), taxons)

    def __len__(self) -> int:
        return min(self.clock, self.capacity)

    @property
    def mapped(self) -> Floats:
        """The rows that the map learns from."""
        return self.smoothed if len(self.smoothed) else self.rows

    def put(self, rows: Floats, smoothed: Floats | None) -> slice:
        """Store rows that do not cross a tick, and return their places."""
        start = self.clock % self.capacity
        places = slice(start, start + len(rows))
        if places.stop > len(self.rows):
            self._grow(min(self.capacity, places.stop + places.stop // 4), smoothed is not None)
        self.rows[places] = rows
        if smoothed is not None:
            self.smoothed[places] = smoothed
        self.clock += len(rows)
        return places

    def latest(self, count: int) -> Ints:
        """The places of up to so many latest rows, oldest first."""
        return np.arange(self.clock - min(count, len(self)), self.clock) % self.capacity

    def fit_width(self, at_least: int) -> None:
        """Before it first wraps: make room for 1,024 rows, or for fewer if they are very wide."""
        self.capacity = _in_ticks(max(min(1024, 2**20 // max(self.rows.shape[1], 1)), at_least))

    def widen(self, features: int) -> None:
        """Add features that are missing from every row so far."""
        self.rows = widened(self.rows, features, np.nan)
        self.smoothed = widened(self.smoothed, features, np.nan)

    def narrow(self, kept: list[int]) -> None:
        """Before it first wraps: keep only these features, and the rows that have any of them."""
        self.trim()
        useful = np.flatnonzero(~np.isnan(self.rows[:, kept]).all(axis=1))
        self.rows = self.rows[useful].take(kept, axis=1)
        self.smoothed = self.smoothed[useful[: len(self.smoothed)]].take(kept, axis=1)
        self.marks, self.taxons, self.clock = self.marks[useful], self.taxons[useful], len(useful)

    def trim(self) -> None:
        """Give up the room not yet used, whose size depends on how the rows were batched."""
        if len(self.rows) > len(self):
            self._grow(len(self), len(self.smoothed) > 0)

    def _grow(self, size: int, smoothed: bool) -> None:
        self.rows, self.marks = _resized(self.rows, size), _resized(self.marks, size)
        self.taxons = _resized(self.taxons, size)
        self.smoothed = _resized(self.smoothed, size if smoothed else 0)


def _in_ticks(rows: int) -> int:
    return -(-rows // TICK) * TICK


def _resized(table: NDArray[Any], size: int) -> NDArray[Any]:
    resized = np.zeros((size, *table.shape[1:]), dtype=table.dtype)
    resized[: len(table)] = table[:size]
    return resized
