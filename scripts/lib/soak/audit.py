"""Compare what a `read_committed` reader sees with what `streamnet score` answers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import msgspec

from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.worker import answer, score_lines
from scripts.lib.soak.stream import key_of

Place = tuple[int, int]  # A record's partition and offset.


@dataclass(frozen=True)
class Audit:
    """The records with no outcome, with several, and with a wrong one."""

    lost: list[Place]
    doubled: list[Place]
    different: list[Place]


def audit(expected: dict[Place, int], found: Iterable[tuple[Place, int]]) -> Audit:
    """An outcome for a record that was never sent counts as different."""
    copies: Counter[Place] = Counter()
    different = set()
    for place, digest in found:
        copies[place] += 1
        if expected.get(place) != digest:
            different.add(place)
    return Audit(
        lost=sorted(expected.keys() - copies.keys()),
        doubled=sorted(place for place, count in copies.items() if count > 1),
        different=sorted(different),
    )


def expected_outcomes(records: list[list[bytes]], scope: str) -> dict[Place, int]:
    """Run `streamnet score` once for each model, over the records that it will see."""
    models: dict[object, list[Place]] = defaultdict(list)
    for partition, values in enumerate(records):
        for offset in range(len(values)):
            model = key_of(partition, offset) if scope == "key" else partition
            models[model].append((partition, offset))

    def outcomes(places: list[Place]) -> dict[Place, int]:
        values = [records[partition][offset] for partition, offset in places]
        results = map(msgspec.json.decode, score_lines(values))
        return {
            place: digest_rejection(key_of(*place), value)
            if result["status"] == "rejected"
            else digest_result(key_of(*place), result, scope)
            for place, value, result in zip(places, values, results, strict=True)
        }

    with ThreadPoolExecutor(2) as pool:
        parts = pool.map(outcomes, models.values())
        return {place: digest for part in parts for place, digest in part.items()}


def found_outcomes(kafka: Topics, output: str, scope: str) -> Iterator[tuple[Place, int]]:
    for message in kafka.scan(output):
        result = msgspec.json.decode(message.value())
        place = result["source"]["partition"], result["source"]["offset"]
        yield place, digest_result(message.key(), result, scope)
    for message in kafka.scan(f"{output}.rejected"):
        headers = dict(message.headers())
        place = int(headers["streamnet.partition"]), int(headers["streamnet.offset"])
        yield place, digest_rejection(message.key(), message.value())


def digest_result(key: bytes, result: dict[str, Any], scope: str) -> int:
    """A pooled map depends on timing, so in topic scope only the key and `fields` must agree."""
    compared = result["fields"] if scope == "topic" else answer(result)
    return hash((key, msgspec.json.encode(compared, order="sorted")))


def digest_rejection(key: bytes, value: bytes) -> int:
    return hash((key, "rejected", value))
