"""What ties a partition's stored models to its input.

Format 2 only adds fields to format 1. A reader of format 1 ignores them, so an older streamnet
can take the state back.
"""

from typing import NamedTuple

import msgspec

from streamnet.errors import ModelFileError
from streamnet.service.state.settings import Period

VERSION = 2


class Mark(NamedTuple):
    """A place in the input, and how many records the partition's models had been given by then."""

    offset: int
    records: int


class Checkpoint(msgspec.Struct, frozen=True):
    """It is stored as JSON. The defaults are those of format 1.

    Attributes:
        era: counts the times that the offsets have jumped back. Only offsets of one era compare.
        replay_from: every record before this is in a stored model.
        committed: the group's offset when this was written, in case Kafka forgets it.
        topic_id: Kafka's id of the input, which changes when a topic is made anew.
        settings: what the records since `replay_from` were scored with.
    """

    group: str
    input: str
    scope: str
    era: int
    replay_from: Mark
    committed: Mark
    version: int = 1
    topic_id: str | None = None
    settings: tuple[Period, ...] = ()


class _Versioned(msgspec.Struct):
    version: int = 1


def decode(data: bytes) -> Checkpoint:
    try:
        if (version := msgspec.json.decode(data, type=_Versioned).version) > VERSION:
            raise ModelFileError(
                f"it is newer than this streamnet (format {version}; "
                f"this one reads up to {VERSION})"
            )
        return msgspec.json.decode(data, type=Checkpoint)
    except msgspec.DecodeError as error:
        raise ModelFileError(f"it is damaged: {error}") from None
