"""Which source has which rows of the shared arrays."""

import hashlib
import heapq
from collections.abc import Sequence
from itertools import repeat
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.direct import Step, bound, direct
from streamnet.online.baseline.deviations import DICTIONARIES
from streamnet.online.baseline.running import unset
from streamnet.online.sources.layout import FLEET, OTHERS, SERIES, SOURCE, Rows, Tables

Keys = Sequence[str | None]
Array = TypeVar("Array", bound=NDArray[Any])
_SPARE = 512  # An array grows by this part of its size. More would be resident for nothing.
_KEY_BYTES = 160  # Of Python objects, for each source.


class SourceTable:
    """The arrays, and the bookkeeping of their rows.

    A new source takes the lowest free place, so places depend only on the records and their order.

    Attributes:
        keys: each place's source; None for `OTHERS` and for a free place.
        turned_away: how many records have gone to `OTHERS` because the table was full.
    """

    def __init__(self, tables: Tables, keys: list[str | None], turned_away: int = 0) -> None:
        self.tables, self.keys, self.turned_away = tables, keys, turned_away
        self.places = dict(zip(keys, range(len(keys)), strict=True))
        self.places[None] = OTHERS
        self._free_places = [place for place, key in enumerate(keys) if place and key is None]
        uses = np.bincount(tables.slots.reshape(-1), minlength=1)
        self._free_slots: list[int] = (1 + np.flatnonzero(uses[1:] == 0)).tolist()
        self._slots_used = len(uses)

    @classmethod
    def blank(cls, features: int) -> "SourceTable":
        """A table with only the lone source, which has had no value."""
        arrays = np.zeros(1, FLEET), np.zeros(1, SOURCE), np.zeros((1, features), np.int32)
        return cls(Tables(*arrays, np.zeros(1, SERIES), np.zeros(1, DICTIONARIES)), [None])

    def __len__(self) -> int:
        """How many sources have a name."""
        return len(self.places) - 1

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return sum(array.nbytes for array in self.tables) + _KEY_BYTES * len(self)

    @property
    def series_count(self) -> int:
        """How many series have a row."""
        return self._slots_used - 1 - len(self._free_slots)

    def rows_in_use(self) -> dict[str, Rows]:
        """Views of the arrays up to their last used rows. None may outlive the next record."""
        tables = self.tables
        return {
            "fleet": tables.fleet,
            "sources": tables.sources[: len(self.keys)],
            "series": tables.series[: self._slots_used],
            "dictionaries": tables.dictionaries[: self._slots_used],
        }

    def find(self, keys: Keys, absent: int = -1) -> Ints:
        """Each key's place."""
        return np.fromiter(map(self.places.get, keys, repeat(absent)), np.int64, len(keys))

    def admit(self, keys: Keys, limit: int) -> Ints:
        """Each key's place. New ones get one, or `OTHERS` once there are `limit` sources."""
        places = self.find(keys)
        if len(new := np.flatnonzero(places < 0)):
            unknown = [keys[i] for i in new.tolist()]
            self._add(list(dict.fromkeys(unknown))[: max(limit - len(self), 0)])
            places[new] = self.find(unknown, OTHERS)
            self.turned_away += int(np.count_nonzero(places[new] == OTHERS))
        return places

    def _add(self, keys: list[str | None]) -> None:
        reused = [heapq.heappop(self._free_places) for _ in keys[: len(self._free_places)]]
        for place, key in zip(reused, keys, strict=False):
            self.keys[place] = key
        places = [*reused, *range(len(self.keys), len(self.keys) + len(keys) - len(reused))]
        self.keys += keys[len(reused) :]
        self.places.update(zip(keys, places, strict=True))
        make_room(self.tables.slots, len(self.keys))
        make_room(self.tables.sources, len(self.keys))["name_hash"][places] = [*map(hash_of, keys)]

    def add_series(self, rows: Floats, places: Ints) -> None:
        """Give a row to each feature of a source that has its first value among these records."""
        slots = self.tables.slots
        if not _any_new(slots, rows, places):
            return
        records, features = np.nonzero((slots[places] == 0) & ~np.isnan(rows))
        new = np.unique(places[records] * slots.shape[1] + features)
        reused = self._free_slots[-len(new) :]
        del self._free_slots[-len(new) :]
        first, self._slots_used = self._slots_used, self._slots_used + len(new) - len(reused)
        make_room(self.tables.series, self._slots_used)
        make_room(self.tables.dictionaries, self._slots_used)
        slots.reshape(-1)[new] = [*reused, *range(first, self._slots_used)]

    def remove(self, places: Ints) -> None:
        """Forget these sources, and free their rows."""
        tables = self.tables
        self._release(tables.slots[places])
        tables.slots[places] = 0
        _clear(tables.sources, places)
        tables.fleet["heard"] -= len(places)
        for place in places.tolist():
            del self.places[self.keys[place]]
            self.keys[place] = None
            heapq.heappush(self._free_places, place)

    def widen(self, features: int) -> None:
        """Make room for so many more features."""
        if features:
            added = np.zeros((len(self.tables.slots), features), np.int32)
            self.tables = self.tables._replace(slots=np.hstack([self.tables.slots, added]))

    def narrow(self, kept: list[int]) -> None:
        """Keep only these features. An open alert loses the causes that go."""
        slots = self.tables.slots
        self._release(np.delete(slots, kept, axis=1))
        self.tables = self.tables._replace(slots=slots.take(kept, axis=1).copy())
        moved = np.zeros(slots.shape[1] + 1, np.int32)
        moved[np.array(kept, np.int64) + 1] = np.arange(len(kept)) + 1
        for kind in ("anomaly", "further", "stuck", "missing"):
            features = self.tables.sources[kind]["features"]
            features[:] = moved[features]
        agreement = self.tables.series["watch"]["agreement"]
        agreement["partner"] = moved[agreement["partner"]]
        agreement["match"][agreement["partner"] == 0] = 0.0

    def copies(self, places: Ints) -> Tables:
        """Tables with a copy of each of these sources, from place 1 on; -1 gives a new one."""
        count, width = len(places), self.tables.slots.shape[1]
        copy = Tables(
            unset((1,), FLEET),
            np.zeros(1 + count, SOURCE),
            np.zeros((1 + count, width), np.int32),
            unset((1 + count * width,), SERIES),
            unset((1 + count * width,), DICTIONARIES),
        )
        self.copying_step(places, copy)()
        return copy

    def copying_step(self, places: Ints, copy: Tables) -> Step:
        """It brings such copies up to date."""
        return bound(_copy_sources, self.tables, places, copy)

    def _release(self, slots: NDArray[np.int32]) -> None:
        used = slots[slots > 0]
        _clear(self.tables.series, used)
        _clear(self.tables.dictionaries, used)
        self._free_slots += used.tolist()


def hash_of(name: str | None) -> int:
    """63 bits that are the same in every process; 0 for no name."""
    if not name:
        return 0
    digest = hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


def make_room(array: Array, length: int) -> Array:
    """Grow in place, as a copy of a fleet's arrays would double its memory. No view may be held.

    Start from an empty array. numpy marks a large new one for huge pages, and then it cannot grow
    without a copy.
    """
    if len(array) < length:
        array.resize((length + length // _SPARE, *array.shape[1:]), refcheck=False)
    return array


def _clear(array: Rows, rows: NDArray[Any]) -> None:
    """As bytes: field by field is several times as slow."""
    array.view(np.uint8).reshape(len(array), -1)[rows] = 0


@direct
@lean_kernel
def _copy_sources(tables: Tables, places: Ints, copy: Tables) -> None:
    copy.fleet[0], width = tables.fleet[0], tables.slots.shape[1]
    copy.series[0], copy.dictionaries[0] = tables.series[0], tables.dictionaries[0]
    for i in range(len(places)):
        if places[i] >= 0:
            copy.sources[1 + i] = tables.sources[places[i]]
        for f in range(width):
            slot, own = tables.slots[places[i], f] if places[i] >= 0 else 0, 1 + i * width + f
            copy.slots[1 + i, f] = own
            copy.series[own] = tables.series[slot]
            copy.dictionaries[own] = tables.dictionaries[slot]


@direct
@lean_kernel
def _any_new(slots: NDArray[np.int32], rows: Floats, places: Ints) -> bool:
    for i in range(len(rows)):
        for f in range(rows.shape[1]):
            if not slots[places[i], f] and not np.isnan(rows[i, f]):
                return True
    return False
