"""A whole file in memory, for the commands that fit a map to all of it."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from streamnet.arrays import Floats
from streamnet.errors import InputError, SettingsError
from streamnet.records.errors import BadRecordError
from streamnet.records.fields import names
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.formats.json_records import to_record
from streamnet.records.intake import Intake
from streamnet.records.limits import MAX_FIELDS
from streamnet.records.options import FieldOptions, FileOptions, RecordOptions
from streamnet.records.tables.reader import RecordSource, open_records
from streamnet.records.values import MissingValues, as_text

logger = logging.getLogger(__name__)

_JUDGED_ROWS = 2000
_unpack = msgspec.msgpack.Decoder(list[str]).decode


@dataclass(frozen=True)
class Table:
    """A file's records.

    Attributes:
        features: the numeric columns that were chosen, in the file's order.
        rows: (n, d) their values, with NaN for gaps.
        columns: every column, in the file's order.
        notes: the choice of fields, for `Model.notes`, so that a stream goes on with it.
    """

    features: tuple[str, ...]
    rows: Floats
    columns: tuple[str, ...]
    notes: dict[str, Any]
    _packed: list[bytes]  # A tenth of the memory that lists of strings would take.
    _missing: MissingValues

    def cells(self) -> Iterator[list[str]]:
        """Each row's cells as text, in the order of `columns`."""
        return _cells(self._packed, len(self.columns))

    def column(self, name: str) -> list[str]:
        """One column as text. Case and spaces in `name` do not matter."""
        at = self.columns.index(_require(name, self.columns))
        return [cells[at] for cells in self.cells()]

    def numbers(self, name: str) -> Floats:
        """One column as numbers, with NaN for gaps and text."""
        return np.array([_finite(self._missing.read(cell)) for cell in self.column(name)])


def read_table(
    path: str,
    fields: FieldOptions | None = None,
    file: FileOptions | None = None,
    keep: Sequence[str] = (),
    features: Sequence[str] | None = None,
) -> Table:
    """Read a file, and choose its features as a stream with a long warm-up would.

    Args:
        path: the file, or `-`.
        fields: the user's choice of fields.
        file: how to read the file.
        keep: columns that must exist and are not features, such as a label.
        features: take exactly these columns, in this order.
    """
    fields = fields or FieldOptions()
    intake = Intake(RecordOptions.within(fields))
    notes: dict[str, Any] = {}
    options = fields.model_copy(update={"ignore": (*fields.ignore, *keep)})
    choice = FieldChoice((), notes, options, limit=MAX_FIELDS)
    with open_records(path, file) as source:
        columns, packed = _load(source, choice)
    # A stream from this choice keeps these out, whatever it is told to ignore.
    choice.notes["passed"].update({_require(name, columns): "set aside" for name in keep})
    choice.notes["settings"]["ignore"] = list(fields.ignore)
    intake.check_names(columns)
    choice.settle()
    if features is None:
        features = chosen = [name for name in columns if name in choice.columns]
        if chosen:
            intake.announce(choice)
    else:
        chosen = [_require(name, columns) for name in features]
    rows = _numbers(packed, columns, chosen, choice.missing)
    intake.watch(tuple(chosen), rows)
    intake.report_codes()
    return Table(tuple(features), rows, tuple(columns), notes, packed, choice.missing)


def _load(source: RecordSource, choice: FieldChoice) -> tuple[dict[str, None], list[bytes]]:
    columns, packed = dict.fromkeys(source.columns), []
    for batch in source:
        for row, message in enumerate(batch.messages, start=batch.first_row):
            try:
                record = choice.respell(to_record(message))
                if joining := choice.observe(record):
                    choice.add(joining)
                if row == _JUDGED_ROWS:
                    choice.settle()
            except BadRecordError as error:
                raise InputError(f"{source.name}, record {row}: {error}") from None
            columns.update(dict.fromkeys(record))
            if len(columns) > MAX_FIELDS:
                raise InputError(f"{source.name} has more than {MAX_FIELDS:,} different fields")
            packed.append(msgspec.msgpack.encode([as_text(record.get(name)) for name in columns]))
    return columns, packed


def _numbers(
    packed: list[bytes], columns: dict[str, None], chosen: Sequence[str], missing: MissingValues
) -> Floats:
    place = {name: at for at, name in enumerate(columns)}
    places = [place[name] for name in chosen]
    rows, texts = np.empty((len(packed), len(chosen))), 0
    for row, cells in zip(rows, _cells(packed, len(columns)), strict=True):
        values = [missing.read(cells[at]) for at in places]
        texts += values.count(None)
        row[:] = values  # None becomes NaN.
    infinite = np.isinf(rows)
    if texts or infinite.any():
        logger.warning("cells taken as gaps: %d of text, %d infinite", texts, infinite.sum())
    rows[infinite] = np.nan
    return rows


def _cells(packed: list[bytes], width: int) -> Iterator[list[str]]:
    for row in packed:
        cells = _unpack(row)
        yield cells + [""] * (width - len(cells))


def _finite(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan


def _require(name: str, columns: Sequence[str] | dict[str, None]) -> str:
    found = names.find(name, columns)
    if found is None:
        raise SettingsError(f"there is no column {name!r}; {names.suggestion(name, columns)}")
    return found
