"""Says so when a feed is not being read as its owner would expect."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamnet.online.answers import EMPTY
from streamnet.records import limits
from streamnet.records.feed import NEW_MODEL, Feed
from streamnet.records.fields.names import listing
from streamnet.records.formats import known
from streamnet.records.formats.detection import detect
from streamnet.records.formats.interface import Format, Sample
from streamnet.records.intake import Intake
from streamnet.records.scored import Scored
from streamnet.records.values import Message

_JUDGED_TOGETHER = 100  # Messages or records.
_SAMPLED_BATCHES = 3
_NOT_READ = {
    rb"\x1f\x8b": "gzip; let Kafka compress the batches instead",
    rb'\s*\{\s*"resource(Logs|Spans)"': "OTLP logs or traces, not metrics",
    rb"\n[\x80-\xff]*[\x01-\x7f][\n\x12].*\x12": "Protobuf; if it is OTLP, it holds no metrics",
    rb"# (HELP|TYPE) |\w+\{.*\} ": "Prometheus' text format; send it through an agent",
    rb"[\w.]+:[-+\d.]+\|(c|g|ms|h|d|s)\b": "StatsD; send it through an agent such as Telegraf",
    rb"PUTVAL ": "collectd's Command format; set its Format to JSON",
}
_TROUBLES = {
    "late": (
        "a time whose record had closed",
        "they are left out. If they are only delayed, or a file is not in order of time, raise "
        "--grace",
    ),
    "over_limit": (
        f"a metric beyond the limit of {limits.MAX_METRICS:,}",
        "they are left out. Choose with --features, or add to --by the tags that differ by host",
    ),
    "clashes": (
        "the source, name and time of another, and a different value",
        "the last one counts. A tag that tells them apart is missing; or set --by",
    ),
    "set_back": (
        "a time far before that of its source's earlier ones",
        "the source goes on from there. If a file is not in order of time, raise --grace",
    ),
}


class Misreads:
    """Watches one model's outcomes. Nothing in it affects a result."""

    def __init__(self, feed: Feed, intake: Intake) -> None:
        self._feed, self._intake = feed, intake
        self._counts: Counter[str] = Counter()
        self._samples_left = _SAMPLED_BATCHES
        self._rejected: tuple[Message, str] = None, ""
        self._last: Message = None
        self._features: tuple[str, ...] = ()

    def watch(self, messages: Sequence[Message], scored: Scored) -> None:
        for trouble in scored.troubles.keys() & _TROUBLES.keys():
            subject, detail = _TROUBLES[trouble]
            self._intake.count(subject, scored.troubles[trouble], detail, unit="reading")
        if self._samples_left and messages:
            self._samples_left -= 1
            if self._intake.may_sample():
                self._suggest_switch(messages[-1])
        whole = [each for each in scored.rejections if each.kind != "tombstone" and not each.part]
        if whole:
            self._rejected = messages[whole[-1].index], whole[-1].reason
        counts, self._features = self._counts, scored.features
        counts["messages"] += len(messages)
        counts["rejected"] += len({each.index for each in whole})
        counts["records"] += len(scored.accepted)
        counts["empty"] += int(np.count_nonzero(scored.answers.status == EMPTY))
        self._last = messages[-1] if messages else self._last
        if min(counts["messages"], counts["rejected"] + counts["records"]) >= _JUDGED_TOGETHER:
            self.judge()

    def judge(self) -> None:
        """Warn if most of what came since the last call was of no use."""
        counts, self._counts = self._counts, Counter()
        if 2 * counts["rejected"] > counts["messages"]:
            message, reason = self._rejected
            self._warn("most messages are rejected", self._cause(message) or reason)
        elif 2 * counts["empty"] > counts["records"]:
            usual = "they have no numeric field"
            if self._features:
                usual = f"they have none of the features, which are {listing(self._features, 5)}"
            self._warn("most records are empty", self._cause(self._last) or usual)
        self._rejected, self._last = (None, ""), None

    def _warn(self, what: str, cause: str) -> None:
        self._intake.say_once(what, logging.WARNING, f"{what}: {cause}")

    def _cause(self, message: Message) -> str | None:
        if other := self._other_format(message):
            return f"they look like {other.title}; to read them so, {self._advice(other)}"
        start = Sample(message).data[:1000]
        found = (what for mark, what in _NOT_READ.items() if re.match(mark, start, re.DOTALL))
        return next((f"they look like {what}" for what in found), None)

    def _other_format(self, message: Message) -> Format | None:
        found, own = detect(message), self._feed.format
        return found if found and found is not own else None

    def _advice(self, other: Format) -> str:
        flag = f"add --input-format {other.name}"
        return f"{flag}, and {NEW_MODEL}" if self._feed.needs_new_model(other) else flag

    def _suggest_switch(self, message: Message) -> None:
        """Stored state, or options that name the message's own fields, keep a feed plain."""
        feed = self._feed
        if feed.format is None or not feed.is_plain or feed.settings["input_format"]:
            return
        if other := self._other_format(message):
            text = (
                f"the messages look like {other.title}, but are read as plain records, because of "
                "a stored model, the first message, or an option that names their own fields. To "
                f"switch, {self._advice(other)}. To stay, add --input-format {known.PLAIN}"
            )
            self._intake.say_once("plain records", logging.WARNING, text)
