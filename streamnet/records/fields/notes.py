"""The stored state of a choice of fields: JSON within the model's notes."""

from typing import Any, Literal, TypedDict

from streamnet.errors import ModelFileError
from streamnet.records.fields.trials import Trial
from streamnet.records.options import DateOrder

NOTES_KEY = "fields"
NOTES_VERSION = 2
SEARCH_RECORDS = 32  # After the warm-up, or a change of fields, the time is sought for so long.

# Roles: why a field is passed through. `names` and `trials` give others.
BLANK, TEXT = "no value yet", "text"  # With these two, a field may still become a feature.
IGNORED, UNLISTED, OVER_LIMIT = "--ignore", "not in --features", "over the limit on features"
TIME, SOURCE, ENVELOPE = "the time", "--by", "the envelope"

NumberForm = Literal["unix", "serial", "digits"]


class TimeNotes(TypedDict):
    """What is known about the records' time.

    Attributes:
        fields: none, the time field, or a date and a time of day.
        found: whether they have held a time. Until then, others may take their place.
        search_left: for how many more records the search goes on.
        numbers: what a number in them is: Unix time, a spreadsheet's days, or 20250106.
        order: of day and month, once the dates have shown it.
        unclear: until then, the last date, read with the day first and with the month first.
        last: the latest record's time, in Unix seconds.
    """

    fields: list[str]
    found: bool
    search_left: int
    numbers: NumberForm
    order: DateOrder | None
    unclear: list[float]
    last: float | None


class Notes(TypedDict):
    """The state of a choice.

    Attributes:
        settings: the field options that it was made with.
        kinds: the patterns of --counter, --gauge, --angle and --zero-if-absent.
        settled: whether the warm-up is over.
        checked: whether the user's names have been checked against the fields.
        records: how many had been observed by then.
        passed: the role of each field that is not a feature.
        trials: the evidence on fields that are not yet judged.
    """

    version: int
    settings: dict[str, Any]
    kinds: list[str]
    settled: bool
    checked: bool
    records: int
    passed: dict[str, str]
    trials: dict[str, Trial]
    time: TimeNotes


def open_notes(model_notes: dict[str, Any], settled: bool) -> Notes:
    """The notes within a model's, made or brought up to date in place."""
    notes: Notes = model_notes.setdefault(NOTES_KEY, _first_version(settled))
    if notes["version"] > NOTES_VERSION:
        raise ModelFileError("the model was saved by a newer streamnet; upgrade to load it")
    if notes["version"] == 1:
        _add_time_and_sources(notes)
    for name in ("input_format", "interval", "grace"):
        notes["settings"].setdefault(name, None)
    return notes


def new_time_notes() -> TimeNotes:
    return TimeNotes(
        fields=[],
        found=False,
        search_left=SEARCH_RECORDS,
        numbers="unix",
        order=None,
        unclear=[],
        last=None,
    )


def _first_version(settled: bool) -> dict[str, Any]:
    return {
        "version": 1,
        "settings": {"features": [], "ignore": [], "missing_value": []},
        "settled": settled,
        "checked": False,
        "records": 0,
        "passed": {},
        "trials": {},
    }


def _add_time_and_sources(notes: Notes) -> None:
    notes["version"], notes["kinds"], notes["time"] = 2, [], new_time_notes()
    notes["settings"].update(time=[], date_order=None, by=[])
    for trial in notes["trials"].values():
        trial["step"], trial["even_steps"] = 0.0, 0
