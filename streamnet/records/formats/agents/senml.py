"""SenML in JSON (RFC 8428). The base name is the source, and the name is the metric."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.interface import JsonReadings, Sample
from streamnet.records.formats.json_files import whole_documents
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import COUNTER

_RELATIVE_BELOW = 2**28  # A smaller time counts from now (section 4.5.3).
_BASES = {"bn", "bt", "bu", "bv", "bs", "bver"}
_VALUES = {"v", "vs", "vb", "vd", "s"}
_LABELS = _BASES | _VALUES | {"n", "u", "t", "ut", "l", "ct", "bct"}
_FIRST_RECORD = re.compile(rb"\s*+\[\s*+\{[^{}]*+\}")
_SEPARATORS = ":/._-"


class _Record(msgspec.Struct):
    bn: str = ""
    bt: float = 0.0
    bu: str = ""
    bv: float = 0.0
    bs: float = 0.0
    n: str = ""
    u: str = ""
    t: float = 0.0
    v: float | None = None
    vb: bool | None = None
    vs: str | None = None
    vd: str | None = None
    s: float | None = None


class Senml(JsonReadings):
    name, title = "senml", "SenML"

    def recognises(self, sample: Sample) -> bool:
        labels = sample.first.keys()
        if not isinstance(sample.json, list) or not (labels <= _LABELS or "bn" in labels):
            return False
        has_name = any(isinstance(sample.first.get(label), str) for label in ("bn", "n"))
        return has_name and bool(labels & (_VALUES | _BASES))

    def recognises_file(self, start: Sample) -> bool:
        first = _FIRST_RECORD.match(start.data)
        return first is not None and self.recognises(Sample(first[0] + b"]"))

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        return whole_documents(head, chunks)  # A record is nothing without its pack's bases.

    def items(self, value: Any) -> list[Any]:
        """Each record with the base fields that hold for it."""
        bases: dict[str, Any] = {}
        resolved = []
        for item in super().items(value):
            if isinstance(item, dict):
                bases |= {label: item[label] for label in _BASES & item.keys()}
            resolved.append(bases | item if isinstance(item, dict) else item)
        return resolved

    def read_item(self, item: Any, out: Collector) -> None:
        record = msgspec.convert(item, _Record)
        if required := [label for label in item if label.endswith("_")]:
            raise self.malformed(f"it needs the extension {required[0][:40]!r}")
        if not item.keys() & (_VALUES | _BASES):
            raise self.malformed("a record has no value")
        time = record.bt + record.t
        if time < _RELATIVE_BELOW:
            time += out.stamp
        name, tags = _named(record)
        if record.s is not None:
            out.add(out.catalog.number(f"{name}.sum", tags, COUNTER), time, record.bs + record.s)
        if record.v is not None:
            out.add_value(name, tags, time, record.bv + record.v)
        elif record.vb is not None:
            out.add_value(name, tags, time, float(record.vb))
        elif (text := record.vd if record.vs is None else record.vs) is not None:
            out.add_value(name, tags, time, text)


def _named(record: _Record) -> tuple[str, dict[str, str]]:
    """A device may send several quantities under one name, so the unit is a tag."""
    device, name, unit = record.bn, record.n, record.u or record.bu
    if not device and (cut := max(name.rfind(":"), name.rfind("/"))) > 0:
        device, name = name[:cut], name[cut + 1 :]  # It was resolved before it was sent.
    if not (device or name):
        raise BadRecordError("malformed", "a reading has no name")
    tags = {"device": device.rstrip(_SEPARATORS), "unit": unit}
    return name.lstrip(_SEPARATORS) or "value", tags


FORMAT = Senml()
