"""Cuts a batch of messages into stretches, each also as one text for the compiled readers."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from streamnet.arrays import Bools, Ints
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.records.values import Message

# It bounds the memory for readings, and keeps them in the processor's cache until they are joined.
_STRETCH_BYTES = 2**20
_PADDING = b"\n" * 16  # Kernels read whole words, and numbers up to their first other byte.


class Stretch(NamedTuple):
    """Consecutive messages.

    Attributes:
        text: each message and a newline. What is not bytes, or is too large, is empty here.
        starts, ends: where each message starts in `text`, and where its newline is.
    """

    messages: Sequence[Message]
    text: bytes
    starts: Ints
    ends: Ints

    def starts_with(self, prefix: bytes) -> Bools:
        """For each message. `prefix` is a few bytes, none of them a newline."""
        text = np.frombuffer(self.text, np.uint8)
        found: Bools = text[self.starts] == prefix[0]
        for at, byte in enumerate(prefix[1:], start=1) if found.any() else ():
            found &= text[self.starts + at] == byte
        return found


def stretches(messages: Sequence[Message]) -> Iterator[Stretch]:
    """At least one."""
    texts, sizes = _usable(messages)
    starts = np.cumsum(sizes + 1) - sizes - 1
    cuts = np.searchsorted(starts, range(_STRETCH_BYTES, starts.max(initial=0) + 1, _STRETCH_BYTES))
    for first, end in pairwise([0, *sorted(set(cuts.tolist())), len(texts)]):
        own, lines = starts[first:end] - starts[first : first + 1], texts[first:end]
        lines.append(_PADDING)
        yield Stretch(messages[first:end], b"\n".join(lines), own, own + sizes[first:end])


def _usable(messages: Sequence[Message]) -> tuple[list[bytes], Ints]:
    """Each message's part of the text, and its size."""
    texts = cast(list[bytes], messages if isinstance(messages, list) else list(messages))
    if set(map(type, texts)) != {bytes}:
        texts = [each if isinstance(each, bytes) else b"" for each in messages]
    sizes = np.fromiter(map(len, texts), np.int64, len(texts))
    if sizes.max(initial=0) > MAX_RECORD_BYTES:
        return _usable([each if len(each) <= MAX_RECORD_BYTES else b"" for each in texts])
    return texts, sizes
