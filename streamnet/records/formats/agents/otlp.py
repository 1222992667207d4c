"""OpenTelemetry's metrics, whichever way they are encoded.

The arguments are Protobuf's own classes, or those of `otlp_json`, which have the same fields.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.agents.common import BINS_PER_DOUBLING, Point
from streamnet.records.limits import MAX_TAGS
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import COUNTER, GAUGE

SHAPES = ("gauge", "sum", "histogram", "exponential_histogram", "summary")
DELTA = 1  # The aggregation temporality.
NO_RECORDED_VALUE = 1  # A point's flag.
_SCALARS = ("string_value", "int_value", "double_value", "bool_value")
_SCALE = BINS_PER_DOUBLING.bit_length() - 1
_SCALES = range(-10, 21)

# A resource's attributes name the source, or only describe it, or are tags like a point's.
_NAMING = (
    *("host.name", "service.namespace", "service.name", "service.instance.id", "container.name"),
    *("k8s.node.name", "k8s.namespace.name", "k8s.pod.name", "k8s.container.name"),
)
_NAMING_OTHERWISE = ("host.id", "container.id", "device.id", "faas.instance")
_DESCRIBING = re.compile(
    r"(os|host|telemetry|cloud|service|deployment|container|device|webengine|net\.host)\..*"
    r"|process\.(runtime\..*|command.*|executable\.path|owner|parent_pid)"
    r"|k8s\..*(uid|start_time)|k8s\.\w+\.(label|annotation)s?\..*|(url|http)\.scheme"
)
_DESCRIBING_IF = {
    "service.name": ("process.", "server."),
    "k8s.pod.name": tuple(f"k8s.{owner}." for owner in ("replicaset", "deployment", "daemonset")),
}


class Resource(NamedTuple):
    tags: dict[str, str]
    by: tuple[str, ...] | None


def resource_of(attributes: Iterable[Any], by: tuple[str, ...]) -> Resource:
    """`by` is the user's choice of attributes."""
    tags = attributes_of(attributes)
    naming = tuple(n for n in _NAMING if n in tags) or tuple(
        n for n in _NAMING_OTHERWISE if n in tags
    )
    implied = tuple(
        start for name, each in _DESCRIBING_IF.items() if name in tags for start in each
    )
    kept = {
        name: value
        for name, value in tags.items()
        if name in naming
        or name in by
        or not (_DESCRIBING.fullmatch(name) or name.startswith(implied))
    }
    return Resource(kept, naming or None)


def attributes_of(attributes: Iterable[Any]) -> dict[str, str]:
    tags = {}
    for count, each in enumerate(attributes):
        if count == MAX_TAGS:
            raise BadRecordError("limit", f"there are more than {MAX_TAGS} attributes")
        tags[each.key] = _text_of(each.value)
    return tags


def _text_of(value: Any) -> str:
    """Bytes, maps and nested arrays tell no series from another in practice."""
    items = value.array_value.values if value.HasField("array_value") else [value]
    scalars = (getattr(item, name) for item in items for name in _SCALARS if item.HasField(name))
    return ",".join(str(each).lower() if isinstance(each, bool) else str(each) for each in scalars)


def point_of(out: Collector, resource: Resource, name: str, data: Any, is_delta: bool) -> Point:
    nanoseconds = data.time_unix_nano
    time = nanoseconds // 10**9 + nanoseconds % 10**9 / 1e9 if nanoseconds else math.nan
    tags = resource.tags | attributes_of(data.attributes)
    return Point(out, name, tags, time, is_delta, resource.by)


def kind_of(is_monotonic: bool, is_delta: bool) -> int:
    """Of a gauge or a sum."""
    return COUNTER if is_monotonic and not is_delta else GAUGE


def add_point(point: Point, shape: str, data: Any, is_monotonic: bool) -> None:
    if data.flags & NO_RECORDED_VALUE:
        return
    if shape in ("gauge", "sum"):
        for spelling in ("as_double", "as_int"):
            if data.HasField(spelling):
                point.add(float(getattr(data, spelling)), kind_of(is_monotonic, point.is_delta))
    elif shape == "summary":
        point.add_totals(float(data.count), data.sum or 0.0)
        point.add_quantiles((each.quantile, each.value) for each in data.quantile_values)
    else:
        point.add_totals(float(data.count), data.sum if data.HasField("sum") else None)
        if shape == "histogram":
            point.add_bins(zip(data.explicit_bounds, map(float, data.bucket_counts), strict=False))
        else:
            _add_exponential(point, data)


def _add_exponential(point: Point, data: Any) -> None:
    """Its scale changes with its range, so its buckets are merged into bins that do not."""
    if data.scale not in _SCALES:
        raise BadRecordError("malformed", "an exponential histogram's scale is not valid")
    finer, step = max(0, data.scale - _SCALE), 1 << max(0, _SCALE - data.scale)
    bins: Counter[int] = Counter()
    for index, count in enumerate(data.positive.bucket_counts, start=data.positive.offset):
        bins[((index >> finer) + 1) * step] += int(float(count))
    others = float(data.zero_count + sum(data.negative.bucket_counts))
    try:
        point.add_exponential_bins(bins, step, others)
    except OverflowError:
        raise BadRecordError("malformed", "an exponential histogram's bound is too large") from None
