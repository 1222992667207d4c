"""Prometheus samples, as prometheus-kafka-adapter writes them. Only their names tell their kind."""

from typing import Any

import msgspec

from streamnet.records.formats.agents.common import Point, seconds
from streamnet.records.formats.interface import JsonReadings, Sample
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import BUCKET, COUNT, COUNTER, SUM, UNTYPED
from streamnet.records.values import number

_PARTS = {"count": COUNT, "sum": SUM}
_TARGET = ("instance",)  # An exporter's own `host` label names something else, such as a site.


class _Sample(msgspec.Struct):
    name: str
    labels: dict[str, str]
    value: str | float
    timestamp: Any = None


class PrometheusJson(JsonReadings):
    name, title = "prometheus-json", "prometheus-kafka-adapter's JSON"

    def recognises(self, sample: Sample) -> bool:
        first = sample.first
        has_labels = isinstance(first.get("labels"), dict)
        return has_labels and first.keys() == set(_Sample.__struct_fields__)

    def read_item(self, item: Any, out: Collector) -> None:
        sample = msgspec.convert(item, _Sample)
        if (value := number(sample.value)) is None:
            raise self.malformed("its value is not a number")
        name, kind, bound = sample.name, UNTYPED, None
        tags = {label: text for label, text in sample.labels.items() if label != "__name__"}
        stem, _, suffix = name.rpartition("_")
        if (
            stem
            and suffix == "bucket"
            and (bound := number(tags.get("le", "none given"))) is not None
        ):
            name, kind = stem, BUCKET
            del tags["le"]
        elif stem and suffix in _PARTS:
            name, kind = stem, _PARTS[suffix]
        elif suffix == "total":
            kind = COUNTER
        time, by = seconds(sample.timestamp), _TARGET if tags.get(_TARGET[0]) else None
        Point(out, name, tags, time, by=by).add(value, kind, bound or 0.0)


FORMAT = PrometheusJson()
