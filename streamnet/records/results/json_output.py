"""The model's answers as JSON results."""

import functools
import re
from typing import NamedTuple

import msgspec
import numpy as np

from streamnet.arrays import Ints
from streamnet.online.answers import Answers
from streamnet.records.results.inputs import ResultColumns, ResultShape
from streamnet.records.results.kernels import write_results
from streamnet.records.results.writing import Bytes, as_bytes, splice
from streamnet.records.rows import Block

_encoder = msgspec.json.Encoder()
_split = msgspec.msgpack.Decoder(list[bytes]).decode
_FIRST_OFFSET, _FIRST_ROW = as_bytes(',"first_offset":'), as_bytes(',"first_row":')
# Legal in JSON, but they steer terminals or end a line for some readers.
_UNSAFE = re.compile(rb"\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")


class Origin(NamedTuple):
    """The partition that records come from."""

    topic: str
    partition: int


def encode(value: object) -> bytes:
    """JSON that is safe to print as one line. What is not finite is null."""
    return _escape(_encoder.encode(value))


@functools.lru_cache(maxsize=4096)
def _opening(origin: Origin | None) -> Bytes:
    """The start of each result, up to its offset or row number."""
    source = origin._asdict() | {"offset": 0} if origin else {"row": 0}
    return _array(encode({"source": source}).removesuffix(b"0}}"))


@functools.lru_cache(maxsize=256)
def result_shape(
    features: tuple[str, ...], predict: tuple[str, ...], detail: bool, forecast: bool
) -> ResultShape:
    """Cached, so that the models of many keys share one."""
    quoted = [encode(name) for name in features]
    return ResultShape(
        _array(b"".join(quoted)),
        np.cumsum([0, *map(len, quoted)]),
        np.array([name in predict for name in features], dtype=np.bool_),
        detail,
        forecast,
    )


def encode_results(
    origin: Origin | None,
    places: Ints,
    block: Block,
    answers: Answers,
    shape: ResultShape,
    firsts: Ints | None = None,
) -> list[bytes]:
    """One result for each of the block's records. `places` are their offsets or row numbers."""
    keys = _encoder.encode_lines(block.keys) if block.keys else b"null\n" * len(places)
    first_name = _FIRST_OFFSET if origin else _FIRST_ROW
    covered = places, places[:0] if firsts is None else firsts, first_name
    lines = _array(_escape(keys)), _array(_escape(block.fields))
    data = ResultColumns(*covered, block.values, block.times, *lines, answers, answers.extras)
    text, bounds, exact = write_results(_opening(origin), data, shape)
    return _split(splice(text, bounds, _array(_encoder.encode(exact.tolist()))).data)


def _array(text: bytes) -> Bytes:
    return np.frombuffer(text, np.uint8)


def encode_rejection(row: int, reason: str) -> bytes:
    """The result that stands in a file's output for a record that was refused."""
    result: dict[str, object] = {
        "source": {"row": row},
        "time": None,
        "key": None,
        "alert": None,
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
    return encode(result)


def _escape(text: bytes) -> bytes:
    if text.isascii():
        return text
    return _UNSAFE.sub(lambda found: b"\\u%04x" % ord(found[0].decode()), text)
