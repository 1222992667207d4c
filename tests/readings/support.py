"""Reads and joins messages, and shows the outcome as plain Python."""

import json
import math
from typing import NamedTuple

import numpy as np

from streamnet.records.formats import known
from streamnet.records.formats.detection import detect
from streamnet.records.readings.joiner import Joiner
from streamnet.records.readings.reader import Reader
from streamnet.records.readings.series import Catalog
from streamnet.records.stamps import Envelopes

MONDAY = 1_736_121_600


class Record(NamedTuple):
    time: float
    source: str
    values: dict
    texts: dict
    offsets: tuple


def encoded(messages):
    def encode(message):
        if message is None or isinstance(message, bytes):
            return message
        return (message if isinstance(message, str) else json.dumps(message)).encode()

    return [encode(message) for message in messages]


def line(host, time, measurement="m", **fields):
    """Line protocol, at `time` seconds into the week."""
    pairs = ",".join(f"{name}={json.dumps(value)}" for name, value in fields.items())
    return f"{measurement},host={host} {pairs} {MONDAY * 10**9 + round(time * 1e9)}".encode()


def reader_for(messages, name=None, by=(), **catalog):
    return Reader(known.load(name) if name else detect(messages[0]), Catalog(by, **catalog))


def read(messages, name=None, by=(), stamps=None, **catalog):
    """Each reading as (source, metric, seconds into the week, value); and the refusals."""
    messages = encoded(messages)
    reader, found, refusals = reader_for(messages, name, by, **catalog), [], []
    envelopes = stamps and Envelopes([None] * len(stamps), [1000 * each for each in stamps])
    for readings, refused in reader.read(messages, envelopes):
        refusals += refused
        for place, (number, time, value, _) in enumerate(zip(*readings[:4], strict=True)):
            value = readings.texts.get(place, None if math.isnan(value) else value)
            found.append((*reader.catalog.series[number], time - MONDAY, value))
    return found, refusals


class Run:
    """All the records of some messages, `batch` at a time, with a restart after each if asked."""

    def __init__(self, messages, name=None, by=(), batch=None, restart=False, flush=True, **timing):
        messages = encoded(messages)
        self.records, self.refusals, self.features = [], [], []
        reader, self.joiner = reader_for(messages, name, by), Joiner(**timing)
        for start in range(0, len(messages), batch or len(messages)):
            part = messages[start : start + (batch or len(messages))]
            for readings, refused in reader.read(part):
                self.refusals += refused
                self.take(self.joiner.add(readings, reader.catalog, start + np.arange(len(part))))
            if restart:
                reader = reader_for(messages, name, by)
                self.joiner = Joiner.from_bytes(self.joiner.to_bytes(), **timing)
        if flush:
            self.take(self.joiner.flush())
        self.troubles = dict(self.joiner.take_troubles())

    def take(self, stretches):
        for joined in stretches:
            values = [{} for _ in joined.times]
            names = {code: self.joiner.feature(code)[0] for code in set(joined.codes.tolist())}
            for record, code, value in zip(
                joined.records, joined.codes, joined.values, strict=True
            ):
                if not math.isnan(value):
                    values[record][names[code]] = value
            for at, source in enumerate(joined.sources):
                name = "/".join(value for _, value in source)
                offsets = joined.first[at], joined.last[at]
                time = round(joined.times[at] - MONDAY, 4)
                self.records.append(Record(time, name, values[at], joined.texts[at] or {}, offsets))
            if joined.features is not None:
                self.features.append((len(self.records), joined.features))

    def of(self, source):
        return [record for record in self.records if record.source == source]
