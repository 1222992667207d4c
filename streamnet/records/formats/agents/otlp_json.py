"""OTLP metrics in JSON: the Collector's `otlp_json`, and its file exporter's default.

Protobuf's own JSON parser is too slow for a feed, so the fields that matter are declared here.
"""

from typing import Any

import msgspec

from streamnet.records.formats.agents import otlp
from streamnet.records.formats.interface import PART_ERRORS, JsonReadings, Sample
from streamnet.records.readings.collector import Collector


class _Message(msgspec.Struct, rename="camel", frozen=True):
    def HasField(self, name: str) -> bool:
        return getattr(self, name) is not None


class _Array(_Message, frozen=True):
    values: "tuple[_Value, ...]" = ()


class _Value(_Message, frozen=True):
    string_value: str | None = None
    int_value: int | None = None
    double_value: float | None = None
    bool_value: bool | None = None
    array_value: _Array | None = None


class _Attribute(_Message, frozen=True):
    key: str = ""
    value: _Value = _Value()


class _Buckets(_Message, frozen=True):
    offset: int = 0
    bucket_counts: tuple[int, ...] = ()


class _Quantile(_Message, frozen=True):
    quantile: float = 0.0
    value: float = 0.0


class _Point(_Message, frozen=True):
    attributes: tuple[_Attribute, ...] = ()
    time_unix_nano: int = 0
    flags: int = 0
    as_double: float | None = None
    as_int: int | None = None
    count: int = 0
    sum: float | None = None
    bucket_counts: tuple[int, ...] = ()
    explicit_bounds: tuple[float, ...] = ()
    scale: int = 0
    zero_count: int = 0
    positive: _Buckets = _Buckets()
    negative: _Buckets = _Buckets()
    quantile_values: tuple[_Quantile, ...] = ()


class _Data(_Message, frozen=True):
    data_points: tuple[dict[str, Any], ...] = ()
    aggregation_temporality: int | str = 0
    is_monotonic: bool = False


class _Metric(_Message, frozen=True):
    name: str = ""
    gauge: _Data | None = None
    sum: _Data | None = None
    histogram: _Data | None = None
    exponential_histogram: _Data | None = None
    summary: _Data | None = None


class _Scope(_Message, frozen=True):
    metrics: tuple[_Metric, ...] = ()


class _Resource(_Message, frozen=True):
    attributes: tuple[_Attribute, ...] = ()


class _ResourceMetrics(_Message, frozen=True):
    resource: _Resource = _Resource()
    scope_metrics: tuple[_Scope, ...] = ()


class _Request(_Message, frozen=True):
    resource_metrics: tuple[_ResourceMetrics, ...]


_DELTA = (otlp.DELTA, "AGGREGATION_TEMPORALITY_DELTA")


class OtlpJson(JsonReadings):
    name, title = "otlp-json", "OTLP metrics in JSON"

    def recognises(self, sample: Sample) -> bool:
        return isinstance(sample.first.get("resourceMetrics"), list)

    def read_item(self, item: Any, out: Collector) -> None:
        request = msgspec.convert(item, _Request, strict=False)  # Long integers are strings.
        for each in request.resource_metrics:
            resource = otlp.resource_of(each.resource.attributes, out.catalog.by)
            for metric in (metric for scope in each.scope_metrics for metric in scope.metrics):
                for shape in filter(metric.HasField, otlp.SHAPES):
                    self._read_points(resource, metric, shape, out)

    def _read_points(
        self, resource: otlp.Resource, metric: _Metric, shape: str, out: Collector
    ) -> None:
        whole: _Data = getattr(metric, shape)
        is_delta = whole.aggregation_temporality in _DELTA
        for spelt in whole.data_points:
            start = out.mark()
            try:
                data = msgspec.convert(spelt, _Point, strict=False)
                point = otlp.point_of(out, resource, metric.name, data, is_delta)
                otlp.add_point(point, shape, data, whole.is_monotonic)
            except PART_ERRORS as error:
                self.refuse_part(error, f"metric {metric.name[:80]!r}", spelt, start, out)


FORMAT = OtlpJson()
