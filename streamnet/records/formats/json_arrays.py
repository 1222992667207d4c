"""A JSON array of records in each message."""

from collections.abc import Sequence

import msgspec

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.interface import RecordFormat, Sample
from streamnet.records.formats.json_records import from_objects, parse_json
from streamnet.records.limits import MAX_READINGS
from streamnet.records.values import Message


class Arrays(RecordFormat):
    name, title = "array", "arrays of records"

    def recognises(self, sample: Sample) -> bool:
        return isinstance(sample.json, list) and bool(sample.first)

    def records(self, message: Message) -> Sequence[Message]:
        return split_array(message)


def split_array(message: Message) -> Sequence[Message]:
    """The records of an array of objects. Any other message is left as it is."""
    if not isinstance(message, bytes) or not message.lstrip().startswith(b"["):
        return (message,)
    try:
        items = parse_json(message)
    except BadRecordError as error:
        return (error,)
    if not any(isinstance(item, dict) for item in items):
        return (message,)
    if len(items) > MAX_READINGS:
        return (BadRecordError("limit", f"the array has more than {MAX_READINGS:,} records"),)
    return [from_objects(i) if isinstance(i, dict) else msgspec.json.encode(i) for i in items]


FORMAT = Arrays()
