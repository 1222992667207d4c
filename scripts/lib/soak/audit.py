"""Compare what a `read_committed` reader sees with what `streamnet score` answers.

Records are known by their numbers, and outcomes by their hashes, so that millions fit in memory.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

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


def expected_outcomes(records: Records, scope: str) -> list[int]:
    """Run `streamnet score` once for each model, over the records that no fault has spoiled."""
    expected = [0] * records.count
    models: dict[object, list[int]] = defaultdict(list)
    for number in range(records.count):
        if number in records.spoiled:
            value = records.spoiled[number]
            expected[number] = digest_rejection(None if value == HUGE else key_of(number), value)
        else:
            models[key_of(number) if scope == "key" else number % PARTITIONS].append(number)

    def score(numbers: list[int]) -> None:
        for number, result in zip(numbers, score_lines(map(records.value, numbers)), strict=True):
            if b'"status":"rejected"' in result:
                expected[number] = digest_rejection(key_of(number), records.value(number))
            else:
                expected[number] = digest_result(key_of(number), result, scope)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(score, models.values()))
    return expected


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


def _number(partition: bytes, offset: bytes) -> int:
    return int(offset) * PARTITIONS + int(partition)


def digest_result(key: bytes, result: bytes, scope: str) -> int:
    """All after `source` counts but an alert's id; with a pooled map, only `fields` does."""
    if scope == "topic":
        return hash((key, msgspec.json.encode(msgspec.json.decode(result)["fields"])))
    return hash((key, _ALERT_ID.sub(b"", result.partition(b"}")[2])))


def digest_rejection(key: bytes | None, value: bytes | None) -> int:
    return hash((key, "rejected", value))
