"""Vector's metric events, in its codecs `json` and `native_json`."""

import math
from collections import Counter
from typing import Any, Literal

import msgspec

from streamnet.records.formats.agents.common import BINS_PER_DOUBLING, Point, seconds, tags_of
from streamnet.records.formats.interface import JsonReadings, Sample
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import COUNTER, GAUGE


class _Value(msgspec.Struct):
    value: float | None


class _Set(msgspec.Struct):
    values: list[str]


class _Observation(msgspec.Struct):
    value: float
    rate: int = 1


class _Distribution(msgspec.Struct):
    samples: list[_Observation]


class _Bucket(msgspec.Struct):
    upper_limit: float | Literal["inf", "-inf"] | None
    count: float


class _Quantile(msgspec.Struct):
    quantile: float
    value: float | None


class _Aggregate(msgspec.Struct):
    count: float
    sum: float | None = None
    buckets: list[_Bucket] = []
    quantiles: list[_Quantile] = []


class _Metric(msgspec.Struct):
    name: str
    kind: Literal["absolute", "incremental"]
    namespace: str | None = None
    tags: dict[str, Any] | None = None
    timestamp: str | None = None
    gauge: _Value | None = None
    counter: _Value | None = None
    set: _Set | None = None
    distribution: _Distribution | None = None
    aggregated_histogram: _Aggregate | None = None
    aggregated_summary: _Aggregate | None = None


_VALUES = {"gauge", "counter", "set", "distribution", "aggregated_histogram", "aggregated_summary"}


class Vector(JsonReadings):
    name, title = "vector", "Vector's metrics"

    def recognises(self, sample: Sample) -> bool:
        metric = _unwrapped(sample.first)
        has_kind = isinstance(metric, dict) and metric.get("kind") in ("absolute", "incremental")
        return has_kind and "name" in metric and bool(metric.keys() & {*_VALUES, "sketch"})

    def read_item(self, item: Any, out: Collector) -> None:
        metric = msgspec.convert(_unwrapped(item), _Metric)
        name = f"{metric.namespace}.{metric.name}" if metric.namespace else metric.name
        tags, is_delta = tags_of(metric.tags or {}), metric.kind == "incremental"
        point = Point(out, name, tags, seconds(metric.timestamp), is_delta)
        if single := metric.gauge or metric.counter:
            kind = COUNTER if metric.counter and not is_delta else GAUGE
            point.add(math.nan if single.value is None else single.value, kind)
        elif metric.set:
            point._replace(is_delta=False).add(len(metric.set.values), GAUGE)
        elif metric.distribution:
            _add_samples(point._replace(is_delta=True), metric.distribution.samples)
        elif whole := metric.aggregated_histogram or metric.aggregated_summary:
            point.add_totals(whole.count, whole.sum)
            bounded = (each for each in whole.buckets if each.upper_limit is not None)
            point.add_bins((float(each.upper_limit or 0), each.count) for each in bounded)
            point.add_quantiles(
                (q.quantile, q.value) for q in whole.quantiles if q.value is not None
            )
        else:
            raise self.malformed(f"it has none of {', '.join(sorted(_VALUES))}")


def _unwrapped(item: Any) -> Any:
    return item["metric"] if isinstance(item, dict) and item.keys() == {"metric"} else item


def _add_samples(point: Point, samples: list[_Observation]) -> None:
    """`rate` is how many observations a sample stands for."""
    samples = [each for each in samples if math.isfinite(each.value)]
    bins: Counter[int] = Counter()
    for each in samples:
        if each.value > 0:
            bins[math.ceil(BINS_PER_DOUBLING * math.log2(each.value))] += int(float(each.rate))
    count = float(sum(each.rate for each in samples))
    point.add_totals(count, sum(each.rate * each.value for each in samples))
    point.add_exponential_bins(bins, 1, count - bins.total())


FORMAT = Vector()
