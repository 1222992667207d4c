"""One record in each message: a JSON object, an array of numbers, or a table's row."""

from collections.abc import Sequence

from streamnet.records.formats.interface import RecordFormat, Sample
from streamnet.records.formats.known import PLAIN
from streamnet.records.values import Message


class Plain(RecordFormat):
    name, title = PLAIN, "plain records"

    def recognises(self, sample: Sample) -> bool:
        return isinstance(sample.json, dict | list) and sample.json != []

    def all_records(self, messages: Sequence[Message]) -> tuple[Sequence[Message], None]:
        return messages, None


FORMAT = Plain()
