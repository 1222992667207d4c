"""An alert message, with what Kafka keeps beside it."""

from typing import Any, Literal, NamedTuple, TypedDict
from urllib.parse import unquote_to_bytes

import msgspec

from streamnet.online.alerts.alert import Ending, Kind
from streamnet.service.clients.interface import Headers
from streamnet.service.monitoring.access import ModelId, ModelsMessage

MODEL_HEADER = "streamnet.model"


class _Source(TypedDict):
    topic: str
    partition: int
    offset: int


class _Message(TypedDict):
    """What readers rely on. Anyone with the right may have written to the topic."""

    version: Literal[1]
    id: str
    state: Literal["open", "closed"]
    kind: Kind
    key: str | None
    labels: dict[str, str]
    start: str | None
    end: str | None
    ended_by: Ending | None
    score: float | None
    records: int
    causes: list[dict[str, str | float | None]]
    summary: str
    source: _Source


class Entry(NamedTuple):
    """An alert's latest message, the model that it is from, and when it was written.

    Attributes:
        written: Unix seconds by the wall clock, whatever the records' time is.
    """

    message: dict[str, Any]
    model: ModelId
    written: float

    @property
    def id(self) -> str:
        return str(self.message["id"])

    @property
    def is_open(self) -> bool:
        return bool(self.message["state"] == "open")


def read_entry(value: bytes, headers: Headers, timestamp_ms: int) -> Entry | None:
    """None for a message that is no alert."""
    try:
        message = msgspec.json.decode(value, type=_Message)
        model = ModelId(message["source"]["topic"], message["source"]["partition"])
        if path := dict(headers or ()).get(MODEL_HEADER):
            topic, partition, *key = path.decode().split("/", 2)
            model = ModelId(topic, int(partition), unquote_to_bytes(key[0]) if key else None)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
    return Entry(ModelsMessage(dict(message), model.partition), model, timestamp_ms / 1000)
