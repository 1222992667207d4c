"""The model of a table of floats: warm up, then score and learn, with periodic work between."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.solver import Net
from streamnet.elastic.topologies import regular_graph
from streamnet.online import periodic, pooling, training
from streamnet.online.answers import blank_answers
from streamnet.online.batch import Batch
from streamnet.online.drift import checks
from streamnet.online.drift.monitor import write_outcomes
from streamnet.online.imputation.estimates import fill_gaps, peek_gaps
from streamnet.online.imputation.history import blank_history
from streamnet.online.map_pass import MapPass
from streamnet.online.net.fitting import Points
from streamnet.online.options import ModelOptions
from streamnet.online.parts import Parts
from streamnet.online.recent import RecentRows
from streamnet.online.reports import Event, EventKind, MapView, Quality
from streamnet.online.scaling.smoothing import Smoother
from streamnet.online.scaling.units import Scaling, widened
from streamnet.online.scoring.first_map import FROZEN, LEARNING, PREVIEW, Learning
from streamnet.online.scoring.weighting import first_weights
from streamnet.online.state.schema import State, size_of

Timer = Callable[[], AbstractContextManager[Any]]
Review = Callable[[Batch, int, int], bool]
_LONGEST_STRETCH = 1024  # Rows that may wait for their fills; a bound on memory.
_MOST_EVENTS = 256  # A caller that never takes the events must not make the model grow.


class MapModel:
    """Elastic maps, scores and filled gaps for rows as `checked_rows` returns them.

    Attributes:
        history: (d, 7) plain facts about each feature.
        parts: None while warming up.
    """

    def __init__(self, options: ModelOptions) -> None:
        self.options = options
        self.features: list[str] = []
        self.seen = self.resolves = 0
        self.events: list[Event] = []
        self.history = blank_history(0)
        self.smoother = Smoother(np.empty(0))
        self.recent = RecentRows.empty(options.warmup)
        self.parts: Parts | None = None

    @property
    def ready(self) -> bool:
        """Whether there is a map."""
        return self.parts is not None

    @property
    def warmup_left(self) -> int:
        """How many rows with a known feature the warm-up still needs."""
        return 0 if self.parts else max(self.options.warmup - self.recent.clock, 0)

    @property
    def frozen(self) -> bool:
        """Whether learning has stopped."""
        return self.options.freeze_after is not None and self.seen >= self.options.freeze_after

    @property
    def learning(self) -> Learning:
        """What becomes of the stream's next row."""
        return FROZEN if self.frozen else LEARNING

    @property
    def nbytes(self) -> int:
        """The memory in the model's arrays."""
        return size_of(self.state())

    def process(
        self, rows: Floats, timer: Timer | None = None, review: Review | None = None
    ) -> Batch:
        """Score each row and then learn it.

        `timer` wraps each re-solve. `review` is shown all answered rows, in stretches, and may put
        off a drift.
        """
        batch = self.batch(rows)
        finished = done = self._warm_up(batch)
        if review and done:
            review(batch, 0, done)

        def finish() -> bool:
            """Fills and the review cost less in long stretches, so they wait until they matter."""
            nonlocal finished
            start, finished = finished, done
            if self.parts and start < done:
                self.fill(self.parts, batch.part(start, done))
            return review(batch, start, done) if review else False

        while done < len(rows):
            parts = self.parts or self._start()
            due = done + self.rows_until_due(parts)
            stop = min(due, len(rows))
            self._step(parts, batch.part(done, stop))
            done = stop
            if done == len(rows) or done - finished >= _LONGEST_STRETCH:
                finish()
            if done == due:
                self._run_due_tasks(parts, timer or nullcontext, finish)
        return batch

    def score(self, rows: Floats) -> Batch:
        """What `process` would say of each row if it came next. Nothing changes."""
        batch = self.batch(rows)
        if parts := self.parts:
            mapped = self.smoother.peek(rows) if self.options.preset == "sensors" else rows
            MapPass(parts, mapped, batch, PREVIEW).run()
            self._predict(parts, batch)
        peek_gaps(self.history, parts.imputer if parts else None, batch)
        return batch

    def batch(self, rows: Floats) -> Batch:
        """The rows, with room for their answers."""
        rows = np.ascontiguousarray(rows, np.float64)
        if rows.ndim != 2 or rows.shape[1] != len(self.features):
            raise ValueError("the rows must have one value for each feature")
        if self.parts:
            graph, levels = self.parts.maps.first.graph, len(self.parts.maps.levels)
        else:
            graph = regular_graph(self.options.topology, self.options.nodes)
            levels = self.options.levels
        return Batch(rows, blank_answers(rows, len(graph.periods), levels))

    def rows_until_due(self, parts: Parts) -> int:
        """After how many more rows a task is due."""
        if self.frozen:
            return max(parts.next_check() - self.recent.clock, 1)
        rows = max(min(parts.next_check(), parts.next_resolve()) - self.recent.clock, 1)
        limit = self.options.freeze_after
        return rows if limit is None else min(rows, limit - self.seen)

    def learn(self, stretch: MapPass, smoothed: Floats | None) -> None:
        """Run a pass over the stream's next rows, and remember them."""
        stretch.run()
        recent, (rows, answers) = self.recent, stretch.batch
        start = recent.put(rows, smoothed)
        write_outcomes(answers, stretch.measured, recent.outcomes, recent.taxons, start)
        if self.frozen:  # If learning is resumed, these rows must not seem to be waiting for it.
            schedule = stretch.parts.schedule
            schedule.last_resolve = schedule.last_training = recent.clock
        self.seen += len(rows)

    def fill(self, parts: Parts, batch: Batch) -> None:
        """Estimate the gaps and the predicted features of rows that have just been learnt."""
        self._predict(parts, batch)
        parts.schedule.gaps_seen |= fill_gaps(self.history, parts.imputer, batch)

    def adopt_fit(self, scaling: Scaling, nets: Sequence[Net], fitted: Points) -> None:
        """In place of a warm-up, go on from nets fitted to these rows, which are not scaled."""
        rows, recent = fitted.rows, self.recent
        scaling.scale[np.isnan(rows).all(axis=0)] = np.nan
        scaled = scaling.scaled(rows)
        weights = first_weights(scaled, robust=False) * fitted.weights / np.mean(fitted.weights)
        fill_gaps(self.history, None, self.batch(rows))
        recent.set_capacity(0)
        last = rows[-recent.capacity :]
        recent.put(last, self._smoothed(last))
        sample = Points(scaled, weights)
        self.parts = training.after_batch_fit(recent, scaling, nets, sample, self.options)
        self.seen = len(rows)

    def widen(self, names: list[str]) -> None:
        """Make room for more features; all earlier rows lack them."""
        self.features += names
        self.history = np.vstack([self.history, blank_history(len(names))])
        self.smoother = Smoother(widened(self.smoother.level, len(self.features), np.nan))
        self.recent.widen(len(self.features))

    def narrow(self, kept: list[int]) -> None:
        """Keep only these features. A map that was built is built anew from the recent rows."""
        self.features = [self.features[place] for place in kept]
        self.history, self.smoother = self.history[kept], Smoother(self.smoother.level[kept])
        self.recent.narrow(kept)
        if self.parts:
            self.parts = None
            if len(self.recent) >= self.options.warmup:
                self.parts = training.after_warmup(self.recent, self.options)
                self.note("reanneal", "features have left the map")

    def forget(self, reason: str) -> None:
        """Warm up anew, as the rows to come are in other units."""
        if self.parts:
            self.note("reanneal", reason)
        width, self.parts = len(self.features), None
        self.history, self.smoother = blank_history(width), Smoother(np.full(width, np.nan))
        self.recent = RecentRows.empty(self.options.warmup)
        self.recent.widen(width)

    def take_events(self) -> list[Event]:
        """What has happened since the last call."""
        events, self.events = self.events, []
        return events

    def scaling(self) -> Scaling:
        """The maps' units for all features, with 0 and 1 for those that have none yet."""
        center, scale = self.parts.maps.scaling if self.parts else (np.empty(0), np.empty(0))
        width, usable = len(self.features), np.where(scale > 0, scale, 1.0)
        return Scaling(widened(np.nan_to_num(center), width, 0.0), widened(usable, width, 1.0))

    def maps(self) -> list[MapView]:
        """A copy of each level's map; none while warming up."""
        return self.parts.maps.views(len(self.features)) if self.parts else []

    def quality(self) -> Quality:
        """The recent quality figures."""
        if self.parts is None:
            return Quality((), {}, {})
        errors, coverage = (
            {name: x for name, x in zip(self.features, part.tolist(), strict=False) if x == x}
            for part in self.parts.imputer.record()
        )
        return Quality(tuple(level.quality() for level in self.parts.maps.levels), errors, coverage)

    def share(self) -> bytes:
        """This model's own dictionary, for other models to `pool`; empty while warming up."""
        return pooling.share(self.parts, self.features) if self.parts else b""

    def pool(self, own_name: str, shares: Mapping[str, bytes]) -> None:
        """Solve the first map from this model's dictionary and the latest share of each other."""
        if self.parts and not self.frozen:
            pooling.pool(self.parts, self.features, own_name, shares)
            self.resolves += 1

    def state(self) -> State:
        """The stored form, without the options. Its arrays are the model's own, not copies."""
        return {
            "features": self.features,
            "seen": self.seen,
            "resolves": self.resolves,
            "events": [[event.kind, event.record, event.detail] for event in self.events],
            "history": self.history,
            "smoothed": self.smoother.level,
            "parts": self.parts.state() if self.parts else None,
            "recent": self.recent.state(),
        }

    @classmethod
    def from_state(cls, state: State, options: ModelOptions) -> "MapModel":
        """The model that was stored. The state must have been checked against its schema."""
        model = cls(options)
        model.features, model.seen = state["features"], state["seen"]
        model.resolves, model.events = state["resolves"], [Event(*e) for e in state["events"]]
        model.history, model.smoother = state["history"], Smoother(state["smoothed"])
        model.recent = RecentRows.from_state(state["recent"])
        if state["parts"]:
            model.parts = Parts.from_state(state["parts"], options, model.recent)
        return model

    def _smoothed(self, rows: Floats) -> Floats | None:
        return self.smoother.smooth(rows) if self.options.preset == "sensors" else None

    def _warm_up(self, batch: Batch) -> int:
        """Collect the rows that the warm-up still needs, and return how many rows that took."""
        if not (wanted := self.warmup_left):
            return 0
        useful = np.flatnonzero(~np.isnan(batch.rows).all(axis=1))[:wanted]
        taken = int(useful[-1]) + 1 if len(useful) == wanted else len(batch.rows)
        fill_gaps(self.history, None, batch.part(0, taken))
        rows = batch.rows[useful]
        self.recent.put(rows, self._smoothed(rows))
        self.seen += taken
        return taken

    def _start(self) -> Parts:
        self.recent.set_capacity(self.options.warmup)
        self.parts = training.after_warmup(self.recent, self.options)
        self.note("ready", f"the map has started from {len(self.recent)} records")
        if self.frozen:
            self.note("frozen", "learning has stopped")
        return self.parts

    def _step(self, parts: Parts, batch: Batch) -> None:
        smoothed = self._smoothed(batch.rows)
        mapped = batch.rows if smoothed is None else smoothed
        self.learn(MapPass(parts, mapped, batch, self.learning), smoothed)

    def _predicted(self, parts: Parts) -> list[int]:
        """The places of the features to predict, of those that the imputer knows."""
        if not self.options.predict:
            return []
        known = self.features[: parts.imputer.features]
        return [known.index(name) for name in self.options.predict if name in known]

    def _predict(self, parts: Parts, batch: Batch) -> None:
        for feature in self._predicted(parts):
            parts.imputer.predict(batch.rows, feature, batch.answers)

    def _run_due_tasks(self, parts: Parts, timer: Timer, finish: Callable[[], bool]) -> None:
        """`finish` completes the answers so far, and says whether a fault is going on."""
        clock, schedule = self.recent.clock, parts.schedule
        freezing = self.seen == self.options.freeze_after
        learning = freezing or not self.frozen
        if clock >= parts.next_check():
            parts.maps.decay_usage(clock - schedule.last_check)
            if not learning:
                schedule.last_check = clock
            elif repair := checks.check(parts, finish):
                self.note(*repair)
                self.resolves += 1
        due = clock > schedule.last_resolve if freezing else clock >= parts.next_resolve()
        if learning and due:
            finish()
            with timer():
                periodic.resolve(parts)
                periodic.train_imputer(parts, self._predicted(parts), urgent=freezing)
                if periodic.grow(parts):
                    self.note("grown", f"the map has grown to {parts.maps.first.graph.size} nodes")
            self.resolves += 1
        if freezing:
            self.note("frozen", "learning has stopped")

    def note(self, kind: EventKind, detail: str) -> None:
        """Add an event."""
        self.events = [*self.events, Event(kind, self.seen, detail)][-_MOST_EVENTS:]
