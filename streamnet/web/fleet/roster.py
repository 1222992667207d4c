"""Which source has which slot, and the latest of each."""

import math
from collections.abc import Sequence
from itertools import compress, repeat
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
            group: Group = model.partition, None
            if (slot := self._slots.get(group, {}).get(own)) is None:
                self._add(model, group, {own: bool(urgent.any())}, serial)
                slot = self._slots.get(group, {}).get(own, NO_SLOT)
            return np.full(len(urgent), slot)
        group = model.partition, own
        slots = self._slots_of(group, keys)
        new = np.flatnonzero((slots == NO_SLOT) & (urgent | (not self.is_full)))
        if len(new):
            unknown = [keys[i] for i in new.tolist()]
            needs = dict.fromkeys(unknown, False)
            needs.update(dict.fromkeys(compress(unknown, urgent[new].tolist()), True))
            self._add(model, group, needs, serial)
            slots[new] = self._slots_of(group, unknown)
        return slots

    def _slots_of(self, group: Group, keys: Sequence[Key]) -> Ints:
        known = self._slots.get(group, {})
        return np.fromiter(map(known.get, keys, repeat(NO_SLOT)), np.int64, len(keys))

    def _add(self, model: ModelId, group: Group, urgent: dict[Key, bool], serial: int) -> None:
        """Give each key a slot, as far as there is room for one so urgent."""
        keys, room = list(urgent), max(self._most - len(self), 0)
        spare = max(math.ceil(self._most * (1 + _SPARE)) - len(self) - room, 0)
        keys[room:] = list(filter(urgent.get, keys[room:]))[:spare]
        if not keys:
            return
        slots, (partition, within) = self._take_slots(len(keys)), group
        for slot, key in zip(slots, keys, strict=True):
            self.names[slot], self.models[slot] = Name(partition, key, within), model
        self._slots.setdefault(group, {}).update(zip(keys, slots, strict=True))
        self.table[slots] = (serial, -1, 0, 0, -1, *[np.nan] * 5, -1, False, True)
        self.version += 1

    def _take_slots(self, count: int) -> list[int]:
        slots = [self._free.pop() for _ in range(min(count, len(self._free)))]
        added = count - len(slots)
        slots += range(len(self.names), len(self.names) + added)
        self.names += [None] * added
        self.models += [None] * added
        if len(self.names) > len(self.table):
            self.table = np.pad(self.table, (0, len(self.names) * 3 // 2 - len(self.table)))
        return slots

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
