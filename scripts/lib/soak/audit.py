"""Compare what a `read_committed` reader sees with what `streamnet score` answers.

Records are known by their numbers, and outcomes by their hashes, so that millions fit in memory.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.worker import score_lines
from scripts.lib.soak.stream import HUGE, PARTITIONS, Records, key_of

_PLACE = re.compile(rb'"partition":(\d+),"offset":(\d+)')
_ALERT_ID = re.compile(rb'(?<="alert":")[0-9a-f]{16}')  # It differs between partitions and keys.


@dataclass(frozen=True)
class Audit:
    """The records with no outcome, with several, and with a wrong one."""

    lost: list[int]
    doubled: list[int]
    different: list[int]


class AlertMessage(NamedTuple):
    """`number` is that of its record, and `identity` tells it from every other message."""

    number: int
    identity: tuple[object, ...]
    digest: int


def audit(expected: Sequence[int], found: Iterable[tuple[int, int]]) -> Audit:
    """An outcome for a record that was never sent counts as different."""
    copies = [0] * len(expected)
    different = set()
    for number, digest in found:
        was_sent = number < len(expected)
        if was_sent:
            copies[number] += 1
        if not was_sent or expected[number] != digest:
            different.add(number)
    return Audit(
        lost=[number for number, count in enumerate(copies) if not count],
        doubled=[number for number, count in enumerate(copies) if count > 1],
        different=sorted(different),
    )


def audit_alerts(expected: Sequence[AlertMessage], found: Iterable[AlertMessage]) -> Audit:
    """As `audit`, with the number of the record that each faulty message names."""
    places = {each.identity: place for place, each in enumerate(expected)}
    numbers = [each.number for each in expected]
    outcomes = []
    for each in found:
        if each.identity not in places:
            places[each.identity] = len(numbers)
            numbers.append(each.number)
        outcomes.append((places[each.identity], each.digest))
    faults = astuple(audit([each.digest for each in expected], outcomes))
    return Audit(*([numbers[place] for place in some] for some in faults))


def alert_message(number: int, message: dict[str, Any]) -> AlertMessage:
    """All counts but `source`; the id only in the first partition, as a file has no other."""
    kept = message | {"source": None} | ({"id": None} if number % PARTITIONS else {})
    told_by = (message[name] for name in ("key", "kind", "state", "start"))
    identity = (number, *told_by, bool(message["causes"]))
    return AlertMessage(number, identity, hash(msgspec.json.encode(kept)))


def expected_outcomes(
    records: Records, scope: str, folder: Path
) -> tuple[list[int], list[AlertMessage]]:
    """Run `streamnet score` once for each model, over the records that no fault has spoiled."""
    expected, alerts = [0] * records.count, []
    models: dict[object, list[int]] = defaultdict(list)
    for number in range(records.count):
        if number in records.spoiled:
            value = records.spoiled[number]
            expected[number] = digest_rejection(None if value == HUGE else key_of(number), value)
        else:
            models[key_of(number) if scope == "key" else number % PARTITIONS].append(number)

    def score(numbers: list[int]) -> None:
        file = folder / f"alerts-{numbers[0]}.jsonl"
        results = score_lines(map(records.value, numbers), *records.flags, "--alerts", file)
        for message in map(msgspec.json.decode, file.read_bytes().splitlines()):
            alerts.append(alert_message(numbers[message["source"]["row"] - 1], message))
        for number, result in zip(numbers, results, strict=True):
            if b'"status":"rejected"' in result:
                expected[number] = digest_rejection(key_of(number), records.value(number))
            else:
                expected[number] = digest_result(key_of(number), result, scope)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(score, models.values()))
    return expected, alerts


def found_alerts(kafka: Topics, output: str) -> Iterator[AlertMessage]:
    for value in filter(None, (each.value() for each in kafka.scan(f"{output}.alerts"))):
        message = msgspec.json.decode(value)
        source = message["source"]
        yield alert_message(_number(source["partition"], source["offset"]), message)


def found_outcomes(kafka: Topics, output: str, scope: str) -> Iterator[tuple[int, int]]:
    for message in kafka.scan(output):
        result = message.value()
        yield _number(*_PLACE.search(result).groups()), digest_result(message.key(), result, scope)
    yield from found_rejections(kafka, output)


def found_rejections(kafka: Topics, output: str) -> Iterator[tuple[int, int]]:
    for message in kafka.scan(f"{output}.rejected"):
        headers = dict(message.headers())
        number = _number(headers["streamnet.partition"], headers["streamnet.offset"])
        yield number, digest_rejection(message.key(), message.value())


def _number(partition: bytes | int, offset: bytes | int) -> int:
    return int(offset) * PARTITIONS + int(partition)


def digest_result(key: bytes, result: bytes, scope: str) -> int:
    """All after `source` counts but an alert's id; with a pooled map, only `fields` does."""
    if scope == "topic":
        return hash((key, msgspec.json.encode(msgspec.json.decode(result)["fields"])))
    return hash((key, _ALERT_ID.sub(b"", result.partition(b"}")[2])))


def digest_rejection(key: bytes | None, value: bytes | None) -> int:
    return hash((key, "rejected", value))
