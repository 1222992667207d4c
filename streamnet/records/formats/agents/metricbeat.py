"""Metricbeat's events: one metricset each, in an envelope that holds no features."""

import re
from typing import Any

import msgspec

from streamnet.records.formats.agents.common import seconds, tags_of, value_of
from streamnet.records.formats.interface import JsonReadings, Sample
from streamnet.records.formats.json_records import flatten
from streamnet.records.readings.collector import Collector
from streamnet.records.values import Record

_ENVELOPE = {
    *("@timestamp", "@metadata", "agent", "beat", "ecs", "event", "metricset", "service", "host"),
    *("cloud", "orchestrator", "data_stream", "elastic_agent", "tags", "labels", "fields", "type"),
}
_HOSTS = ("host.name", "host.hostname", "agent.hostname", "agent.name", "beat.hostname")
# Metricbeat does not mark the fields that tell one disk, process or queue from the next.
_NAMING = re.compile(r"(\w+\.){1,3}(name|id|mount_point|pid|topic|queue)|\w+\.labels\..+")
_NAMING_IN_ENVELOPE = ("service.address", "metricset.host", "process.name", "process.pid")
_IDENTIFIER = re.compile(r".*\.(id|pid|ppid|pgid)")


class Metricbeat(JsonReadings):
    name, title = "metricbeat", "Metricbeat's events"

    def recognises(self, sample: Sample) -> bool:
        return "@timestamp" in sample.first and isinstance(sample.first.get("metricset"), dict)

    def read_item(self, item: Any, out: Collector) -> None:
        event = flatten(msgspec.convert(item, dict[str, Any]))
        if "@timestamp" not in event:
            raise self.malformed("it has no @timestamp")
        time, own = seconds(event["@timestamp"]), _own_fields(event)
        naming = [*filter(_NAMING.fullmatch, own), *_NAMING_IN_ENVELOPE, *out.catalog.by]
        tags = tags_of({name: event[name] for name in naming if name in event})
        if (host := next((event[name] for name in _HOSTS if event.get(name)), None)) is not None:
            is_named_twice = "host.name" in out.catalog.by
            tags |= tags_of({"host.name" if is_named_twice else "host": host})
        for name, value in own.items():
            if name not in tags and not _IDENTIFIER.fullmatch(name):
                out.add_value(name, tags, time, value_of(value))


def _own_fields(event: Record) -> Record:
    """Those under the module's name. Others, such as `host.cpu.usage`, repeat them."""
    module = event.get("event.module") or event.get("metricset.module")
    own = {name: value for name, value in event.items() if name.startswith(f"{module}.")}
    return own or {n: value for n, value in event.items() if n.partition(".")[0] not in _ENVELOPE}


FORMAT = Metricbeat()
