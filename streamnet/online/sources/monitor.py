"""A batch's way: through each source's baselines, then the shared map, then scores and alerts."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.errors import InputError
from streamnet.online.alerts.alert import Alert
from streamnet.online.alerts.episode import ANOMALY, ENTRY, SILENT, STUCK, alert_of
from streamnet.online.alerts.runs import NORMAL
from streamnet.online.answers import Answers
from streamnet.online.batch import Batch
from streamnet.online.map_model import MapModel, Timer
from streamnet.online.options import ModelOptions
from streamnet.online.sources import storage
from streamnet.online.sources.layout import OTHERS, Settings, Tables
from streamnet.online.sources.passes import Deviations, Input, closing_entries
from streamnet.online.sources.roles import Roles
from streamnet.online.sources.table import Keys, SourceTable, hash_of
from streamnet.online.state.schema import State

__all__ = ["Keys", "Monitor"]

_NEVER = 2**62
_CALM_RECORDS = 5  # After so many, a fault is no longer going on.
_SENSITIVITY_POWER = 0.3  # Twice the sensitivity then lowers the thresholds by a fifth.
_SMALL_FLEET, _SMALL_TICK, _LARGE_TICK = 64, 256, 4_096  # Records between looks for ended sources.
_LOOKED_AT = 2  # Sources for each of those records, in turn.
_MOST_COPIED_SERIES = 4_096  # At a time, to score without learning: about 20 MB.
# About 10 GB. Without it, a million sources of many features would fit in no worker. A higher limit
# on sources raises it.
_MOST_SERIES = 2_000_000
_MOST_ALERTS = 1_000_000  # A caller that never takes them must not make the model grow for ever.
_EPISODES = {
    "anomaly": ANOMALY,
    "further": ANOMALY,
    "stuck": STUCK,
    "missing": SILENT,
    "silent": SILENT,
}


class Monitor:
    """Everything that a model keeps for each source.

    Attributes:
        is_fleet: whether records have come with keys.
        is_sparse: see `Settings`.
        warm_rows: how many rows with a known feature have come, until the map is ready.
    """

    def __init__(self, options: ModelOptions) -> None:
        self.options = options
        self.table = SourceTable.blank(0)
        self.roles = Roles(options)
        self.is_fleet = self.is_sparse = False
        self.warm_rows = 0
        self._alerts: deque[Alert] = deque(maxlen=_MOST_ALERTS)

    def process(
        self,
        maps: MapModel,
        rows: Floats,
        times: Floats | None,
        keys: Keys | None,
        name: str,
        timer: Timer | None,
    ) -> Answers:
        """Score and learn, in parts that end wherever a look for ended sources is due."""
        _check_keys(keys)
        parts: list[Answers] = []
        done = 0
        while done < len(rows) or not parts:
            stop = self._next_stop(maps.seen, done, len(rows), keys)
            if not self.is_fleet and keys is not None and done < stop and keys[done] is not None:
                self._become_fleet(maps)
            own = slice(done, stop)
            places = self._admit(maps, keys[own] if keys is not None else None, stop - done)
            batch = rows[own], None if times is None else times[own], places
            parts.append(self._process_part(maps, *batch, name, timer))
            if self.is_fleet and stop > done and maps.seen % self._tick() == 0:
                self._forget_ended(maps)
            done = stop
        return Answers.joined(parts)

    def score(
        self, maps: MapModel, rows: Floats, times: Floats | None, keys: Keys | None, name: str
    ) -> Answers:
        """What `process` would say of each row if it came next, from copies of its source."""
        _check_keys(keys)
        places = np.zeros(len(rows), np.int64) if keys is None else self.table.find(keys)
        size, parts = max(_MOST_COPIED_SERIES // max(rows.shape[1], 1), 1), []
        for start in range(0, max(len(rows), 1), size):
            own = slice(start, start + size)
            given = self.input(maps, rows[own], None if times is None else times[own])
            deviations = self.preview(self.table.copies(places[own]), given, name)
            deviations.deviate(maps.seen)
            answers = maps.score(deviations.mapped).answers
            deviations.judge(answers, 0, len(deviations.mapped))
            parts.append(deviations.joined_with(answers))
        return Answers.joined(parts)

    def input(self, maps: MapModel, rows: Floats, times: Floats | None) -> Input:
        """Rows as the baselines take them."""
        return Input.of(rows, times, self.options.timezone, self.roles.of(maps.features))

    def deviations(self, given: Input, places: Ints, name: str) -> Deviations:
        """The way of the stream's next rows through the sources at these places."""
        return Deviations(self.table.tables, self._settings(name, is_preview=False), given, places)

    def preview(self, copies: Tables, given: Input, name: str) -> Deviations:
        """The way of each row through a copy of its source, as if it came next."""
        places = np.arange(1, len(copies.sources))
        return Deviations(copies, self._settings(name, is_preview=True), given, places)

    def note_alerts(self, entries: Iterable[np.void], maps: MapModel) -> None:
        """Keep the alerts of a log's entries until they are taken."""
        for entry in entries:
            self._alerts.append(alert_of(entry, self.table.keys[entry["source"]], maps.features))

    def take_alerts(self) -> list[Alert]:
        """The alerts that have opened or closed since the last call."""
        alerts = list(self._alerts)
        self._alerts.clear()
        return alerts

    def open_alerts(self, maps: MapModel) -> list[Alert]:
        """The alerts that are open, oldest first."""
        alerts, entry = [], np.zeros(1, ENTRY)[0]
        for field, kind in _EPISODES.items():
            episodes = self.table.tables.sources[field]
            for place in np.flatnonzero(episodes["id"]).tolist():
                entry["episode"], entry["kind"] = episodes[place], kind
                alert = alert_of(entry, self.table.keys[place], maps.features)
                alerts.append(replace(alert, record=int(episodes["record"][place])))
        return sorted(alerts, key=lambda alert: alert.record)

    def forget_alerts(self, maps: MapModel) -> None:
        """End every open alert, with no word of it."""
        for key in {alert.key for alert in self.open_alerts(maps)}:
            closing_entries(self.table.tables, self.table.places[key], maps.seen - 1)

    def widen(self, names: Sequence[str]) -> None:
        """Make room for more features."""
        self.table.widen(len(names))

    def narrow(self, kept: list[int], maps: MapModel) -> None:
        """Keep only these features, as the map has."""
        self.table.narrow(kept)
        self.roles.keep(maps.features)
        if not self.is_fleet:
            self.warm_rows = maps.recent.clock

    def state(self) -> State:
        """The stored form."""
        facts = {"fleet": self.is_fleet, "sparse": self.is_sparse, "warm_rows": self.warm_rows}
        counters = sorted(name for name, is_one in self.roles.declared.items() if is_one)
        gauges = sorted(self.roles.declared.keys() - counters)
        return facts | {"counters": counters, "gauges": gauges} | storage.state_of(self.table)

    @classmethod
    def from_state(cls, state: State | None, maps: MapModel) -> "Monitor":
        """The monitor that was stored beside these maps; a new one if none was."""
        monitor = cls(maps.options)
        if state is None:
            monitor.widen(maps.features)
            monitor.warm_rows = maps.recent.clock
            return monitor
        monitor.table = storage.table_from(state, len(maps.features))
        monitor.is_fleet, monitor.is_sparse = state["fleet"], state["sparse"]
        monitor.warm_rows = state["warm_rows"]
        monitor.roles.declare(state["counters"], counter=True)
        monitor.roles.declare(state["gauges"], counter=False)
        return monitor

    def _become_fleet(self, maps: MapModel) -> None:
        """A lone source's map is in the user's units, and a fleet's in each source's own."""
        self.is_fleet, self.warm_rows = True, 0
        maps.forget("the records now name their sources, so the map warms up anew")

    def _tick(self) -> int:
        return _SMALL_TICK if len(self.table.keys) <= _SMALL_FLEET else _LARGE_TICK

    def _next_stop(self, seen: int, done: int, count: int, keys: Keys | None) -> int:
        if self.is_fleet or (keys is not None and done < count and keys[done] is not None):
            stop = min(count, done + self._tick() - seen % self._tick())
            return stop if keys is None else self._stop_at_limit(keys, done, stop)
        if keys is None:
            return count
        return next((i for i in range(done, count) if keys[i] is not None), count)

    def _series_left(self) -> int:
        return max(_MOST_SERIES, 2 * self.options.max_sources) - self.table.series_count

    def _stop_at_limit(self, keys: Keys, done: int, stop: int) -> int:
        """Stop before a new source that may meet a limit, so that batches make no difference."""
        table, series = self.table, self._series_left()
        sources = self.options.max_sources - len(table)
        if table.turned_away and min(series, sources) <= 0:
            return stop
        safe = done + max(min(series // max(table.tables.slots.shape[1], 1), sources), 1)
        return next((i for i in range(safe, stop) if keys[i] not in table.places), stop)

    def _admit(self, maps: MapModel, keys: Keys | None, count: int) -> Ints:
        if keys is None:
            return np.zeros(count, np.int64)
        table, was_full = self.table, self.table.turned_away > 0
        places = table.admit(keys, self.options.max_sources if self._series_left() > 0 else 0)
        if table.turned_away and not was_full:
            maps.note(
                "sources_full",
                f"there are {len(table):,} sources, the limit. Records of further ones are scored "
                "against one shared baseline, and open no alerts. If --by names an id that is new "
                "in each record, name the host instead; or raise --max-sources",
            )
        return places

    def _process_part(
        self,
        maps: MapModel,
        rows: Floats,
        times: Floats | None,
        places: Ints,
        name: str,
        timer: Timer | None,
    ) -> Answers:
        given = self.input(maps, rows, times)
        self.table.add_series(given.rows, places)
        deviations = self.deviations(given, places, name)
        deviations.deviate(maps.seen)

        def review(batch: Batch, start: int, stop: int) -> bool:
            self.note_alerts(deviations.judge(batch.answers, start, stop), maps)
            return not self.is_fleet and self._is_fault_going_on()

        if not maps.ready:
            useful = int((~np.isnan(rows)).any(axis=1).sum())
            self.warm_rows = min(self.warm_rows + useful, self.options.warmup)
        batch = maps.process(deviations.mapped, timer=timer, review=review)
        return deviations.joined_with(batch.answers)

    def _is_fault_going_on(self) -> bool:
        """Whether the map must not accept a drift yet.

        It may accept a stuck error code: only then can it start afresh when the sensor is back.
        """
        source = self.table.tables.sources[OTHERS]
        if not source["anomaly"]["id"] or source["lifetime"]["calm"] >= _CALM_RECORDS:
            return False
        watch = self.table.tables.series["watch"]
        return not (watch["in_alert"] & (watch["repeats"]["state"] != NORMAL)).any()

    def _settings(self, name: str, *, is_preview: bool) -> Settings:
        options = self.options
        return Settings(
            learn_until=_NEVER
            if options.freeze_after is None
            else min(options.freeze_after, _NEVER),
            warmup=options.warmup,
            salt=hash_of(name),
            threshold=options.threshold,
            gain=options.sensitivity**_SENSITIVITY_POWER,
            accept_after=options.accept_after,
            forecast=min(options.forecast or 0.0, 1e12),
            is_fleet=self.is_fleet,
            is_sparse=self.is_sparse,
            is_preview=is_preview,
            map_only=options.preset == "sensors",
        )

    def _forget_ended(self, maps: MapModel) -> None:
        """Look at the next sources in turn, and forget those that have been silent for too long."""
        table, size = self.table, _LOOKED_AT * self._tick()
        start = maps.seen // self._tick() % -(-len(table.keys) // size) * size
        today = table.tables.fleet["feed"]["calendar"][0]
        heard = table.tables.sources["presence"]["heard_date"][start : start + size]
        overdue = (start + np.flatnonzero(today - heard > self.options.forget_after)).tolist()
        ended = [at for at in overdue if at < len(table.keys) and table.keys[at] is not None]
        if not ended:
            return
        places = np.array(ended)
        ids = [table.tables.sources[field]["id"][places] for field in _EPISODES]
        for place in places[np.any(ids, axis=0)].tolist():
            self.note_alerts(closing_entries(table.tables, place, maps.seen - 1), maps)
        table.remove(places)


def _check_keys(keys: Keys | None) -> None:
    if keys is not None and not set(map(type, keys)) <= {str, np.str_, type(None)}:
        raise InputError("keys must be text, or None for a row of no particular source")
