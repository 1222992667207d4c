"""`streamnet evaluate`: how well the model would have done on a file."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from streamnet.cli.report_options import ReportOptions
from streamnet.cli.settings import CommandSettings
from streamnet.evaluation.options import LabelOptions
from streamnet.files import require_writable
from streamnet.online.options import ModelOptions
from streamnet.options import Positional
from streamnet.records.options import FileOptions, ModelFileOptions, StreamOptions

if TYPE_CHECKING:
    from streamnet.evaluation.replay import Replay
    from streamnet.records.tables.reader import RecordSource


class Settings(
    LabelOptions,
    ReportOptions,
    ModelOptions,
    StreamOptions,
    ModelFileOptions,
    FileOptions,
    CommandSettings,
):
    """Input"""

    file: Annotated[str, Positional] = Field(
        description="records in the order in which they came; `-` for standard input"
    )


def main(settings: Settings) -> int:
    from streamnet.cli.evaluate_text import print_report
    from streamnet.evaluation.replay import Replay
    from streamnet.online.model import Model
    from streamnet.records.tables.reader import open_records

    if settings.save:
        require_writable(settings.save)
    options = ModelOptions.within(settings)
    model = Model.load(settings.model, options) if settings.model else Model((), options)
    replay = Replay(model, StreamOptions.within(settings), LabelOptions.within(settings))
    with open_records(settings.file, FileOptions.within(settings), replay.scorer.feed) as source:
        replay.expect(source.columns)
        _replay_with_progress(replay, source)
    report = replay.finish()
    if settings.save:
        replay.scorer.save(settings.save)
    if settings.json:
        print(json.dumps(asdict(report), indent=2, allow_nan=False))
    else:
        print_report(report)
    return 0


def _replay_with_progress(replay: "Replay", source: "RecordSource") -> None:
    """A pipe has no size, so its bar only pulses beside the count."""
    from streamnet.cli.progress import progress_bar
    from streamnet.records.file_scoring import score_batches

    with progress_bar() as bar:
        task = bar.add_task("Replaying", total=source.size)
        for batch, scored in score_batches(source, replay.scorer, source.size is None, False):
            replay.add(batch, scored)
            done = f"Replayed {batch.first_row - 1 + len(batch.messages):,} records"
            bar.update(task, completed=batch.bytes_read, description=done)
