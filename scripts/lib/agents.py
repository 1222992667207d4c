"""Simulated feeds in agents' formats, for tests, benchmarks and the fuzzer."""

import datetime
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from google.protobuf import json_format
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData


class Measurement(NamedTuple):
    """An integer among the fields is a total; a float is a gauge."""

    name: str
    tags: dict[str, str]
    fields: dict[str, float | int]


class Round(NamedTuple):
    """All that one host measures at one time."""

    time: int
    host: str
    measurements: Sequence[Measurement]

    def readings(self) -> Iterator[tuple[Measurement, str, float | int]]:
        for each in self.measurements:
            for field, value in each.fields.items():
                yield each, field, value

    @property
    def rfc3339(self) -> str:
        return datetime.datetime.fromtimestamp(self.time, datetime.UTC).strftime("%FT%TZ")


def _influx(one: Round) -> Iterator[Any]:
    for name, tags, fields in one.measurements:
        head = ",".join([name, f"host={one.host}", *(f"{k}={v}" for k, v in tags.items())])
        pairs = (f"{k}={v}{'i' * isinstance(v, int)}" for k, v in fields.items())
        yield f"{head} {','.join(pairs)} {one.time * 10**9}\n".encode()


def _graphite(one: Round) -> Iterator[Any]:
    for (name, tags, _), field, value in one.readings():
        steps = [one.host, *(tag.replace("/", "-") for tag in tags.values()), name, field]
        yield f"{'.'.join(steps)} {value} {one.time}\n".encode()


def _telegraf_json(one: Round) -> Iterator[Any]:
    for name, tags, fields in one.measurements:
        yield {
            "fields": fields,
            "name": name,
            "tags": {"host": one.host} | tags,
            "timestamp": one.time,
        }


def _prometheus_json(one: Round) -> Iterator[Any]:
    for (stem, tags, _), field, value in one.readings():
        name = f"{stem}_{field}{'_total' * isinstance(value, int)}"
        labels = {"__name__": name, "instance": one.host} | tags
        yield {"timestamp": one.rfc3339, "value": str(value), "name": name, "labels": labels}


def _vector(one: Round) -> Iterator[Any]:
    for (name, tags, _), field, value in one.readings():
        head = {"name": field, "namespace": name, "tags": {"host": one.host} | tags}
        shape = "counter" if isinstance(value, int) else "gauge"
        yield head | {"timestamp": one.rfc3339, "kind": "absolute", shape: {"value": value}}


def _collectd(one: Round) -> Iterator[Any]:
    for name, tags, fields in one.measurements:
        kinds = ["derive" if isinstance(value, int) else "gauge" for value in fields.values()]
        values = {"values": list(fields.values()), "dstypes": kinds, "dsnames": list(fields)}
        plugin = {"plugin": name, "plugin_instance": "-".join(tags.values()), "type": name}
        yield [values | {"time": one.time, "interval": 10.0, "host": one.host} | plugin]


def _metricbeat(one: Round) -> Iterator[Any]:
    for name, tags, fields in one.measurements:
        yield {
            "@timestamp": one.rfc3339,
            "event": {"module": "system", "duration": 100_000 + one.time % 977},
            "metricset": {"name": name, "period": 10_000},
            "host": {"name": one.host},
            "system": {name: fields | ({"name": "-".join(tags.values())} if tags else {})},
        }


def _senml(one: Round) -> Iterator[Any]:
    pack = [
        {"n": "-".join([name, *tags.values(), field]), "v": value}
        for (name, tags, _), field, value in one.readings()
    ]
    yield [{"bn": f"{one.host}:", "bt": one.time} | pack[0], *pack[1:]]


def _long(one: Round) -> Iterator[Any]:
    for (name, tags, _), field, value in one.readings():
        metric = ".".join([name, *tags.values(), field])
        yield {"timestamp": one.rfc3339, "host": one.host, "metric": metric, "value": value}


def _attributes(tags: dict[str, str]) -> list[dict[str, Any]]:
    return [{"key": key, "value": {"stringValue": text}} for key, text in tags.items()]


def _otlp_json(one: Round) -> Iterator[Any]:
    """A message holds a host's whole round, and a metric all its points, as the Collector's do."""
    metrics: dict[str, Any] = {}
    for (stem, tags, _), field, value in one.readings():
        point = {"attributes": _attributes(tags), "timeUnixNano": str(one.time * 10**9)}
        if isinstance(value, int):
            shape, point["asInt"] = "sum", str(value)
            data = {"aggregationTemporality": 2, "isMonotonic": True}
        else:
            shape, point["asDouble"], data = "gauge", value, {}
        name = f"system.{stem}.{field}"
        metric = metrics.setdefault(name, {"name": name, shape: data | {"dataPoints": []}})
        metric[shape]["dataPoints"].append(point)
    resource = {"attributes": _attributes({"host.name": one.host, "os.type": "linux"})}
    scopes = [{"metrics": list(metrics.values())}]
    yield {"resourceMetrics": [{"resource": resource, "scopeMetrics": scopes}]}


def _otlp_proto(one: Round) -> Iterator[Any]:
    for request in _otlp_json(one):
        yield json_format.ParseDict(request, MetricsData()).SerializeToString()


WRITERS: dict[str, Callable[[Round], Iterator[Any]]] = {
    "influx": _influx,
    "graphite": _graphite,
    "telegraf-json": _telegraf_json,
    "prometheus-json": _prometheus_json,
    "vector": _vector,
    "collectd": _collectd,
    "metricbeat": _metricbeat,
    "senml": _senml,
    "long": _long,
    "otlp-json": _otlp_json,
    "otlp-proto": _otlp_proto,
}


def messages(format_name: str, one: Round) -> list[bytes]:
    """What an agent would send for a round."""
    written = WRITERS[format_name](one)
    return [each if isinstance(each, bytes) else json.dumps(each).encode() for each in written]
