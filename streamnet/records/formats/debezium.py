"""Debezium's change events. The record is the row `after` the change."""

import contextlib
import re
from collections.abc import Sequence

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.interface import RecordFormat, Sample
from streamnet.records.formats.json_records import from_objects, parse_json, unwrap
from streamnet.records.values import Message

_AFTER_AS_TEXT = re.compile(rb'"after"\s*:\s*"')


class Debezium(RecordFormat):
    name, title, within = "debezium", "Debezium's change events", "after"

    def recognises(self, sample: Sample) -> bool:
        names = sample.fields
        has_row = any(name.partition(".")[0] in ("after", "before") for name in names)
        return has_row and "op" in names and any(name.startswith("source.") for name in names)

    def records(self, message: Message) -> Sequence[Message]:
        """The MongoDB connector sends its document as a string of JSON."""
        if isinstance(message, bytes) and _AFTER_AS_TEXT.search(message):
            with contextlib.suppress(BadRecordError, TypeError, KeyError, AttributeError):
                event = unwrap(parse_json(message))
                return (from_objects(event | {"after": parse_json(event["after"].encode())}),)
        return (message,)


FORMAT = Debezium()
