"""Telegraf's `data_format = "json"`: one metric, or `{"metrics": [...]}`."""

from typing import Any

import msgspec

from streamnet.records.formats.agents.common import seconds, tags_of, value_of
from streamnet.records.formats.interface import JsonReadings, Sample
from streamnet.records.formats.json_records import flatten
from streamnet.records.readings.collector import Collector


class _Metric(msgspec.Struct):
    name: str
    fields: dict[str, Any]
    tags: dict[str, Any] | None = None
    timestamp: Any = None


class TelegrafJson(JsonReadings):
    name, title = "telegraf-json", "Telegraf's JSON"

    def recognises(self, sample: Sample) -> bool:
        first = next(iter(self.items(sample.first)), None)
        if not isinstance(first, dict) or not isinstance(first.get("fields"), dict):
            return False
        return {"name", "timestamp"} <= first.keys() <= set(_Metric.__struct_fields__)

    def items(self, value: Any) -> list[Any]:
        is_batch = isinstance(value, dict) and value.keys() == {"metrics"}
        return super().items(value["metrics"] if is_batch else value)

    def read_item(self, item: Any, out: Collector) -> None:
        metric = msgspec.convert(item, _Metric)
        tags = tags_of(metric.tags or {})
        time = seconds(metric.timestamp, out.catalog.zone, out.catalog.order)
        is_nested = dict in map(type, metric.fields.values())
        for field, value in (flatten(metric.fields) if is_nested else metric.fields).items():
            out.add_value(f"{metric.name}.{field}", tags, time, value_of(value))


FORMAT = TelegrafJson()
