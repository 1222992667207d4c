"""Which source has which slot, and the latest of each."""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Ints
from streamnet.records.fields.sources import texts
from streamnet.service.monitoring.access import ModelId
from streamnet.web.fleet.tables import CONTEXT, NO_SLOT, SOURCE, Rows

MOST_SOURCES = 200_000
_SPARE = 0.1  # A further share of slots, for sources that have an alert.

Key = str | None
Group = tuple[int, Key]


class Name(NamedTuple):
    """A source, as its alerts name it.

    Attributes:
        key: None if the partition is one source.
        within: under `--scope key`, the Kafka key of a model that has several sources.
    """

    partition: int
    key: Key
    within: Key = None


class Roster:
    """Not safe to use from two threads at once.

    Attributes:
        table: each slot's `SOURCE`; it may be longer than `names`.
        names, models: each slot's; None for `NO_SLOT` and for a free one.
        version: changes whenever `names` does.
    """

    def __init__(self, most: int = MOST_SOURCES) -> None:
        self.table: Rows = np.zeros(16, SOURCE)
        self.names: list[Name | None] = [None]
        self.models: list[ModelId | None] = [None]
        self.version = 0
        self._most = most
        self._slots: dict[Group, dict[Key, int]] = {}
        self._free: list[int] = []

    def __len__(self) -> int:
        return len(self.names) - 1 - len(self._free)

    @property
    def is_full(self) -> bool:
        return len(self) >= self._most

    def admit(self, model: ModelId, keys: Sequence[Key] | None, urgent: Bools, serial: int) -> Ints:
        """The slot of each row's source. Past the limit, only `urgent` rows bring a new one in."""
        own = texts([model.key])[0] if model.key is not None else None
        if keys is None:
            slot = self._slots.get((model.partition, None), {}).get(own)
            if slot is None:
                slot = self._add(model, Name(model.partition, own), bool(urgent.any()), serial)
            return np.full(len(urgent), slot)
        known = self._slots.setdefault((model.partition, own), {})
        slots = np.fromiter(map(known.get, keys, repeat(NO_SLOT)), np.int64, len(keys))
        new = slots == NO_SLOT
        for i in np.flatnonzero(new & urgent if self.is_full else new).tolist():
            name = Name(model.partition, keys[i], own)
            slots[i] = known.get(name.key) or self._add(model, name, urgent[i], serial)
        return slots

    def _add(self, model: ModelId, name: Name, is_urgent: bool, serial: int) -> int:
        if len(self) >= self._most * (1 + _SPARE * is_urgent):
            return NO_SLOT
        if not self._free:
            self._free.append(len(self.names))
            self.names.append(None)
            self.models.append(None)
            if len(self.names) > len(self.table):
                self.table = np.pad(self.table, (0, len(self.table) // 2))
        slot = self._free.pop()
        self.names[slot], self.models[slot] = name, model
        self._slots.setdefault((name.partition, name.within), {})[name.key] = slot
        self.table[slot] = (serial, -1, 0, 0, -1, *[np.nan] * 5, -1, False, True)
        self.version += 1
        return slot

    def find(self, name: Name) -> int:
        """A link to a source may leave out `within`, which is then usually its key or nothing."""
        for within in (name.within, None, name.key):
            if slot := self._slots.get((name.partition, within), {}).get(name.key):
                return slot
        return NO_SLOT

    def members(self, model: ModelId) -> list[int]:
        """The slots of a model of one Kafka key, if it has been seen to have several sources."""
        own = texts([model.key])[0]
        return list(self._slots.get((model.partition, own), {}).values()) if own else []

    def favour(self, slot: int) -> None:
        """Keep this source's latest records, and its next, for longer."""
        source = self.table[slot]
        if source["count"] - CONTEXT > source["favoured_until"]:
            source["favoured_from"] = source["count"] - CONTEXT
        source["favoured_until"] = source["count"] + CONTEXT

    def hold_only(self, slots: Ints, before: int) -> None:
        """The models had just these at the serial `before`. Others stay until room is needed."""
        held = self.table["serial"] >= before
        held[slots] = True
        held[NO_SLOT] = held[len(self.names) :] = held[self._free] = False
        self.table["held"] = held
        if self.is_full:
            for slot in np.flatnonzero(~held[: len(self.names)]).tolist():
                self._remove(slot)

    def _remove(self, slot: int) -> None:
        if name := self.names[slot]:
            group = self._slots[name.partition, name.within]
            del group[name.key]
            if not group:
                del self._slots[name.partition, name.within]
            self.names[slot] = self.models[slot] = None
            self._free.append(slot)
            self.version += 1
