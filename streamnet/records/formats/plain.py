"""One record in each message: a JSON object, an array of numbers, or a table's row."""

from streamnet.records.formats.interface import RecordFormat, Sample
from streamnet.records.formats.known import PLAIN


class Plain(RecordFormat):
    name, title = PLAIN, "plain records"

    def recognises(self, sample: Sample) -> bool:
        return isinstance(sample.json, dict | list) and bool(sample.json)


FORMAT = Plain()
