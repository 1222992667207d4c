"""OTLP metrics in Protobuf, which is the default of the Collector's Kafka exporter."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from streamnet.errors import InputError
from streamnet.records.errors import BadRecordError
from streamnet.records.formats.agents import otlp, scanning
from streamnet.records.formats.agents import otlp_kernel as kernel
from streamnet.records.formats.agents.common import Point
from streamnet.records.formats.interface import ReadingsFormat, Sample
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.readings.collector import Collector, Readings, too_many_readings
from streamnet.records.readings.stretches import Stretch, stretches

# ResourceMetrics is field 1, and starts with its resource, its scopes or its schema.
_START = re.compile(rb"\n[\x80-\xff]{0,3}[\x01-\x7f][\n\x12\x1a]")
_SCOPE = b"\x12"  # No text has this byte, and every request does.
_LENGTH_BYTES = 4  # The Collector's file exporter writes these before each request.
_LONGEST_PART = 65_536  # Of a resource or a point. The library needs far more memory than that.
_SHAPES = {
    kernel.GAUGE_DATA: ("gauge", "NumberDataPoint"),
    kernel.SUM_DATA: ("sum", "NumberDataPoint"),
    kernel.HISTOGRAM_DATA: ("histogram", "HistogramDataPoint"),
    kernel.EXPONENTIAL_DATA: ("exponential_histogram", "ExponentialHistogramDataPoint"),
    kernel.SUMMARY_DATA: ("summary", "SummaryDataPoint"),
}


class OtlpProto(ReadingsFormat):
    name, title = "otlp-proto", "OTLP metrics in Protobuf"

    def recognises(self, sample: Sample) -> bool:
        """It must hold a point of a named metric: logs and traces start just the same."""
        if not _starts_a_request(sample.data) or len(sample.data) > MAX_RECORD_BYTES:
            return False
        found = scanning.scan(kernel.scan, kernel.FOUND, next(stretches([sample.data])))
        return bool(((found["kind"] >= kernel.OTHER_POINT) & (found["name_end"] > 0)).any())

    def recognises_file(self, start: Sample) -> bool:
        return self.cut_file(start.data, iter(())) is not None

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        if _starts_a_request(head):
            return _cut(chunks, _field_span)
        is_framed = head.startswith(b"\0") and _starts_a_request(head[_LENGTH_BYTES:])
        return _cut(chunks, _frame_span) if is_framed else None

    def read(self, stretch: Stretch, out: Collector) -> None:
        scanning.refuse_unusable(stretch, out)
        found, parts = scanning.scan(kernel.scan, kernel.FOUND, stretch), _Parts(stretch.text, out)
        if (is_unread := found["kind"] < 0).any():
            for row in found[is_unread]:
                self._read_unread(row, parts, out)
            found = found[~is_unread]
        series, nameless = scanning.number_series(found, out, parts.name)
        columns = found["time"].copy(), found["value"].copy(), found["message"].astype(np.int64)
        readings = Readings(series, *columns, {})
        for row in {int(found["point"][row]): row for row in nameless}.values():
            out.begin(int(found["message"][row]))
            out.refuse(parts.about(found[row], nameless[row]), parts.point_bytes(found[row]))
        out.add_scanned(readings.pick(np.flatnonzero(series >= 0)) if nameless else readings)

    def _read_unread(self, row: Any, parts: "_Parts", out: Collector) -> None:
        out.begin(int(row["message"]))
        if row["kind"] == kernel.MALFORMED:
            out.refuse(self.malformed("its fields do not fit together"))
        elif row["kind"] == kernel.TOO_MANY:
            out.refuse(too_many_readings())
        else:
            start = out.mark()
            try:
                point, data = parts.point(row)
                otlp.add_point(point, _SHAPES[row["shape"]][0], data, bool(row["is_monotonic"]))
            except BadRecordError as error:
                out.refuse(parts.about(row, error), parts.point_bytes(row), start)


def _starts_a_request(data: bytes) -> bool:
    return bool(_START.match(data)) and _SCOPE in data


class _Parts:
    """Decodes what the kernel points at, with OpenTelemetry's own classes."""

    def __init__(self, text: bytes, out: Collector) -> None:
        self._text, self._out = text, out
        self._resource = _remembered(self._decode_resource)
        self._point = _remembered(self._decode_point)

    def name(self, row: Any) -> int:
        point, is_delta = self.point(row)[0], bool(row["is_delta"])
        kind = int(row["kind"]) or otlp.kind_of(bool(row["is_monotonic"]), is_delta)
        bound = float(row["bound"])
        return self._out.catalog.new_number(point.name, point.tags, kind, bound, is_delta, point.by)

    def point(self, row: Any) -> tuple[Point, Any]:
        return self._point(int(row["point"]), row)  # type: ignore[no-any-return]

    def point_bytes(self, row: Any) -> bytes:
        return self._text[row["point"] : row["point_end"]]

    def about(self, row: Any, error: BadRecordError) -> BadRecordError:
        name = self._text[row["name"] : min(row["name_end"], row["name"] + 80)]
        return BadRecordError(error.kind, f"metric {name.decode(errors='replace')!r}: {error}")

    def _decode_point(self, row: Any) -> tuple[Point, Any]:
        resource = self._resource(int(row["resource"]), row)
        data = _decode(_SHAPES[row["shape"]][1], self.point_bytes(row))
        name = self._text[row["name"] : min(row["name_end"], row["name"] + _LONGEST_PART)]
        is_delta = bool(row["is_delta"])
        return otlp.point_of(
            self._out, resource, name.decode(errors="replace"), data, is_delta
        ), data

    def _decode_resource(self, row: Any) -> otlp.Resource:
        resource = _decode("Resource", self._text[row["resource"] : row["resource_end"]])
        return otlp.resource_of(resource.attributes, self._out.catalog.by)


def _remembered(decode: Callable[[Any], Any]) -> Callable[[int, Any], Any]:
    """Rows come in order, so only the last outcome is worth keeping, be it an error."""
    last: dict[int, Any] = {}

    def remembering(start: int, row: Any) -> Any:
        if start not in last:
            last.clear()
            try:
                last[start] = decode(row)
            except BadRecordError as error:
                last[start] = error
        if isinstance(last[start], BadRecordError):
            raise last[start].with_traceback(None)
        return last[start]

    return remembering


@functools.cache
def _classes() -> tuple[Any, Any, type[Exception]]:
    """Imported only for a feed that needs them."""
    from google.protobuf.message import DecodeError
    from opentelemetry.proto.metrics.v1 import metrics_pb2
    from opentelemetry.proto.resource.v1 import resource_pb2

    return metrics_pb2, resource_pb2.Resource, DecodeError


def _decode(name: str, data: bytes) -> Any:
    metrics, resource, decode_error = _classes()
    if len(data) > _LONGEST_PART:
        raise BadRecordError("limit", f"its {name} is larger than {_LONGEST_PART:,} bytes")
    try:
        return (resource if name == "Resource" else getattr(metrics, name)).FromString(data)
    except decode_error:
        raise BadRecordError("malformed", f"its {name} is not valid Protobuf") from None


def _frame_span(data: bytes, at: int) -> tuple[int, int]:
    start = at + _LENGTH_BYTES
    return start, start + int.from_bytes(data[at:start])


def _field_span(data: bytes, at: int) -> tuple[int, int]:
    """Requests written one after another are one request, so each resource is made a message."""
    size = 0
    for count, byte in enumerate(data[at + 1 : at + 1 + _LENGTH_BYTES]):
        size |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return at, at + count + 2 + size
    return at, len(data) + 1


def _cut(
    chunks: Iterator[bytes], span: Callable[[bytes, int], tuple[int, int]]
) -> Iterator[list[bytes]]:
    data = b""
    for chunk in chunks:
        data, at, messages = data + chunk, 0, []
        while at < len(data) and (found := span(data, at))[1] <= len(data):
            messages.append(data[found[0] : found[1]])
            at = found[1]
        data = data[at:]
        yield messages
        if len(data) > MAX_RECORD_BYTES + _LENGTH_BYTES:
            raise InputError(f"an OTLP message is damaged, or is over {MAX_RECORD_BYTES:,} bytes")
    if data:
        raise InputError("the file ends in the middle of an OTLP message")


FORMAT = OtlpProto()
