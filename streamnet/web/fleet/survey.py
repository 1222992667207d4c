"""How every source of this worker stands at one moment, alerts included."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from streamnet.arrays import Ints
from streamnet.errors import StreamnetError
from streamnet.service.monitoring.access import ModelId, WorkerAccess, is_source_silent
from streamnet.web.fleet.alerts import AlertIndex, name_of
from streamnet.web.fleet.history import Census, History
from streamnet.web.fleet.roster import Name
from streamnet.web.fleet.tables import NO_SLOT

State = Literal["alert", "silent", "accepted", "normal", "warming", "unheard"]
STATES: tuple[State, ...] = get_args(State)
ALERT, SILENT, ACCEPTED, NORMAL, WARMING, UNHEARD = range(len(STATES))

RECOUNT_SECONDS = 10.0
_NUMBERED = 2_000  # Up to so many sources, web-2 is listed before web-10. It is slower.
_DIGITS = str.maketrans("", "", "0123456789")


@dataclass(frozen=True)
class Survey:
    """`states` has each slot's place in `STATES`, and `slots` the held ones, worst first."""

    census: Census
    alerts: AlertIndex
    states: Ints
    slots: Ints

    def name(self, slot: int) -> Name:
        """The name of a held slot."""
        name = self.census.names[slot]
        assert name is not None
        return name

    def search(self, text: str) -> list[int]:
        """The slots whose name holds the text, in any case. A whole name comes first."""
        wanted, names = text.casefold(), self.census.names
        if not wanted:
            return list(self.slots.tolist())
        labels = ((slot, _label(names[slot])) for slot in self.slots.tolist())
        found = [(slot, label) for slot, label in labels if wanted in label]
        return [slot for slot, _ in sorted(found, key=lambda each: each[1] != wanted)]

    def feed_time(self) -> float | None:
        """The records' time now. It is a median, so one wrong clock does not move it."""
        table = self.census.table
        timed = self.slots[~np.isnan(table["time"][self.slots])]
        if not len(timed):
            return None
        latest = timed[table["serial"][timed] >= np.median(table["serial"][timed])]
        return float(np.quantile(table["time"][latest], 0.5, method="lower"))


class Surveys:
    """Safe to use from any thread."""

    def __init__(self, access: WorkerAccess, history: History) -> None:
        self._access = access
        self._history = history
        self._lock = threading.Lock()
        self._index: AlertIndex | None = None
        self._recount_at = 0.0
        self._by_name: tuple[int, Ints] = -1, np.zeros(0, np.int64)

    def alerts(self) -> AlertIndex:
        """The group's alerts. It waits for neither the worker nor a survey."""
        alerts, index = self._access.alerts(), self._index
        if index is None or index.revision != alerts.revision:
            self._index = index = AlertIndex(alerts)
        return index

    def take(self) -> Survey:
        """How things stand now."""
        with self._lock:
            self._recount()
            alerts = self.alerts()
            accepted = self._history.find(map(name_of, alerts.accepted))
            alerted = np.array(self._history.find(map(name_of, alerts.open)), np.int64)
            census = self._history.census()  # Last, so that it has all of those slots.
            table = census.table
            states = np.where(np.isnan(table["score"]), WARMING, NORMAL)
            states[table["count"] == 0] = UNHEARD
            states[accepted] = ACCEPTED
            states[alerted] = ALERT
            states[alerted[np.array(list(map(is_source_silent, alerts.open)), np.bool_)]] = SILENT
            worst = np.array(list(dict.fromkeys(alerted.tolist())), np.int64)
            named = self._in_order(census)
            slots = np.concatenate(
                [worst, named[states[named] == ACCEPTED], named[states[named] > ACCEPTED]]
            )
            return Survey(census, alerts, states, slots[table["held"][slots]])

    def _recount(self) -> None:
        """Ask the models which sources they have. A worker in trouble leaves the list as it is."""
        if time.monotonic() < self._recount_at or not self._access.health().ready:
            return
        before = self._history.serial
        with suppress(StreamnetError):
            found = ((model, self._sources_of(model)) for model in self._access.models())
            models = {model: keys for model, keys in found if keys is not None}
            self._history.hold_only(models, before)
            self._recount_at = time.monotonic() + RECOUNT_SECONDS * bool(models)

    def _sources_of(self, model: ModelId) -> list[str] | None:
        """None before its first record. A key's model is not asked: it may not be in memory."""
        if model.key is not None:
            return []
        return self._access.with_scorer(
            model, lambda s: s.model.sources() if s.model.seen else None
        )

    def _in_order(self, census: Census) -> Ints:
        if self._by_name[0] != census.version:
            labels = list(map(_label, census.names))
            keys = labels if len(labels) > _NUMBERED else list(map(_numbered, labels))
            order = sorted(range(NO_SLOT + 1, len(keys)), key=keys.__getitem__)
            self._by_name = census.version, np.array(order, np.int64)
        return self._by_name[1]


def _label(name: Name | None) -> str:
    """What a search looks in."""
    if name is None:
        return ""
    return f"partition {name.partition}" if name.key is None else name.key.casefold()


def _numbered(label: str) -> str:
    return f"{label.translate(_DIGITS)}\0{len(label):04}{label}"
