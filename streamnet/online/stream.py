"""The course of a stream through the model: warm up, then score and learn, with upkeep between."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.topologies import regular_graph
from streamnet.online import restart, smoothing, upkeep
from streamnet.online.answers import Answers, blank_answers
from streamnet.online.filling.estimates import fill_gaps, predict_feature
from streamnet.online.filling.history import blank_history
from streamnet.online.frame import widened
from streamnet.online.judge import LEARN, PEEK, WATCH
from streamnet.online.options import ModelOptions
from streamnet.online.recent import Recent
from streamnet.online.reports import Event, EventKind
from streamnet.online.state import Learnt

Timer = Callable[[], AbstractContextManager[Any]]


@dataclass
class Stream:
    """Everything that a model stores.

    Attributes:
        history: (d, 7) plain facts about each feature.
        smoothed: (d,) the inputs' moving average, for the `sensors` preset.
        learnt: None while warming up.
    """

    features: list[str]
    seen: int
    resolves: int
    history: Floats
    smoothed: Floats
    recent: Recent
    learnt: Learnt | None
    events: list[Event]

    @classmethod
    def blank(cls, options: ModelOptions) -> "Stream":
        """A stream with no features and no rows."""
        return cls([], 0, 0, blank_history(0), np.empty(0), Recent.empty(options.warmup), None, [])

    def widen(self, names: list[str]) -> None:
        """Make room for more features; all earlier rows lack them."""
        self.features += names
        self.history = np.vstack([self.history, blank_history(len(names))])
        self.smoothed = widened(self.smoothed, len(self.features), np.nan)
        self.recent.widen(len(self.features))

    def narrow(self, kept: list[int]) -> None:
        """Keep only these features, during the warm-up."""
        self.features = [self.features[place] for place in kept]
        self.history, self.smoothed = self.history[kept], self.smoothed[kept]
        self.recent.narrow(kept)

    def process(self, rows: Floats, options: ModelOptions, timer: Timer) -> Answers:
        """Score and learn clean rows, in stretches that end wherever upkeep is due."""
        answers = self._blank_answers(rows, options)
        done = self._warm_up(rows, answers, options)
        while done < len(rows):
            learnt = self.learnt or self._start(options)
            count = min(len(rows) - done, self._rows_until_upkeep(learnt, options))
            if count == len(rows):
                self._step(learnt, rows, answers, options)
            else:
                part = Answers._make([table[done : done + count] for table in answers])
                self._step(learnt, rows[done : done + count], part, options)
            done += count
            self._keep_up(learnt, options, timer)
        return answers

    def peek(self, rows: Floats, options: ModelOptions) -> Answers:
        """What `process` would say of each row if it came next."""
        answers = self._blank_answers(rows, options)
        if self.learnt:
            mapped = rows
            if options.preset == "sensors":
                mapped = smoothing.smooth_each(rows, self.smoothed)
            marks, taxons = np.empty((len(rows), 4)), np.empty(len(rows), dtype=np.int64)
            self.learnt.atlas.answer(mapped, PEEK, options.threshold, answers, marks, taxons)
            self._predict(self.learnt, rows, answers, options)
        fill_gaps(
            self.history, self.learnt.filler if self.learnt else None, rows, answers, advance=False
        )
        return answers

    def remember(self, rows: Floats, options: ModelOptions) -> slice:
        """Put rows that do not cross a tick in the ring, and return their places."""
        sensors = options.preset == "sensors"
        return self.recent.put(rows, smoothing.smooth(rows, self.smoothed) if sensors else None)

    def _blank_answers(self, rows: Floats, options: ModelOptions) -> Answers:
        if self.learnt is None:
            axes = len(regular_graph(options.topology, options.nodes).periods)
            return blank_answers(rows, axes, options.levels)
        levels = self.learnt.atlas.levels
        return blank_answers(rows, len(levels[0].graph.periods), len(levels))

    def _warm_up(self, rows: Floats, answers: Answers, options: ModelOptions) -> int:
        """Collect the rows that the warm-up still needs, and return how many rows that took."""
        wanted = options.warmup - self.recent.clock
        if self.learnt or wanted <= 0:
            return 0
        useful = np.flatnonzero(~np.isnan(rows).all(axis=1))[:wanted]
        taken = int(useful[-1]) + 1 if len(useful) == wanted else len(rows)
        fill_gaps(self.history, None, rows[:taken], answers, advance=True)
        self.remember(rows[useful], options)
        self.seen += taken
        return taken

    def _start(self, options: ModelOptions) -> Learnt:
        self.recent.fit_width(options.warmup)
        self.learnt = restart.start(self.recent, options)
        self._note("ready", f"the map has started from {len(self.recent)} records")
        if self.is_frozen(options):
            self._note("frozen", "learning has stopped")
        return self.learnt

    def is_frozen(self, options: ModelOptions) -> bool:
        """Whether learning has stopped."""
        return options.freeze_after is not None and self.seen >= options.freeze_after

    def _rows_until_upkeep(self, learnt: Learnt, options: ModelOptions) -> int:
        count = upkeep.next_check(learnt, self.recent) - self.recent.clock
        if self.is_frozen(options):
            return count
        count = min(count, upkeep.next_resolve(learnt, self.recent, options) - self.recent.clock)
        if options.freeze_after is not None:
            count = min(count, options.freeze_after - self.seen)
        return max(count, 1)

    def _step(self, learnt: Learnt, rows: Floats, answers: Answers, options: ModelOptions) -> None:
        recent, frozen = self.recent, self.is_frozen(options)
        places = self.remember(rows, options)
        marks, taxons = recent.marks[places], recent.taxons[places]
        trust = WATCH if frozen else LEARN
        learnt.atlas.answer(recent.mapped[places], trust, options.threshold, answers, marks, taxons)
        self._predict(learnt, rows, answers, options)
        learnt.gaps_seen |= fill_gaps(self.history, learnt.filler, rows, answers, advance=True)
        self.seen += len(rows)
        if frozen:
            learnt.epoch.last_resolve = learnt.last_lesson = recent.clock

    def _predicted(self, learnt: Learnt, options: ModelOptions) -> list[int]:
        """The places of the features to predict, of those that the filler knows."""
        if not options.predict:
            return []
        known = self.features[: len(learnt.filler.sensor_widths)]
        return [known.index(name) for name in options.predict if name in known]

    def _predict(
        self, learnt: Learnt, rows: Floats, answers: Answers, options: ModelOptions
    ) -> None:
        for feature in self._predicted(learnt, options):
            predict_feature(learnt.filler, rows, feature, answers)

    def _keep_up(self, learnt: Learnt, options: ModelOptions, timer: Timer) -> None:
        recent = self.recent
        at_tick = recent.clock == upkeep.next_check(learnt, recent)
        if at_tick:
            upkeep.fade_quality(learnt, recent.clock - learnt.epoch.last_check)
        freezing = self.seen == options.freeze_after
        if self.is_frozen(options) and not freezing:
            if at_tick:
                learnt.epoch.last_check = recent.clock
            return
        if at_tick and (change := upkeep.check(learnt, recent, options)):
            self._note(*change)
            self.resolves += 1
        due = recent.clock >= upkeep.next_resolve(learnt, recent, options)
        if due or (freezing and recent.clock > learnt.epoch.last_resolve):
            with timer():
                upkeep.resolve(learnt, recent, options)
                upkeep.teach_filler(
                    learnt, recent, options, self._predicted(learnt, options), freezing
                )
                if change := upkeep.grow(learnt, recent, options):
                    self._note(*change)
            self.resolves += 1
        if freezing:
            self._note("frozen", "learning has stopped")

    def _note(self, kind: EventKind, detail: str) -> None:
        # A caller that never takes the events must not make the model grow.
        self.events = [*self.events[-255:], Event(kind, self.seen, detail)]
