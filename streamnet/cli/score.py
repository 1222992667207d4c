"""`streamnet score`: a result for each record of a file."""

import contextlib
import functools
import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

from pydantic import Field

from streamnet.cli.settings import CommandSettings
from streamnet.errors import InputError, SettingsError, StreamnetError
from streamnet.files import require_writable
from streamnet.online.options import ModelOptions
from streamnet.options import Positional
from streamnet.records.options import FileOptions, ModelFileOptions, RecordOptions

if TYPE_CHECKING:
    from streamnet.records.batch import Batch
    from streamnet.records.scorer import Scored, Scorer

log = logging.getLogger(__name__)


class Settings(RecordOptions, ModelOptions, ModelFileOptions, FileOptions, CommandSettings):
    """Input and output"""

    file: Annotated[str, Positional] = Field(
        description="CSV, JSON, Parquet, xlsx or an agent's format; `-` for standard input"
    )
    format: Literal["json", "csv"] = Field(
        "json", description="`csv` writes your table back, with scores and filled cells"
    )
    alerts: Path | None = Field(None, description="write the alert messages here, as JSON lines")


def main(settings: Settings) -> int:
    from streamnet.records.file_scoring import score_batches
    from streamnet.records.tables.reader import open_records

    if settings.save:
        require_writable(settings.save)
    with contextlib.ExitStack() as files:
        scorer, summary = _scorer(settings), _Summary()
        opened = open_records(settings.file, FileOptions.within(settings), scorer.feed)
        source = files.enter_context(opened)
        scorer.expect(source.columns)
        write_alerts = _alert_writer(settings, files)
        write = _csv_writer(scorer, source.columns) if settings.format == "csv" else _write_json
        batches = _saving_if_interrupted(source, scorer, settings)
        for batch, scored in score_batches(batches, scorer, is_pipe=source.size is None):
            if source.columns and batch.first_row == 1 and not len(scored.accepted):
                _refuse_if_too_wide(scored, source.name)
            if scored.results:
                write(scored)
            sys.stdout.flush()
            write_alerts(scored.alert_messages)
            summary.add(batch, scored)
    scorer.finish()
    summary.report(source.name, scorer)
    if settings.save:
        scorer.save(settings.save)
    return 0


def _scorer(settings: Settings) -> "Scorer":
    from streamnet.online.model import Model
    from streamnet.records.intake import Intake
    from streamnet.records.scorer import Scorer

    options = ModelOptions.within(settings)
    model = Model.load(settings.model, options) if settings.model else Model((), options)
    return Scorer.for_new_input(model, Intake(RecordOptions.within(settings)))


def _alert_writer(settings: Settings, files: contextlib.ExitStack) -> Callable[[list[bytes]], None]:
    """The file is made even if no alert comes, and each reaches it at once."""
    if (path := settings.alerts) is None:
        return lambda _: None
    others = (
        Path(each).resolve() for each in (settings.file, settings.model, settings.save) if each
    )
    if str(path) == "-" or path.resolve() in others:
        raise SettingsError(f"--alerts needs a file of its own, not {path}")

    @contextlib.contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StreamnetError(f"cannot write the alerts to {path}: {error.strerror}") from None

    with explained():
        file = files.enter_context(path.open("wb", buffering=0))

    def write(messages: list[bytes]) -> None:
        rest = b"".join(message + b"\n" for message in messages)
        with explained():
            while rest:
                rest = rest[file.write(rest) :]

    return write


def _saving_if_interrupted(
    batches: "Iterable[Batch]", scorer: "Scorer", settings: Settings
) -> "Iterator[Batch]":
    """Ctrl-C is how `tail -f` ends. Between two batches the model is whole, and worth keeping."""
    try:
        yield from batches
    except KeyboardInterrupt:
        if settings.save:
            scorer.save(settings.save)
        raise


def _refuse_if_too_wide(scored: "Scored", name: str) -> None:
    """A table's rows are all alike, so there is no use in rejecting each."""
    if scored.rejections and all(rejection.kind == "limit" for rejection in scored.rejections):
        raise InputError(f"{name}: {scored.rejections[0].reason}")


def _write_json(scored: "Scored") -> None:
    sys.stdout.buffer.write(b"\n".join(cast(list[bytes], scored.results)) + b"\n")


def _csv_writer(scorer: "Scorer", columns: tuple[str, ...]) -> "Callable[[Scored], None]":
    from streamnet.records.results.csv_output import ScoredTable

    model = scorer.model

    @functools.cache
    def table() -> ScoredTable:
        """Made at the first result: a long table is written back wide."""
        own = () if scorer.feed.joining else columns
        return ScoredTable(sys.stdout, own, model.options.predict)

    def write(scored: "Scored") -> None:
        forecast = model.features if model.options.forecast else ()
        table().write(scored.records(), cast(list[bytes], scored.results), forecast)

    return write


class _Summary:
    """Counts what happened, to say it at the end."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first_rejection = ""

    def add(self, batch: "Batch", scored: "Scored") -> None:
        from streamnet.online.answers import STATUS_NAMES

        for code, status in enumerate(STATUS_NAMES):
            self._counts[status] += int((scored.answers.status == code).sum())
        self._counts.update(scored.gaps)
        self._counts["anomalies"] += int(scored.answers.anomaly.sum())
        self._counts["alerts"] += sum(alert.state == "open" for alert in scored.alerts)
        self._counts["rejected"] += len(scored.rejections)
        if scored.rejections and not self._first_rejection:
            index, _, reason, _ = scored.rejections[0]
            mend = "; name its encoding with --encoding" if reason.endswith("UTF-8") else ""
            self._first_rejection = f"row {batch.first_row + index}: {reason}{mend}"
        for event in scored.events:
            level = logging.WARNING if event.kind == "sources_full" else logging.INFO
            log.log(level, "%s at record %d: %s", event.kind, event.record, event.detail)

    def report(self, name: str, scorer: "Scorer") -> None:
        """Log the totals. A file that gave the model nothing is an error."""
        from streamnet.records.fields.names import counted, listing

        counts, features = self._counts, scorer.model.features
        if not counts["ok"] + counts["warming"]:
            if counts["rejected"] >= max(counts["empty"], 1):
                raise InputError(f"no record of {name} can be used; {self._first_rejection}")
            if not features:
                raise InputError(f"{name} has no numeric field to learn from; see --features")
            log.warning("%s has no value for any of the features %s", name, listing(features))
        if counts["rejected"]:
            log.warning("%d rejected; the first is %s", counts["rejected"], self._first_rejection)
        if counts["warming"] and not counts["ok"]:
            warmup = scorer.model.options.warmup
            log.warning("nothing was scored: the warm-up takes %d records (--warmup)", warmup)
        log.info(
            "%d scored, %d warming, %d empty; %s, %s; gaps: %d absent, %d text, %d infinite",
            *(counts[status] for status in ("ok", "warming", "empty")),
            counted(counts["anomalies"], "anomaly", "anomalies"),
            counted(counts["alerts"], "alert"),
            *(counts[cause] for cause in ("absent", "text", "infinite")),
        )
