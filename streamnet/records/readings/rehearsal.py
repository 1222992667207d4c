"""Runs each kernel of a format and of the joiner once, so that all are compiled."""

import numpy as np

from streamnet.records.formats.interface import ReadingsFormat
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.joiner import Joiner
from streamnet.records.readings.reader import Reader
from streamnet.records.readings.series import COUNT, Catalog
from streamnet.records.values import Message

_HOURS = 30  # Long enough for any metric to end.


def rehearse(form: ReadingsFormat, message: Message) -> None:
    rehearse_format(form, message)
    rehearse_joiner()


def rehearse_format(form: ReadingsFormat, message: Message) -> None:
    list(Reader(form, Catalog()).read([message]))


def rehearse_joiner() -> None:
    out, joiner = Collector(Catalog()), Joiner()
    out.add(out.catalog.number("ending", {}, COUNT), 0.0, 1.0)
    for hour in range(_HOURS):
        out.add_value("lasting", {}, 3600.0 * hour, 1.0)
    list(joiner.add(out.finish(), out.catalog, np.zeros(1, np.int64)))
    list(joiner.flush())
