"""Scores the records that an agent's readings are joined into."""

import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from streamnet.arrays import Ints
from streamnet.online.model import Model
from streamnet.records.answering import Answering, Output
from streamnet.records.errors import Rejection
from streamnet.records.fields.names import counted, listing
from streamnet.records.intake import Intake
from streamnet.records.options import KAFKA_KEY
from streamnet.records.readings.joining import JoinedBlock, Joining
from streamnet.records.scored import Scored
from streamnet.records.stamps import Envelopes
from streamnet.records.values import Message

_READINGS_UNTIL_CHECKED = 50_000  # If --features matches nothing, no record ever comes.
_LEAST_SHARED = 0.25  # Of all metrics, the share that a source has on average.


class JoinedScoring:
    def __init__(self, model: Model, intake: Intake) -> None:
        self._model, self._intake = model, intake
        self._readings = 0
        self._is_announced = False

    def run(
        self,
        joining: Joining,
        messages: Sequence[Message],
        offsets: Ints,
        output: Output | None,
        envelopes: Envelopes | None,
    ) -> Scored:
        """A result for each record that these messages close."""
        rejections: list[Rejection] = []
        blocks = joining.blocks(joining.add(messages, offsets, envelopes, rejections))
        scored = self._score(joining, blocks, offsets, output, rejections)
        self._readings += scored.readings
        if not self._is_announced and (
            self._model.ready or self._readings > _READINGS_UNTIL_CHECKED
        ):
            self._announce(joining)
            if envelopes:  # A file's names are checked at its end, when all have come.
                self._check_names(joining)
        return scored

    def flush(self, joining: Joining, output: Output | None) -> Iterator[Scored]:
        for joined in joining.flush():
            yield self._score(joining, joining.blocks([joined]), np.zeros(1, np.int64), output, [])

    def preview(
        self,
        joining: Joining,
        messages: Sequence[Message],
        places: Ints,
        output: Output,
        most: int | None,
    ) -> Scored:
        rejections: list[Rejection] = []
        stretches = itertools.chain(
            joining.add(messages, places, None, rejections), joining.flush()
        )
        blocks = joining.blocks(stretches, most)
        return self._score(joining, blocks, places, output, rejections, learn=False)

    def _score(
        self,
        joining: Joining,
        blocks: Iterable[JoinedBlock],
        offsets: Ints,
        output: Output | None,
        rejections: list[Rejection],
        learn: bool = True,
    ) -> Scored:
        """`rejections` fills as the blocks are taken."""
        output = output and output._replace(labels=joining.sources.labels)
        answering, closers = Answering(self._model, output, learn), []
        for block, first, last, closed_at in blocks:
            answering.add(block, last, first)
            closers.append(closed_at)
        # In the order of the messages: each one's rejections, then the records that it closed.
        closing = np.searchsorted(offsets, np.concatenate(closers)).clip(max=len(offsets) - 1)
        origins = np.append(np.array([each.index for each in rejections], np.int64), closing)
        order = origins.argsort(kind="stable")
        odd_cells = {"infinite": joining.counts.pop("infinite", 0), "text": 0}
        scored = answering.finish(np.flatnonzero(order >= len(rejections)), len(order), odd_cells)
        scored.rejections, scored.origins = rejections, origins[order]
        scored.readings = joining.counts.pop("readings", 0)
        scored.troubles = joining.joiner.take_troubles()
        if (
            learn
            and joining.reader.catalog.by
            and scored.keys
            and (nameless := scored.keys.count(None))
        ):
            scored.unnamed, by = nameless, listing(joining.reader.catalog.by)
            self._intake.count(f"no tag for --by {by}", nameless, "they are taken for one source")
        return scored

    def known_names(self, joining: Joining) -> set[str]:
        options = self._intake.options
        tags = {tag for source in joining.joiner.sources for tag, _ in source}
        spelt = {name for name in options.by if name.partition(".")[2] in tags} - {KAFKA_KEY}
        return {*self._model.features, *joining.selection.seen, *tags, *spelt}

    def finish(self, joining: Joining) -> None:
        if self._readings:
            self._check_names(joining)
            if not self._is_announced:
                self._announce(joining)

    def _check_names(self, joining: Joining) -> None:
        known = self.known_names(joining) | set(self._intake.options.time)
        self._intake.check_names(known, self._model.options)

    def _announce(self, joining: Joining) -> None:
        self._is_announced = True
        features, sources, interval = (
            self._model.features,
            joining.joiner.sources,
            joining.joiner.interval,
        )
        tags = listing(sorted({tag for source in sources for tag, _ in source}), 5)
        who = (
            f"{len(sources):,} named by {tags}"
            if tags
            else "one, since no tag names a host (see --by)"
        )
        pace = f" Interval: {interval:.3g} s." if interval else ""
        what = f"{counted(len(features), 'feature')}: {listing(features, 10) or 'none'}"
        message = f"Sources: {who}.{pace} {what}"
        self._intake.say_few("joined", logging.INFO, message)
        self._check_sharing(joining)

    def _check_sharing(self, joining: Joining) -> None:
        """A tag such as an address gives each host features of its own."""
        joiner = joining.joiner
        each = joiner.series_count / max(len(joiner.sources), 1)
        if each < _LEAST_SHARED * joiner.width:
            message = (
                f"a source has only about {each:,.0f} of the {joiner.width:,} metrics, which is "
                "slow, and new sources must be learnt from nothing. If a tag differs from source "
                "to source, make it part of their names, as in --by host --by ip"
            )
            self._intake.say_once("unshared", logging.WARNING, message)
