"""collectd's JSON, which is the default of its `write_kafka`."""

import math
from typing import Any

import msgspec

from streamnet.records.formats.agents.common import Point
from streamnet.records.formats.interface import JsonReadings, Sample
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import GAUGE, UNTYPED

# A `derive` or a `counter` is a rate with StoreRates and a total without, and the message does
# not say which. So only its behaviour can tell.
_GAUGES = ("gauge", "absolute")


class _ValueList(msgspec.Struct):
    values: list[float | None]
    dstypes: list[str]
    dsnames: list[str]
    time: float
    host: str
    plugin: str
    type: str
    plugin_instance: str = ""
    type_instance: str = ""


class Collectd(JsonReadings):
    name, title = "collectd", "collectd's JSON"

    def recognises(self, sample: Sample) -> bool:
        return {"values", "dstypes", "dsnames", "plugin"} <= sample.first.keys()

    def read_item(self, item: Any, out: Collector) -> None:
        one = msgspec.convert(item, _ValueList)
        if not len(one.values) == len(one.dstypes) == len(one.dsnames):
            raise self.malformed("values, dstypes and dsnames differ in length")
        stem = one.plugin if one.type == one.plugin else f"{one.plugin}.{one.type}"
        tags = {
            "host": one.host,
            "plugin_instance": one.plugin_instance,
            "type_instance": one.type_instance,
        }
        for value, dstype, dsname in zip(one.values, one.dstypes, one.dsnames, strict=True):
            point = Point(out, stem if dsname == "value" else f"{stem}.{dsname}", tags, one.time)
            point.add(math.nan if value is None else value, GAUGE if dstype in _GAUGES else UNTYPED)


FORMAT = Collectd()
