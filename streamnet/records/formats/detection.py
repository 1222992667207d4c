"""Tells a message's format from its content."""

from collections.abc import Collection

from streamnet.records.formats import known
from streamnet.records.formats.interface import Format, Sample
from streamnet.records.values import Message


def detect(message: Message, but: Collection[str] = ()) -> Format | None:
    """The first format that recognises the message, passing over those named in `but`."""
    sample = Sample(message)
    formats = (known.load(name) for name in known.MODULES if name not in but)
    return next((each for each in formats if each.recognises(sample)), None)


def detect_file(head: bytes) -> Format | None:
    """The same for a file, by its start."""
    start = Sample(head)
    return next(
        (each for each in map(known.load, known.MODULES) if each.recognises_file(start)), None
    )
