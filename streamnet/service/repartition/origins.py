"""Makes results and alerts name the input's messages, in place of the internal topic's.

A record may stay open across a snapshot, so the originals of its messages are stored with the
model, in its notes.
"""

import math
import re
import weakref
from bisect import bisect_left, bisect_right
from collections import Counter
from operator import itemgetter
from typing import Any

import msgspec

from streamnet.errors import ModelFileError
from streamnet.records.results.json_output import encode
from streamnet.records.scorer import Scored, Scorer
from streamnet.service.clients.interface import Batch

NOTES_KEY, NOTES_VERSION = "originals", 1
_COVERED = re.compile(rb'"offset":(\d+)(?:,"first_offset":(\d+))?\}')
_routed_offset, _source = itemgetter(0), itemgetter(1)

Entry = list[Any]
"""An offset in the internal topic, its source's hash, and its topic, partition and offset."""


class Originals:
    """The entries in a model's notes, in order, with an index by source."""

    def __init__(self, model_notes: dict[str, Any]) -> None:
        notes = model_notes.setdefault(NOTES_KEY, {"version": NOTES_VERSION, "entries": []})
        if notes["version"] > NOTES_VERSION:
            raise ModelFileError("the model was saved by a newer streamnet; upgrade to load it")
        self._entries: list[Entry] = notes["entries"]
        self._by_source: dict[int, list[Entry]] = {}
        self._index(self._entries)

    def _index(self, entries: list[Entry]) -> None:
        for entry in entries:
            self._by_source.setdefault(_source(entry), []).append(entry)

    def add(self, batch: Batch) -> None:
        if self._entries and _routed_offset(self._entries[-1]) >= batch.offsets[0]:
            self.forget_before(math.inf)  # The offsets have come to mean other messages.
        new = [
            [offset, each.source, each.topic, each.partition, each.offset]
            for offset, each in zip(batch.offsets, batch.originals, strict=True)
        ]
        self._entries += new
        self._index(new)

    def forget_before(self, offset: float) -> None:
        count = bisect_left(self._entries, offset, key=_routed_offset)
        for source, gone in Counter(map(_source, self._entries[:count])).items():
            del self._by_source[source][:gone]
            if not self._by_source[source]:
                del self._by_source[source]
        del self._entries[:count]

    def source(self, last: int, first: int | None = None) -> dict[str, Any] | None:
        """A result's `source`, from its offsets in the internal topic; None if they are unknown."""
        at = bisect_left(self._entries, last, key=_routed_offset)
        if at == len(self._entries) or _routed_offset(self._entries[at]) != last:
            return None
        _, source, topic, partition, offset = self._entries[at]
        if first is None:
            return {"topic": topic, "partition": partition, "offset": offset}
        own = self._by_source[source]
        start = bisect_left(own, first, key=_routed_offset)
        ranges: dict[tuple[str, int], dict[str, Any]] = {}
        for _, _, name, number, offset in own[start : bisect_right(own, last, key=_routed_offset)]:
            covered = {"topic": name, "partition": number, "offset": offset, "first_offset": offset}
            ranges.setdefault((name, number), covered)["offset"] = offset
        return ranges[topic, partition] | {"ranges": [ranges[place] for place in sorted(ranges)]}


_known: weakref.WeakKeyDictionary[Scorer, Originals] = weakref.WeakKeyDictionary()


def _originals(scorer: Scorer) -> Originals:
    if scorer not in _known:
        _known[scorer] = Originals(scorer.model.notes)
    return _known[scorer]


def _forget_closed(scorer: Scorer) -> None:
    joining = scorer.feed.joining
    _originals(scorer).forget_before(joining.joiner.first_open_offset if joining else math.inf)


def note_originals(scorer: Scorer, batch: Batch) -> None:
    """Call it before the scorer takes a batch, also in a replay."""
    if not batch.originals:
        return
    if form := next(filter(None, (each.format for each in batch.originals)), None):
        scorer.feed.expect(form)
    _forget_closed(scorer)
    _originals(scorer).add(batch)


def name_originals(scorer: Scorer, scored: Scored) -> None:
    """Rewrite the `source` of each result and alert."""
    originals = _originals(scorer)
    scored.results[:] = [result and _renamed(result, originals) for result in scored.results]
    for index, message in enumerate(scored.alert_messages):
        alert = msgspec.json.decode(message)
        if source := originals.source(alert["source"]["offset"]):
            scored.alert_messages[index] = encode(alert | {"source": source})
    _forget_closed(scorer)


def _renamed(result: bytes, originals: Originals) -> bytes:
    """`source` comes first in a result, which is too long to be decoded for this."""
    covered = _COVERED.search(result)
    assert covered is not None
    source = originals.source(int(covered[1]), int(covered[2]) if covered[2] else None)
    return b'{"source":' + encode(source) + result[covered.end() :] if source else result
