"""Scores messages that hold whole records."""

from collections.abc import Sequence

import numpy as np

from streamnet.arrays import Ints
from streamnet.online.model import Model
from streamnet.records.answering import Answering, Output
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.formats.interface import RecordFormat
from streamnet.records.intake import Intake
from streamnet.records.reading import Reading
from streamnet.records.results.json_output import encode
from streamnet.records.scored import Scored
from streamnet.records.stamps import Envelopes, Stamps
from streamnet.records.values import Message


class RecordScoring:
    def __init__(self, model: Model, choice: FieldChoice, intake: Intake) -> None:
        self._model, self._choice, self._intake = model, choice, intake

    def run(
        self,
        form: RecordFormat | None,
        messages: Sequence[Message],
        places: Ints,
        output: Output | None,
        envelopes: Envelopes | None,
        learn: bool = True,
    ) -> Scored:
        """One result for each record, of which a message may hold several."""
        records, origins = form.all_records(messages) if form else (messages, None)
        if origins is None:
            return self._score(records, places, output, envelopes, learn)
        own = envelopes and Envelopes(*([column[at] for at in origins] for column in envelopes))  # type: ignore[arg-type]
        scored = self._score(records, places[origins], output, own, learn)
        scored.origins, scored.messages = np.array(origins, np.int64), records
        counts = np.bincount(scored.origins)
        for number, each in enumerate(scored.rejections):
            record, message = records[each.index], origins[each.index]
            part = (
                record
                if isinstance(record, bytes)
                else encode(record)
                if isinstance(record, dict)
                else None
            )
            scored.rejections[number] = each._replace(
                index=message, part=part if counts[message] > 1 else None
            )
        return scored

    def _score(
        self,
        records: Sequence[Message],
        places: Ints,
        output: Output | None,
        envelopes: Envelopes | None,
        learn: bool,
    ) -> Scored:
        model, intake = self._model, self._intake
        reading = Reading(model, self._choice, intake, records, envelopes, learn)
        answering = Answering(model, output, learn)
        for block, indices in reading.blocks():
            answering.add(block, places[indices])
            if learn:
                intake.watch(block.features, block.values)
                intake.watch_sources(self, block, indices, envelopes)
        scored = answering.finish(reading.accepted(), len(records), reading.odd_cells)
        scored.rejections, scored.messages = reading.rejections, records
        scored.bad_times = reading.stamps.time.bad
        scored.unnamed = sum(reading.stamps.unnamed.values())
        if learn:
            self._warn_of(reading.stamps)
        return scored

    def _warn_of(self, stamps: Stamps) -> None:
        if (time := stamps.time).bad:
            subject = f"no usable time in {' and '.join(time.fields)}"
            self._intake.count(subject, time.bad, f"{time.example}. They are scored without one")
        for name, count in stamps.unnamed.items():
            self._intake.count(
                f"no value for --by {name}", count, "each counts for the source that lacks it"
            )
