"""Which format a model's messages are in. It is told once, and stored with the model."""

import base64
import binascii
import logging
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from streamnet import container
from streamnet.errors import ModelFileError
from streamnet.online.model import Model
from streamnet.patterns import matching
from streamnet.records.errors import BadRecordError
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.names import listing
from streamnet.records.formats import known
from streamnet.records.formats.detection import detect, detect_file
from streamnet.records.formats.interface import Format, ReadingsFormat, RecordFormat, Sample
from streamnet.records.formats.json_records import to_record
from streamnet.records.intake import Intake
from streamnet.records.readings.joining import Joining
from streamnet.records.values import Message

NOTES_KEY, NOTES_VERSION = "format", 1
NEW_MODEL = "start a new model, with a new --group or without --model"
_JOINER = "joiner"


class Feed:
    """A model's format, and for an agent's, the records that are still open.

    Attributes:
        format: None until a message has shown it.
        joining: None unless the format holds readings.
    """

    def __init__(self, model: Model, choice: FieldChoice, intake: Intake) -> None:
        self._model, self._choice, self._intake = model, choice, intake
        self.settings: dict[str, Any] = choice.notes["settings"]
        self.format: Format | None = None
        self.joining: Joining | None = None
        self._notes: dict[str, Any] = model.notes.get(NOTES_KEY, {})
        stored, joiner = self._stored()
        given = known.load(name) if (name := self.settings["input_format"]) else None
        self.format = stored
        if given and stored and self.needs_new_model(given):
            raise ModelFileError(
                f"it has learnt {listing(model.features, 3)} from {stored.title}, so it cannot go "
                f"on with --input-format {given.name}; {NEW_MODEL}"
            )
        if form := given or stored:
            self._adopt(form, joiner)

    def _stored(self) -> tuple[Format | None, bytes | None]:
        """A model that has features and no format is older than formats."""
        notes = self._notes
        if not notes:
            if not self._model.features:
                return None, None
            notes["inherited"] = True
            return known.load(known.PLAIN), None
        try:
            if notes["version"] > NOTES_VERSION or notes["name"] not in known.MODULES:
                raise ModelFileError("the model was saved by a newer streamnet; upgrade to load it")
            joiner = notes.pop(_JOINER, None)
            return known.load(notes["name"]), joiner and base64.b64decode(joiner)
        except (KeyError, TypeError, binascii.Error):
            raise container.damaged("its format cannot be read") from None

    def needs_new_model(self, other: Format) -> bool:
        """Another format can take over a model only if it gives features of the same kind."""
        features = self._model.features
        if isinstance(self.format, RecordFormat) and isinstance(other, RecordFormat):
            return bool(other.within) and len(matching(other.within, features)) < len(features)
        is_alike = isinstance(self.format, ReadingsFormat) and isinstance(other, ReadingsFormat)
        return bool(features) and not is_alike

    def _adopt(self, form: Format, joiner: bytes | None = None) -> None:
        self.format = form
        self._notes.update(version=NOTES_VERSION, name=form.name)
        self._model.notes[NOTES_KEY] = self._notes
        if isinstance(form, RecordFormat):
            self._choice.user.within = form.within
        elif isinstance(form, ReadingsFormat):
            parts = self._model, self.settings, self._intake
            self.joining = Joining(form, *parts, self._notes, joiner)
        if form.name != known.PLAIN:
            message = f"reading {form.title} (--input-format {form.name})"
            self._intake.say_once(message, logging.INFO, message)

    @property
    def is_plain(self) -> bool:
        return self.format is None or self.format.name == known.PLAIN

    @property
    def is_inherited(self) -> bool:
        """Whether it is plain because the model, or its group, is older than formats."""
        return self.is_plain and "inherited" in self._notes

    def inherit(self) -> None:
        """A new key's model reads the feed as the group's older ones do."""
        if self.format is None:
            self._notes["inherited"] = True
            self._adopt(known.load(known.PLAIN))

    def expect(self, name: str) -> None:
        """A new model takes the format that its messages had before they were repartitioned."""
        if self.format is None:
            self._adopt(known.load(name))

    def may_hold_readings(self, columns: Collection[str]) -> bool:
        """Whether a table with this header is long, so that its columns are not the features."""
        return isinstance(self.format_of(dict.fromkeys(columns, "")), ReadingsFormat)

    def for_preview(self, form: ReadingsFormat) -> Joining:
        """Joins some messages apart from the feed's, and changes nothing."""
        parts = self._model, self.settings, self._intake
        return Joining(form, *parts, dict(self._notes), learn=False)

    def to_bytes(self) -> bytes:
        """The model, with the open records in its notes."""
        if self.joining:
            self._notes[_JOINER] = base64.b64encode(self.joining.joiner.to_bytes()).decode()
        try:
            return self._model.to_bytes()
        finally:
            self._notes.pop(_JOINER, None)

    def decide(self, messages: Sequence[Message]) -> Sequence[Message]:
        """Tell the format if need be. Messages that came before it was known become errors."""
        errors: list[Message] = []
        while self.format is None and len(errors) < len(messages):
            message = messages[len(errors)]
            if form := self.format_of(message):
                self._adopt(form)
            else:
                errors.append(why_unreadable(message))
        return [*errors, *messages[len(errors) :]] if errors else messages

    def format_of(self, message: Message) -> Format | None:
        """The format that this message would be read in."""
        if self.format:
            return self.format
        form = detect(self._with_usual_time(message))
        return known.load(known.PLAIN) if form and self._uses_own_fields(form, message) else form

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        """A file's messages, if its format has a way of its own to cut it."""
        form = self.format or detect_file(head)
        if form is None or (self.format is None and self._uses_own_fields(form, head)):
            return None
        if (blocks := form.cut_file(head, chunks)) is not None and self.format is None:
            self._adopt(form)
        return blocks

    def _with_usual_time(self, message: Message) -> Message:
        """A long table is told partly by its time, which --time may give another name."""
        fields = Sample(message).fields if (given := self.settings["time"]) else {}
        if not any(name in fields for name in given) or detect(message, but=[known.PLAIN]):
            return message
        renamed = {name: value for name, value in fields.items() if name not in given}
        return renamed | {"timestamp": 0}

    def _uses_own_fields(self, form: Format, message: Message) -> bool:
        """Whether the user's options speak of the message's own fields, as for plain records."""
        if not isinstance(form, ReadingsFormat):
            return False
        fields = Sample(message).fields
        roots = {name.partition(".")[0] for name in fields if "." in name}
        patterns = (*self.settings["features"], *self._model.options.predict)
        is_named = any(matching(p, fields) or p.partition(".")[0] in roots for p in patterns)
        return is_named or form.is_named_by(self.settings["by"], fields)


def why_unreadable(message: Message) -> BadRecordError:
    try:
        to_record(message)
    except BadRecordError as error:
        return error
    return BadRecordError("not_a_record", "the message is in no format that streamnet knows")
