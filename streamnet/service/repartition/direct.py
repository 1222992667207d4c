"""Reads the input directly, once it is clear that the group needs no repartition."""

import logging
import math
import time
from collections.abc import Sequence

from streamnet.records.fields.names import listing
from streamnet.service.clients.interface import Batch
from streamnet.service.context import Context
from streamnet.service.repartition.need import Evidence, sample
from streamnet.service.repartition.route import LEADING_PARTITION, Connections, Partitions, Route
from streamnet.service.repartition.splitting import Splitter
from streamnet.service.repartition.topic import NEW_STATE, create_topic, is_repartitioned

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.5
_DECIDING_SECONDS = 15.0  # For a second message of some source, which shows how it is keyed.
_WATCHED_MESSAGES = 2_000


class RepartitionedError(Exception):
    """The group has decided on a repartition, so the worker must join it for the other topic."""


class DirectRoute(Route):
    """A new group holds its first messages back until its leader has seen how they are keyed."""

    def __init__(self, connections: Connections, context: Context, partitions: Partitions) -> None:
        super().__init__(connections, context, partitions)
        options = context.options
        is_needless = options.scope == "key" or context.outbox.topics.input.partitions == 1
        self._is_decided = is_needless or options.repartition == "never"
        self._evidence = None if self._is_decided else Evidence()
        self._splitter = None if self._is_decided else Splitter(context.scorers.new())
        self._looked = -math.inf
        self._deadline = math.inf

    def confirm(self) -> None:
        """The group may have decided, and stored models, since this worker connected."""
        options = self._context.options
        if options.repartition == "never":
            return
        exists = options.repartition_name in self._admin.partition_counts()
        if exists and is_repartitioned(self._admin, options):
            raise RepartitionedError

    def admits(self, waiting: Sequence[Batch]) -> bool:
        self._is_decided = self._is_decided or self._is_plainly_direct(waiting) or self._look()
        if self._is_decided:
            self._watch(waiting)
            return True
        return not any(
            batch.out_of_range or batch.end > self._partitions[batch.partition].here.offset
            for batch in waiting
        )

    def _is_plainly_direct(self, waiting: Sequence[Batch]) -> bool:
        assert self._splitter is not None
        if any(partition.models.held for partition in self._partitions.values()):
            return True
        values = [value for batch in waiting for value in batch.values]
        return self._splitter.has_sources(values) is False

    def _look(self) -> bool:
        """Whether the group has now decided to read directly."""
        if self._lag.trouble or time.monotonic() - self._looked < _LOOK_SECONDS:
            return False
        verdict = is_repartitioned(self._admin, self._context.options)
        if verdict is None and LEADING_PARTITION in self._partitions:
            verdict = self._decide()
        self._looked = time.monotonic()
        if verdict:
            raise RepartitionedError
        return verdict is False

    def _decide(self) -> bool | None:
        options, topic = self._context.options, self._context.outbox.topics.input
        splitter = Splitter(self._context.scorers.new())
        evidence = sample(self._client, self._admin, topic.name, topic.partitions, splitter)
        if evidence is None:
            return None
        idle = math.inf if options.exit_when_idle is None else options.exit_when_idle
        self._deadline = min(self._deadline, time.monotonic() + min(_DECIDING_SECONDS, idle))
        is_final = time.monotonic() >= self._deadline
        verdict = splitter.has_sources() is not False and evidence.needs_routing(is_final=is_final)
        if verdict:
            why = f"the keys in {topic.name} do not keep each source in one partition"
            create_topic(self._admin, options, why)
        elif verdict is False:
            self._partitions[LEADING_PARTITION].touch()  # Its checkpoint tells the others.
        return verdict

    def _watch(self, waiting: Sequence[Batch]) -> None:
        """Producers may have changed since the group decided."""
        evidence, splitter = self._evidence, self._splitter
        if not (evidence and splitter and waiting):
            return
        models = (held for each in self._partitions.values() for held in each.models.held.values())
        if (held := next(models, None)) is None or held.scorer.feed.format is None:
            return
        splitter.format = held.scorer.feed.format
        if splitter.has_sources():
            for batch in waiting:
                for message in splitter.split(batch):
                    evidence.add(batch.partition, message)
        if evidence.spread is not None:
            log.warning(
                "the source %s is in several partitions, so no model sees all of it. Have the "
                "producers key their messages by source; or add --repartition always, %s",
                listing([repr(text) for _, text in evidence.spread]) or "with no name",
                NEW_STATE,
            )
        is_over = evidence.spread is not None or evidence.messages >= _WATCHED_MESSAGES
        if is_over or not splitter.has_sources():
            self._evidence = self._splitter = None
