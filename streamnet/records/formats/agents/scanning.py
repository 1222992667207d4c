"""What the compiled readers share. They find readings; Python only names each new series."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from streamnet.arrays import Ints
from streamnet.records.errors import BadRecordError
from streamnet.records.formats.interface import as_bytes
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.hashes import ABSENT, Hashes
from streamnet.records.readings.tables import Table
from streamnet.records.values import Message

_PADDING = b"\n" * 16  # Kernels read whole words, and numbers up to their first other byte.


def join(messages: Sequence[Message], out: Collector) -> tuple[bytes, Ints]:
    """The messages with a newline after each, and where that is. Bad ones are refused."""
    texts = cast(list[bytes], list(messages))
    if set(map(type, texts)) != {bytes} or max(map(len, texts)) > MAX_RECORD_BYTES:
        for index, message in enumerate(messages):
            try:
                as_bytes(message)
            except BadRecordError as error:
                out.begin(index)
                out.refuse(error)
                texts[index] = b""
    ends = np.cumsum(np.fromiter(map(len, texts), np.int64, len(texts)) + 1) - 1
    return b"\n".join([*texts, _PADDING]), ends


def number_series(
    found: Table, out: Collector, name: Callable[[Any], int]
) -> tuple[Ints, dict[int, BadRecordError]]:
    """The series of each row by its `hash`, and for the rows that can have none, the reason."""
    table, hashes = out.catalog.hashes, np.ascontiguousarray(found["hash"])
    series = table.look_up(hashes)
    unknown = np.flatnonzero(series == ABSENT)
    if not len(unknown):
        return series, {}
    new: Hashes
    new, firsts, which = np.unique(hashes[unknown], return_index=True, return_inverse=True)
    numbers, errors = np.full(len(new), ABSENT), {}
    for index in firsts.argsort().tolist():
        try:
            numbers[index] = name(found[unknown[firsts[index]]])
        except BadRecordError as error:
            errors[index] = error.with_traceback(None)
    table.insert(new[numbers != ABSENT], numbers[numbers != ABSENT])
    series[unknown] = numbers[which]
    failed = numbers[which] == ABSENT
    pairs = zip(unknown[failed].tolist(), which[failed].tolist(), strict=True)
    return series, {row: errors[index] for row, index in pairs}
