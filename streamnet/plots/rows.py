"""A file's rows in the units of a model's map."""

import numpy as np

from streamnet.arrays import Floats
from streamnet.errors import InputError, SettingsError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.batch import Batch
from streamnet.records.fields import names
from streamnet.records.fields.notes import NOTES_KEY
from streamnet.records.file_scoring import score_batches
from streamnet.records.intake import Intake
from streamnet.records.options import FieldOptions, FileOptions, RecordOptions
from streamnet.records.scored import aligned
from streamnet.records.scorer import Scorer
from streamnet.records.tables.reader import open_records
from streamnet.records.tables.table import read_table
from streamnet.records.values import as_text


def rows_for(
    model: Model, path: str, fields: FieldOptions, file: FileOptions, label: str | None
) -> tuple[Floats, list[str]]:
    """The rows and their labels, if any. They are read as those were that the map has learnt."""
    if model.source_table.series_count:
        return _through_the_baselines(model, path, fields, file, label)
    stored = model.notes.get(NOTES_KEY, {}).get("settings", {}).get("missing_value", ())
    fields = FieldOptions(missing_value=fields.missing_value or stored)
    table = read_table(path, fields, file, (label,) if label else (), model.features)
    return table.rows, table.column(label) if label else []


def _through_the_baselines(
    model: Model, path: str, fields: FieldOptions, file: FileOptions, label: str | None
) -> tuple[Floats, list[str]]:
    frozen = Model.from_bytes(model.to_bytes(), ModelOptions(freeze_after=0))
    scorer = Scorer.for_new_input(frozen, Intake(RecordOptions.within(fields)))
    parts: list[Floats] = []
    labels: list[str] = []
    columns: set[str] = set()
    with open_records(path, file, scorer.feed) as source:
        scorer.expect(source.columns)
        for batch, scored in score_batches(source, scorer, source.size is None, encode=False):
            for index, _, reason, _ in scored.rejections:
                raise InputError(f"{source.name}, record {batch.first_row + index}: {reason}")
            parts.append(aligned(scored.answers.extras.mapped, scored.features, model.features))
            if label:
                records = scored.records()
                columns.update(*records)
                labels += map(as_text, Batch(records, batch.first_row).column(label))
    if label and names.find(label, columns) is None:
        hint = names.suggestion(label, sorted(columns))
        raise SettingsError(f"--label {label!r} matches no field; {hint}")
    return np.concatenate(parts), labels
