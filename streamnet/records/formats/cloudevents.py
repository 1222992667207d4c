"""CloudEvents in their JSON format, singly or in a batch. The record is `data`."""

import base64
import contextlib
from collections.abc import Sequence

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.interface import RecordFormat, Sample
from streamnet.records.formats.json_arrays import split_array
from streamnet.records.formats.json_records import from_objects, parse_json
from streamnet.records.values import Message


class CloudEvents(RecordFormat):
    name, title, within = "cloudevents", "CloudEvents", "data"

    def recognises(self, sample: Sample) -> bool:
        return {"specversion", "type", "source"} <= sample.first.keys()

    def records(self, message: Message) -> Sequence[Message]:
        return [_with_data(event) for event in split_array(message)]


def _with_data(message: Message) -> Message:
    """Producers that take their JSON for bytes send it as `data_base64`."""
    if isinstance(message, bytes) and b'"data_base64"' in message:
        with contextlib.suppress(BadRecordError, ValueError, TypeError, KeyError, AttributeError):
            event = parse_json(message)
            data = parse_json(base64.b64decode(event.pop("data_base64")))
            return from_objects(event | {"data": data})
    return message


FORMAT = CloudEvents()
