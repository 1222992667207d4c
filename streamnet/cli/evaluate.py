"""`streamnet evaluate`: how well the model would have done on a file."""

import json
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from streamnet.cli.report_options import ReportOptions
from streamnet.cli.settings import CommandSettings
from streamnet.errors import SettingsError
from streamnet.evaluation.options import HtmlOptions, LabelOptions
from streamnet.files import require_writable, write_atomically
from streamnet.online.options import ModelOptions
from streamnet.options import Positional
from streamnet.records.options import FileOptions, ModelFileOptions, StreamOptions

if TYPE_CHECKING:
    from streamnet.evaluation.replay import Replay
    from streamnet.records.tables.reader import RecordSource


class Settings(
    LabelOptions,
    ReportOptions,
    HtmlOptions,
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
    from streamnet.evaluation.html.document import render
    from streamnet.evaluation.html.history import History
    from streamnet.evaluation.replay import Replay
    from streamnet.online.model import Model
    from streamnet.records.tables.reader import open_records

    _check_outputs(settings)
    options = ModelOptions.within(settings)
    model = Model.load(settings.model, options) if settings.model else Model((), options)
    zone, fields = model.options.timezone, StreamOptions.within(settings)
    with ExitStack() as stack:
        history = stack.enter_context(closing(History())) if settings.html else None
        replay = Replay(model, fields, LabelOptions.within(settings), history)
        opened = open_records(settings.file, FileOptions.within(settings), replay.scorer.feed)
        source = stack.enter_context(opened)
        replay.expect(source.columns)
        _replay_with_progress(replay, source)
        report = replay.finish()
        if settings.save:
            replay.scorer.save(settings.save)
        if settings.html and history:
            page = render(report, history, replay.keys, Path(source.name).name, zone)
            write_atomically(settings.html, page.encode())
    if settings.json:
        print(json.dumps(asdict(report), indent=2, allow_nan=False))
    else:
        print_report(report, zone)
    return 0


def _check_outputs(settings: Settings) -> None:
    for path in filter(None, (settings.save, settings.html)):
        require_writable(path)
    others = (settings.file, settings.model, settings.save)
    taken = {Path(each).resolve() for each in others if each}
    if settings.html and (str(settings.html) == "-" or settings.html.resolve() in taken):
        raise SettingsError(f"--html needs a file of its own, not {settings.html}")


def _replay_with_progress(replay: "Replay", source: "RecordSource") -> None:
    """A pipe has no size, so its bar only pulses beside the count."""
    from streamnet.cli.progress import progress_bar
    from streamnet.records.fields.names import counted
    from streamnet.records.file_scoring import score_batches

    with progress_bar() as bar:
        task = bar.add_task("Replaying", total=source.size)
        for batch, scored in score_batches(source, replay.scorer, source.size is None, False):
            replay.add(batch, scored)
            done = f"Replayed {counted(batch.first_row - 1 + len(batch.messages), 'record')}"
            bar.update(task, completed=batch.bytes_read, description=done)
