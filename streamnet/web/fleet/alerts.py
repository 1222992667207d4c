"""The group's alerts, ranked and indexed by source."""

import math
from collections.abc import Iterable
from typing import Any

from streamnet.records.options import KAFKA_KEY
from streamnet.service.monitoring.access import Alerts, is_source_silent, partition_of
from streamnet.web.fleet.roster import Name

Message = dict[str, Any]


class AlertIndex:
    """One revision of the alerts. It never changes.

    Attributes:
        open: anomalies by score, then silent sources, then stuck or missing features.
        closed: the most recently closed first.
    """

    def __init__(self, alerts: Alerts) -> None:
        self.revision, self.limitation = alerts.revision, alerts.limitation
        self.open = sorted(alerts.open, key=_rank)
        self.closed = list(alerts.closed)
        self.accepted = [each for each in self.closed if each["ended_by"] == "accepted"]
        self._by_key: dict[str | None, list[Message]] = {}
        for message in (*self.open, *self.closed):
            self._by_key.setdefault(message["key"], []).append(message)

    def of(self, name: Name) -> list[Message]:
        """A source's alerts: the open ones first."""
        return [
            message
            for message in self._by_key.get(name.key, ())
            if (own := name_of(message)).partition == name.partition
            and (name.within is None or name.within == (own.within or own.key))
        ]

    def named(self, key: str | None) -> list[Name]:
        """The sources with this key that have an alert."""
        return [name_of(message) for message in self._by_key.get(key, ())]


def _rank(message: Message) -> tuple[int, float]:
    """Only an anomaly's score says how bad it is. An infinite one is written as null."""
    if message["kind"] == "anomaly":
        return 0, -math.inf if message["score"] is None else -message["score"]
    return (1 if is_source_silent(message) else 2), 0.0


def name_of(message: Message) -> Name:
    """The source that an alert is about."""
    key, model = message["key"], message["labels"].get(KAFKA_KEY)
    return Name(partition_of(message), key, None if model == key else model)


def matching(messages: Iterable[Message], search: str) -> list[Message]:
    """Those whose summary holds the text, in any case. A summary names the source and the cause."""
    wanted = search.casefold()
    return [each for each in messages if not wanted or wanted in each["summary"].casefold()]
