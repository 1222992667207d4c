"""Sends each record's result, or the record itself with the reason why it has none."""

from collections.abc import Sequence

from streamnet.records.scorer import Rejection, Scored
from streamnet.service.clients.interface import BY_KEY, Batch, Headers, Original
from streamnet.service.monitoring.metrics import Metrics
from streamnet.service.outbox import FRAMING_BYTES, Outbox

_HEADER_FRAMING_BYTES = 10
_LONGEST_REASON = 1_000


def publish_scored(outbox: Outbox, metrics: Metrics, batch: Batch, scored: Scored) -> None:
    """A message may have several results and rejections, or none as yet."""
    if scored.origins is None:
        publish(outbox, metrics, batch, scored.results, scored.rejections)
    elif scored.results:
        publish(outbox, metrics, *_by_result(batch, scored))


def _by_result(batch: Batch, scored: Scored) -> tuple[Batch, list[bytes | None], list[Rejection]]:
    """The same, with a message standing for each result."""
    assert scored.origins is not None
    each, rejections = batch.pick(scored.origins.tolist()), []
    if scored.messages is None:  # A joined record is not of the message that closed it.
        for place, key in zip(scored.accepted.tolist(), scored.keys or (), strict=True):
            each.keys[place] = key.encode() if key else None
            each.values[place], each.headers[place] = b"", None
    for place, rejection in zip(scored.rejected_places(), scored.rejections, strict=True):
        rejections.append(rejection._replace(index=place))
        if rejection.part is not None:
            each.values[place] = rejection.part
    return each, scored.results, rejections


def publish(
    outbox: Outbox,
    metrics: Metrics,
    batch: Batch,
    results: Sequence[bytes | None],
    rejections: list[Rejection],
) -> None:
    """Every message of the batch goes to the output or to the rejected topic, in order."""
    refused = _oversized(outbox, metrics, batch, results) + _keyless(outbox, batch, results)
    rejections = sorted(rejections + list({each.index: each for each in refused}.values()))
    for rejection in rejections:
        _reject(outbox, metrics, batch, rejection)
    if rejections or not all(results):
        gone = {rejection.index for rejection in rejections}
        kept = [index for index, result in enumerate(results) if result and index not in gone]
        if not kept:
            return
        batch, results = batch.pick(kept), [results[index] for index in kept]
    topic = outbox.topics.output.name
    outbox.send(topic, _partitions(outbox, batch), batch.keys, results, batch.headers)


def _partitions(outbox: Outbox, batch: Batch) -> list[int]:
    """The input's partition if the topics match. Either way, a key's results stay in order."""
    count = outbox.topics.output.partitions
    if count == outbox.topics.input.partitions:
        return [batch.partition] * len(batch.keys)
    return [batch.partition % count if key is None else BY_KEY for key in batch.keys]


def _headers_size(headers: Headers) -> int:
    sizes = (len(name.encode()) + len(value or b"") for name, value in headers or ())
    return sum(size + _HEADER_FRAMING_BYTES for size in sizes)


def message_size(key: bytes | None, value: bytes | None, headers: Headers) -> int:
    return FRAMING_BYTES + len(key or b"") + len(value or b"") + _headers_size(headers)


def _oversized(
    outbox: Outbox, metrics: Metrics, batch: Batch, results: Sequence[bytes | None]
) -> list[Rejection]:
    topic = outbox.topics.output
    at_most = (
        FRAMING_BYTES
        + max(map(len, filter(None, batch.keys)), default=0)
        + max(map(len, filter(None, results)), default=0)
        + max(map(_headers_size, filter(None, batch.headers)), default=0)
    )
    if at_most <= topic.limit:
        return []
    found = []
    for index, size in enumerate(map(message_size, batch.keys, results, batch.headers)):
        if size > topic.limit and results[index] is not None:
            reason = (
                f"its result takes {size} bytes, and max.message.bytes of {topic.name} is "
                f"{topic.limit}; raise that, or send smaller records"
            )
            offset = _original(outbox, batch, index).offset
            metrics.incident("oversized", f"offset {offset} is rejected: {reason}")
            found.append(Rejection(index, "limit", reason))
    return found


def _keyless(outbox: Outbox, batch: Batch, results: Sequence[bytes | None]) -> list[Rejection]:
    topic = outbox.topics.output
    if not topic.compacted or None not in batch.keys:
        return []
    reason = (
        f"it has no key, and {topic.name} is compacted, so Kafka refuses its result; "
        "give the records keys, or set cleanup.policy=delete on that topic"
    )
    return [
        Rejection(index, "no_key", reason)
        for index, key in enumerate(batch.keys)
        if key is None and results[index] is not None
    ]


def _original(outbox: Outbox, batch: Batch, index: int) -> Original:
    if batch.originals:
        return batch.originals[index]
    return Original(outbox.topics.input.name, batch.partition, batch.offsets[index])


def reject_unreadable(
    outbox: Outbox, metrics: Metrics, batch: Batch, first: int, topic: str = ""
) -> None:
    """One message names all the offsets from `first` to the batch's end.

    `topic` is the batch's, unless that is the one that the models read.
    """
    assert batch.unreadable is not None
    last = batch.end - 1
    reason = (
        f"offsets {first} to {last} are one record batch that cannot be read, and get no result: "
        f"{batch.unreadable.reason}"
    )
    stand_in = Batch(
        batch.partition, [first], [None], [b""], [[("streamnet.last_offset", b"%d" % last)]]
    )
    stand_in.originals = [Original(topic, batch.partition, first)] if topic else []
    _send_rejected(outbox, stand_in, Rejection(0, "unreadable", reason))
    outbox.tally.rejections["unreadable"] += batch.end - first
    metrics.incident("unreadable", f"partition {batch.partition}: {reason}")


def _reject(outbox: Outbox, metrics: Metrics, batch: Batch, rejection: Rejection) -> None:
    _send_rejected(outbox, batch, rejection)
    outbox.tally.rejections[rejection.kind] += 1
    topic = outbox.topics.rejected.name
    original = _original(outbox, batch, rejection.index)
    where = f"offset {original.offset} of partition {original.partition}"
    if rejection.kind == "tombstone":
        metrics.incident("tombstone", f"{where} has no value; it goes to {topic}")
    else:
        reason = rejection.reason[:_LONGEST_REASON]
        metrics.warn(rejection.kind, f"{where} goes to {topic}: {reason}")


def _send_rejected(outbox: Outbox, batch: Batch, rejection: Rejection) -> None:
    index, topic = rejection.index, outbox.topics.rejected
    key, value = batch.keys[index], batch.values[index]
    original = _original(outbox, batch, index)
    notes = {
        "topic": original.topic,
        "partition": str(original.partition),
        "offset": str(original.offset),
        "kind": rejection.kind,
        "reason": rejection.reason[:_LONGEST_REASON],
    }
    if key is None and topic.compacted:
        key = "{topic}/{partition}/{offset}".format_map(notes).encode()
    ours = [(f"streamnet.{name}", text.encode(errors="replace")) for name, text in notes.items()]
    headers = [*(batch.headers[index] or ()), *ours]
    if message_size(key, value, headers) > topic.limit:
        headers = [*ours, ("streamnet.truncated", b"true")]
        room = max(0, topic.limit - message_size(None, None, headers)) // 2
        key, value = key and key[:room], value and value[:room]
    outbox.send(topic.name, [batch.partition % topic.partitions], [key], [value], [headers])
