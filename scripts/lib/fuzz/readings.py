"""Targets for agents' formats, and for the joiner's stored state."""

import base64
import functools
import json
from collections.abc import Iterator
from pathlib import Path
from random import Random

import numpy as np

from scripts.lib import agents
from scripts.lib.fuzz.mutations import of_bytes, of_json
from scripts.lib.fuzz.runner import Target
from streamnet.errors import InputError
from streamnet.records.formats import known
from streamnet.records.formats.detection import detect
from streamnet.records.formats.interface import RecordFormat
from streamnet.records.formats.json_records import to_record
from streamnet.records.readings.joiner import Joined, Joiner
from streamnet.records.readings.reader import Reader
from streamnet.records.readings.series import Catalog

_REAL = Path(__file__).resolve().parents[3] / "tests" / "readings" / "fixtures" / "serializers.json"
_REAL_NAMES = {"telegraf-json": "json_batch", "graphite": "graphite_tags"}
_MEASUREMENTS = [
    agents.Measurement("disk", {"path": "/var"}, {"used": 12.5, "reads": 81}),
    agents.Measurement("t", {"le": "0.5"}, {"bucket": 2.0, "sum": 1.5, "count": 3.0}),
]
_VECTOR_VALUES = [
    {"set": {"values": ["a"]}},
    {"distribution": {"samples": [{"value": 2.5, "rate": 3}, {"value": -1, "rate": 1}]}},
    {"aggregated_histogram": {"buckets": [{"upper_limit": 1, "count": 2}], "count": 2, "sum": 1}},
    {"aggregated_summary": {"quantiles": [{"quantile": 0.9, "value": 2}], "count": 2, "sum": 1}},
]
_NOT_JSON = ("influx", "graphite", "otlp-proto", "pieces")


@functools.cache
def samples(name: str) -> list[bytes]:
    if name == "pieces":
        return [piece.data for piece in _reader("influx").split(samples("influx"))[0]]
    found = agents.messages(name, agents.Round(1_736_121_600, "web-0", _MEASUREMENTS))
    real = json.loads(_REAL.read_text()).get(_REAL_NAMES.get(name, name.replace("-", "_")), [])
    found += [base64.b64decode(each) if name == "otlp-proto" else each.encode() for each in real]
    for value in _VECTOR_VALUES if name == "vector" else ():
        head = {"name": "n", "kind": "incremental", "timestamp": "2025-01-06T00:00:00Z"}
        found.append(json.dumps(head | value).encode())
    return found if name in ("otlp-proto", "otlp-json") else [*found, b"\n".join(found[:5])]


def _reader(name: str) -> Reader:
    return Reader(known.load(name), Catalog())


def _join(reader: Reader, messages: list[bytes], joiner: Joiner) -> tuple[list[str], list[int]]:
    """Each value and text of each record, and the messages that had a refusal."""
    found, refused = [], []

    def take(stretches: Iterator[Joined]) -> None:
        for joined in stretches:
            names = [joiner.feature(code)[0] for code in joined.codes.tolist()]
            found.extend(map(repr, zip(names, joined.values.tolist(), strict=True)))
            found.extend(
                json.dumps(texts, ensure_ascii=False).encode().hex() for texts in joined.texts
            )

    for readings, refusals in reader.read(messages):
        take(joiner.add(readings, reader.catalog, np.arange(len(messages))))
        refused += [each.index for each in refusals]
    take(joiner.flush())
    return sorted(found), refused


def read_readings(name: str, data: bytes) -> None:
    """The messages beside it are not affected, and its pieces give the same records."""
    detect(data)
    messages = [samples(name)[0], data, samples(name)[0]]
    records, refused = _join(_reader(name), messages, Joiner())
    assert set(refused) <= {1}, "a good message is refused"
    pieces = [piece.data for piece in _reader(name).split(messages)[0]]
    assert _join(_reader(name), pieces, Joiner()) == (records, []), "the pieces differ"
    if refused:
        raise InputError("refused")


def envelope_samples() -> list[bytes]:
    event = {"specversion": "1.0", "type": "t", "source": "/s", "id": "1"}
    change = {"op": "c", "source": {"lsn": 5}, "before": None}
    values = [
        [event | {"data": {"temp": 1.5}}, event | {"data_base64": "eyJ0ZW1wIjogMn0="}],
        event | {"data_base64": "eyJ0ZW1wIjogMn0="},
        {"schema": {}, "payload": change | {"after": '{"temp": 1.5}'}},
        [{"temp": 1}, {"temp": None}],
    ]
    return [json.dumps(value).encode() for value in values]


def read_envelope(data: bytes) -> None:
    form = detect(data)
    for record in form.records(data) if isinstance(form, RecordFormat) else [data]:
        to_record(record)


def _rounds(steps: range) -> list[bytes]:
    rounds = (
        agents.Round(1_736_121_600 + 10 * s, host, _MEASUREMENTS) for s in steps for host in "ab"
    )
    return [message for each in rounds for message in agents.messages("prometheus-json", each)]


def joiner_samples() -> list[bytes]:
    joiner, reader, messages = Joiner(), _reader("prometheus-json"), _rounds(range(5))
    for readings, _ in reader.read(messages):
        list(joiner.add(readings, reader.catalog, np.arange(len(messages))))
    return [joiner.to_bytes()]


def resume_joiner(data: bytes) -> None:
    _join(_reader("prometheus-json"), _rounds(range(4, 8)), Joiner.from_bytes(data))


def _mutated(data: bytes, random: Random) -> bytes:
    is_json = data[:1] in b"{[" and b"\n" not in data
    return (of_json if is_json else of_bytes)(data, random)


AGENT_TARGETS = {
    name: Target(
        functools.partial(read_readings, name),
        functools.partial(samples, name),
        _mutated,
        weight=20 if name in _NOT_JSON else 5,
    )
    for name in (*agents.WRITERS, "pieces")
}
