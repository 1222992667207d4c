"""The model's answers as JSON results."""

import functools
import re

import msgspec
import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.online.answers import Answers
from streamnet.records.results.kernels import Bytes, ResultShape, splice, write_results

_encode = msgspec.json.Encoder().encode
# Legal in JSON, but they steer terminals or end a line for some readers.
_UNSAFE = re.compile(rb"\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")

FILE_OPENING = np.frombuffer(b'{"source":{"row":', np.uint8)


@functools.lru_cache(maxsize=4096)
def topic_opening(topic: str, partition: int) -> Bytes:
    """The start of each result from a partition, up to its offset."""
    text = b'{"source":{"topic":%b,"partition":%d,"offset":' % (_encode(topic), partition)
    return np.frombuffer(text, np.uint8)


@functools.lru_cache(maxsize=256)
def result_shape(features: tuple[str, ...], predict: tuple[str, ...], detail: bool) -> ResultShape:
    """Cached, so that the models of many keys share one."""
    quoted = [_encode(name) for name in features]
    return ResultShape(
        np.frombuffer(b"".join(quoted), np.uint8),
        np.cumsum([0, *map(len, quoted)]),
        np.array([name in predict for name in features], dtype=np.bool_),
        detail,
    )


def encode_results(
    opening: Bytes, places: Ints, rows: Floats, answers: Answers, fields: bytes, shape: ResultShape
) -> list[bytes]:
    """One result for each row. `fields` has a line for each: its `fields` object."""
    lines = np.frombuffer(fields, np.uint8)
    text, exact = write_results(opening, places, rows, answers, lines, shape)
    if len(exact):
        text = splice(text, np.frombuffer(_encode(exact.tolist()), np.uint8))
    return _escape(text.tobytes()).split(b"\n")[:-1]


def encode_rejection(row: int, reason: str) -> bytes:
    """The result that stands in a file's output for a record that was refused."""
    result: dict[str, object] = {
        "source": {"row": row},
        "status": "rejected",
        "reason": reason,
        "score": None,
        "anomaly": False,
        "causes": [],
        "node": None,
        "position": None,
        "instability": None,
        "errors": [],
        "filled": {},
        "fields": {},
    }
    return _escape(_encode(result))


def _escape(text: bytes) -> bytes:
    if text.isascii():
        return text
    return _UNSAFE.sub(lambda found: b"\\u%04x" % ord(found[0].decode()), text)
