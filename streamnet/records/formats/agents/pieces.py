"""streamnet's own format: the readings that one message holds of one source.

    4 bytes  C1 73 6E and the version, 01. No text or Protobuf starts so.
    8 bytes  the length of the names, and the number of readings; each 4 bytes, little-endian
    names    MessagePack: [the source's [tag, value] pairs, a metric for each reading], where
             a metric is [name, labels, kind, bound, is_delta]
    16 each  a reading's time and value, as little-endian doubles
    texts    MessagePack, if there are any: [the reading's place, its text] pairs

A source sends the same names again and again, so they are decoded once and looked up after that.
"""

import struct
from collections.abc import Sequence

import msgspec
import numpy as np

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.interface import ReadingsFormat, Sample, as_bytes
from streamnet.records.limits import MAX_READINGS, MAX_TEXT_LENGTH
from streamnet.records.readings.collector import Collector, Readings, too_many_readings
from streamnet.records.readings.series import TEXT, Catalog, Metric, Series, Source
from streamnet.records.readings.stretches import Stretch

MAGIC, FORMAT_VERSION = b"\xc1sn", 1
_HEAD = struct.Struct("<3sBII")
_READING_BYTES = 16
_encode = msgspec.msgpack.Encoder().encode
_decode_names = msgspec.msgpack.Decoder(tuple[Source, list[Metric]]).decode
_decode_texts = msgspec.msgpack.Decoder(list[tuple[int, str]]).decode


def encode_names(source: Source, metrics: Sequence[Metric]) -> bytes:
    """The start of a piece. Its readings and then its texts follow."""
    names = _encode((source, metrics))
    return _HEAD.pack(MAGIC, FORMAT_VERSION, len(names), len(metrics)) + names


def encode_texts(texts: Sequence[tuple[int, str]]) -> bytes:
    return _encode(texts) if texts else b""


class Pieces(ReadingsFormat):
    name, title = "pieces", "streamnet's own pieces of messages"

    def recognises(self, sample: Sample) -> bool:
        return sample.data.startswith(MAGIC)

    def recognises_file(self, start: Sample) -> bool:
        return False

    def read(self, stretch: Stretch, out: Collector) -> None:
        series: list[int] = []
        numbers, counts, texts = [], [], {}
        for index, message in enumerate(stretch.messages):
            try:
                own, body, own_texts = self._parts(as_bytes(message), out.catalog)
            except BadRecordError as error:
                out.begin(index)
                out.refuse(error)
                own, body, own_texts = [], b"", []
            for place, text in own_texts:
                texts[len(series) + place] = text[:MAX_TEXT_LENGTH]
            series += own
            numbers.append(body)
            counts.append(len(own))
        times, values = np.frombuffer(b"".join(numbers), "<f8").reshape(-1, 2).T.copy()
        values[list(texts)] = list(map(len, texts.values()))
        places = np.repeat(np.arange(len(counts)), counts)
        out.add_scanned(Readings(np.array(series, np.int64), times, values, places, texts))

    def _parts(
        self, data: bytes, catalog: Catalog
    ) -> tuple[list[int], bytes, list[tuple[int, str]]]:
        if len(data) < _HEAD.size or not data.startswith(MAGIC):
            raise self.malformed("it does not start as one")
        _, version, size, count = _HEAD.unpack_from(data)
        if version != FORMAT_VERSION:
            raise BadRecordError("malformed", f"a piece of version {version}; upgrade streamnet")
        start = _HEAD.size + size
        end = start + _READING_BYTES * count
        if count > MAX_READINGS:
            raise too_many_readings()
        if end > len(data):
            raise self.malformed("it is cut short")
        try:
            series = catalog.lists.get(data[:start]) or self._name(data[:start], count, catalog)
            texts = _decode_texts(data[end:]) if end < len(data) else []
        except (msgspec.MsgspecError, UnicodeError) as error:
            raise self.malformed(error) from None
        if not all(
            0 <= at < count and catalog.series[series[at]].metric.kind == TEXT for at, _ in texts
        ):
            raise self.malformed("a text has no reading")
        return series, data[start:end], texts

    def _name(self, head: bytes, count: int, catalog: Catalog) -> list[int]:
        source, metrics = _decode_names(head[_HEAD.size :])
        if len(metrics) != count:
            raise self.malformed("it has not one name for each reading")
        series = catalog.lists[head] = [catalog.append(Series(source, each)) for each in metrics]
        catalog.extra += 1
        return series


FORMAT = Pieces()
