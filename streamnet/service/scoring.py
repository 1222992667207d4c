"""A partition's records on their way through its models."""

import math
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise

from streamnet.records.results.json_output import Origin
from streamnet.records.scorer import Envelopes, Rejection, Scored
from streamnet.service.clients.interface import Batch
from streamnet.service.context import Context
from streamnet.service.position import Position
from streamnet.service.repartition.origins import name_originals, note_originals
from streamnet.service.results import publish, publish_scored
from streamnet.service.state.memory import Held
from streamnet.service.state.models import Key, Models, SetAsideError
from streamnet.service.state.store import MAX_KEY_BYTES

_LONG_KEY = f"with --scope key, a key may have at most {MAX_KEY_BYTES} bytes"


class Scoring:
    """Gives each record to its model, and passes on what that says. It never moves `position`."""

    def __init__(self, number: int, context: Context, models: Models, position: Position) -> None:
        self._number, self._context = number, context
        self._models, self._position = models, position
        self._by_key = context.options.scope == "key"
        self._is_routed = bool(context.options.routed_inputs)

    def _by_model(self, batch: Batch) -> dict[Key, list[int]]:
        groups: dict[Key, list[int]] = {}
        for index, key in enumerate(batch.keys):
            if key is None or len(key) <= MAX_KEY_BYTES:
                groups.setdefault(key, []).append(index)
        return {key: groups[key] for key in self._models.in_loading_order(groups)}

    def replay(self, batch: Batch, count: int) -> None:
        """Learn the first `count` records again, each under the settings that it had."""
        switches = (offset for offset, _ in self._models.history.periods)
        cuts = {bisect_left(batch.offsets, offset, hi=count) for offset in switches}
        for start, end in pairwise(sorted({0, *cuts, count})):
            part = batch.pick(range(start, end)) if end - start < len(batch.offsets) else batch
            groups = self._by_model(part) if self._by_key else {None: list(range(end - start))}
            for key, indices in groups.items():
                with suppress(SetAsideError):
                    self._replay_with(key, part, indices)
        self._context.metrics.replayed.inc(count)

    def _replay_with(self, key: Key, batch: Batch, indices: list[int]) -> None:
        start = self._models.next_offset(key)
        if new := [index for index in indices if batch.offsets[index] >= start]:
            held = self._models.get(key, batch.offsets[new[0]])
            part = batch.pick(new) if len(new) < len(batch.offsets) else batch
            note_originals(held.scorer, part)
            scored = held.scorer.replay_messages(
                part.values, Envelopes(part.keys, part.timestamps), part.offsets
            )
            if watcher := self._context.watcher:
                watcher.replayed(held.id, scored, part.timestamps)
            held.scorer.model.take_events()  # They were published the first time.
            self._learnt(held, batch.offsets[new[-1]])

    def score(self, batch: Batch) -> None:
        """Score and learn the records, and send their results."""
        context = self._context
        context.metrics.note_keys(batch.keys)
        if self._by_key:
            self._score_by_key(batch)
        else:
            publish_scored(context.outbox, context.metrics, batch, self._score_with(None, batch))
        context.outbox.tally.timestamps += batch.timestamps

    def _score_by_key(self, batch: Batch) -> None:
        outbox, metrics = self._context.outbox, self._context.metrics
        results: list[bytes | None] = [None] * len(batch.keys)
        rejections = [
            Rejection(index, "limit", _LONG_KEY)
            for index, key in enumerate(batch.keys)
            if key and len(key) > MAX_KEY_BYTES
        ]
        for key, indices in self._by_model(batch).items():
            try:
                scored = self._score_with(key, own := batch.pick(indices))
            except SetAsideError as error:
                rejections += (Rejection(index, "model", str(error)) for index in indices)
                continue
            if scored.origins is not None:
                publish_scored(outbox, metrics, own, scored)
                continue
            for index, result in zip(indices, scored.results, strict=True):
                results[index] = result
            rejections += (each._replace(index=indices[each.index]) for each in scored.rejections)
        publish(outbox, metrics, batch, results, rejections)

    def _score_with(self, key: Key, batch: Batch) -> Scored:
        held = self._models.get(key, batch.offsets[0])
        note_originals(held.scorer, batch)
        scored = held.scorer.process_messages(
            batch.values,
            self._context.options.input,
            self._number,
            batch.offsets,
            Envelopes(batch.keys, batch.timestamps),
            key,
        )
        self._name_originals(held, scored)
        self._report(held, scored, batch.timestamps)
        self._learnt(held, batch.offsets[-1])
        return scored

    def _name_originals(self, held: Held, scored: Scored) -> None:
        """Call it before the model goes on: it forgets the originals of all closed records."""
        if self._is_routed:
            name_originals(held.scorer, scored)

    def _report(self, held: Held, scored: Scored, timestamps: list[int]) -> None:
        """Tell the metrics, the maps topic and the live page. `timestamps` are the messages'."""
        context = self._context
        context.outbox.tally.scored.append(scored)
        context.alerts.publish(held.id, scored.alert_messages)
        for event in scored.events:
            context.maps.announce(held.id, event)
        if context.watcher:
            if scored.origins is not None:
                timestamps = [timestamps[at] for at in (*scored.origins.tolist(), -1)]
            context.watcher.scored(held.id, scored, timestamps)

    def close_records(self, quiet: float) -> float:
        """Score the records that would wait no longer than `quiet` seconds for more readings.

        Returns the shortest wait of the others. No replay would repeat what the wall clock decides,
        so the model is stored with the results.
        """
        due, shortest = [], math.inf
        for key, held in self._models.held.items():
            if (patience := held.scorer.patience) is None:
                continue
            if quiet < patience:
                shortest = min(shortest, patience)
            else:
                due.append(key)
        # A model that grows may push out another. Loaded at once, that would push out the next.
        pushed_out = []
        for key in due:
            if key in self._models.held:
                self._close(self._models.held[key])
            else:
                pushed_out.append(key)
        for key in pushed_out:
            with suppress(SetAsideError):
                self._close(self._models.get(key, self._position.here.offset))
        return shortest

    def _close(self, held: Held) -> None:
        origin = Origin(self._context.options.input, self._number)
        closed = []
        for scored in held.scorer.close_records(origin, held.id.key):
            self._name_originals(held, scored)
            closed.append(scored)
        self.store_now(held, partial(self._publish_closed, held, closed))

    def _publish_closed(self, held: Held, closed: list[Scored]) -> None:
        now = [round(1000 * time.time())]
        last = Batch(
            self._number, [self._position.here.offset - 1], [held.id.key], [b""], [None], now
        )
        for scored in closed:
            self._report(held, scored, now)
            publish_scored(self._context.outbox, self._context.metrics, last, scored)

    def _learnt(self, held: Held, last_offset: int) -> None:
        held.next_offset = last_offset + 1
        self._models.changed(held, since=self._position.here)
        self._context.maps.offer(held)

    def store_now(self, held: Held, publish: Callable[[], None] | None = None) -> None:
        """Store a model that has changed in a way that no replay would repeat.

        That may take several commits. `publish` is called in the one that makes it count.
        """
        for event in held.scorer.model.take_events():
            self._context.maps.announce(held.id, event)
        self._models.changed(held, since=self._position.here)
        self._models.save(held, publish, in_steps=True)
        self._context.maps.offer(held)
