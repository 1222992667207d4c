"""What the fleet page remembers of each source, whether or not anyone is watching."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamnet.records.fields.sources import texts
from streamnet.records.scorer import Scored
from streamnet.service.monitoring.access import ModelId
from streamnet.web.fleet.log import Block, Log
from streamnet.web.fleet.roster import MOST_SOURCES, Name, Roster
from streamnet.web.fleet.tables import NO_SLOT, Rows, write_cells, write_records

LEAST_MEMORY, MEMORY_PER_SOURCE, MOST_MEMORY = 8_000_000, 2_000_000, 64_000_000


class Census(NamedTuple):
    """A copy of the roster. `stamp` is the latest message's timestamp in ms, if there was one."""

    table: Rows
    names: list[Name | None]
    models: list[ModelId | None]
    version: int
    is_full: bool
    stamp: int | None


class Past(NamedTuple):
    """One source's slot, its latest, and the blocks that may hold its records."""

    slot: int
    model: ModelId
    source: Rows
    blocks: list[Block]


class History:
    """Safe to use from any thread. The lock is held only to write a batch or to take a copy."""

    def __init__(self, memory: int = MOST_MEMORY, sources: int = MOST_SOURCES) -> None:
        self._most_memory = memory
        self._roster = Roster(sources)
        self._log = Log()
        self._serial = 0
        self._stamp: int | None = None
        self._lock = threading.Lock()

    @property
    def serial(self) -> int:
        """How many records have been added."""
        return self._serial

    @property
    def nbytes(self) -> int:
        """The memory that the records take."""
        return self._log.nbytes

    def add(self, model: ModelId, batch: Scored, timestamps: Sequence[int]) -> None:
        """Take in a batch. Python runs for each new source and alert, but not for each record."""
        count, answers = len(batch.rows), batch.answers
        if not count:
            return
        extras, roster = answers.extras, self._roster
        with self._lock:
            slots = roster.admit(model, batch.keys, extras.alert != 0, self._serial)
            memory = min(max(MEMORY_PER_SOURCE * len(roster), LEAST_MEMORY), self._most_memory)
            block = self._log.reserve(batch.features, count, extras.forecast.shape[1] > 0, memory)
            write_records(
                roster.table,
                block.records,
                slots,
                (self._serial, batch.first_record),
                batch.times if len(batch.times) else np.full(count, np.nan),
                answers.score,
                answers.anomaly,
                extras.alert,
                answers.position,
                answers.node,
                answers.errors,
            )
            write_cells(
                block.cells, batch.rows, extras.rate, answers.estimate, extras.usual, extras.margin
            )
            if block.forecast.size:
                totals = np.where(np.isnan(extras.rate), 0.0, batch.rows)
                np.subtract(extras.forecast, totals[:, :, None], out=block.forecast)
            for alert in batch.alerts:  # A silent source has no record to carry its alert.
                roster.favour(roster.find(Name(model.partition, alert.key, texts([model.key])[0])))
            self._serial += count
            self._stamp = timestamps[-1] if timestamps else self._stamp
            self._log.shrink(memory, roster.table)

    def hold_only(self, models: Mapping[ModelId, Sequence[str]], before: int) -> None:
        """Note the models that the worker had at the serial `before`, and their sources, if known.

        After a restart, this brings back the sources that have not been heard since.
        """
        found = [np.zeros(0, np.int64)]
        for model, keys in models.items():
            with self._lock:
                if not keys and (members := self._roster.members(model)):
                    found.append(np.array(members))
                else:
                    plain = np.zeros(max(len(keys), 1), np.bool_)
                    found.append(self._roster.admit(model, keys or None, plain, self._serial))
        with self._lock:
            self._roster.hold_only(np.concatenate(found), before)

    def census(self) -> Census:
        """How each source stands."""
        with self._lock:
            roster = self._roster
            raw = roster.table[: len(roster.names)].view(np.uint8)  # Far quicker to copy.
            table = raw.copy().view(roster.table.dtype)
            names, models = roster.names.copy(), roster.models.copy()
            table["held"][NO_SLOT] = False
            return Census(table, names, models, roster.version, roster.is_full, self._stamp)

    def find(self, names: Iterable[Name]) -> list[int]:
        """Each one's slot, or `NO_SLOT`."""
        wanted = list(names)
        with self._lock:
            return list(map(self._roster.find, wanted))

    def name_at(self, slot: int) -> Name | None:
        """The source in a slot."""
        with self._lock:
            return self._roster.names[slot] if slot < len(self._roster.names) else None

    def look_at(self, name: Name) -> Past | None:
        """A source's past, which from now on is favoured; None if it has no slot."""
        with self._lock:
            slot = self._roster.find(name)
            if (model := self._roster.models[slot]) is None:
                return None
            self._roster.favour(slot)
            return Past(slot, model, self._roster.table[slot].copy(), self._log.blocks())
