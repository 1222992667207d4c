"""Replays a file through the model, exactly as `streamnet score` would, and takes its measure."""

import logging
from collections import Counter
from collections.abc import Collection

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.errors import InputError, SettingsError
from streamnet.evaluation.copies import LeadingModel
from streamnet.evaluation.earlier import Earlier, SourceNumbers
from streamnet.evaluation.html.history import History
from streamnet.evaluation.labels import UNLABELLED, Labels, looks_like_labels
from streamnet.evaluation.options import LabelOptions
from streamnet.evaluation.paging import Paging
from streamnet.evaluation.report import AlarmReport, LabelReport, Report, label_report
from streamnet.evaluation.trials import OUTAGE_ROWS, FillTrial
from streamnet.online.answers import OK, STATUS_NAMES
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.batch import Batch
from streamnet.records.fields import names
from streamnet.records.fields.notes import NOTES_KEY
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions, StreamOptions
from streamnet.records.scorer import Scored, Scorer

log = logging.getLogger(__name__)


class Replay:
    """Call `expect`, then `add` for each batch that `scorer` has scored, then `finish`.

    Only labels and alerts take growing memory. `start` is copied, and stays as it is.
    """

    def __init__(
        self,
        start: Model,
        fields: StreamOptions,
        labels: LabelOptions,
        history: History | None = None,
    ) -> None:
        model = LeadingModel.from_bytes(start.to_bytes())
        self._labels = Labels(labels.label, labels) if labels.label else None
        self._trials = {"scattered": FillTrial(model, 1), "outages": FillTrial(model, OUTAGE_ROWS)}
        model.listeners += [trial.model for trial in self._trials.values()]
        self._paging, self._history = Paging(model), history
        self.scorer = Scorer.for_new_input(model, _intake(model, fields, labels.label))
        self._statuses = Counter(dict.fromkeys((*STATUS_NAMES, "rejected"), 0))
        self._events: Counter[str] = Counter()
        self._alarms = self._episodes = 0
        self._sources, self._was_alarm = SourceNumbers(), Earlier()
        self._marked: list[tuple[Ints, Floats, Bools]] = []

    def expect(self, columns: Collection[str]) -> None:
        """Check the user's names against the file's header, if it has one."""
        if not self.scorer.feed.may_hold_readings(columns):
            self._require_label(columns)
        self.scorer.expect(columns)

    @property
    def keys(self) -> list[str | None]:
        """The sources, in the order of their first records."""
        return self._sources.keys

    def add(self, batch: Batch, scored: Scored) -> None:
        answers, meanings = scored.answers, None
        is_ok = answers.status == OK
        places = scored.accepted if scored.origins is None else scored.origins[scored.accepted]
        # The file's end is a batch with no rows. What it closes belongs to the last row.
        rows = batch.first_row + np.minimum(places, len(batch.messages) - 1)
        sources = self._sources.of(scored.keys, len(is_ok))
        if self._labels:
            values = Batch(scored.records(), batch.first_row).column(self._labels.column)
            read = self._labels.read([values[at] for at in scored.accepted.tolist()], rows.tolist())
            self._marked.append((read[is_ok], answers.score[is_ok], answers.anomaly[is_ok]))
            meanings = np.where(is_ok, read, UNLABELLED)
        self._paging.add(scored, sources, rows, np.where(is_ok, scored.times, np.nan), meanings)
        if self._history:
            self._history.add(scored, sources)
        self._count(scored, batch.first_row)
        self._count_alarms(sources[is_ok], answers.anomaly[is_ok])
        for trial in self._trials.values():
            trial.add(scored, is_ok)

    def finish(self) -> Report:
        model = self.scorer.model
        self.scorer.finish()
        self._require_label(self.scorer.known_names())
        self._require_scores()
        for name in filter(looks_like_labels, model.features):
            log.warning("%r was learnt as a feature; if it holds labels, use --label", name)
        share = self._alarms / self._statuses["ok"]
        pages, others = self._paging.reports(self.keys)
        return Report(
            pages=pages,
            stricter=others.get("stricter"),
            looser=others.get("looser"),
            period=self._paging.period(),
            sources=len(self.keys),
            records=self._statuses.total(),
            statuses=dict(self._statuses),
            features=model.features,
            alarms=AlarmReport(self._alarms, share, self._episodes, model.options.alarm_rate),
            events=dict(self._events),
            labels=self._label_report(),
            fills={pattern: trial.report() for pattern, trial in self._trials.items()},
        )

    def _count(self, scored: Scored, first_row: int) -> None:
        if scored.rejections and not self._statuses["rejected"]:
            index, _, reason, _ = scored.rejections[0]
            log.warning("row %d is the first to be rejected: %s", first_row + index, reason)
        self._statuses["rejected"] += len(scored.rejections)
        for status, name in enumerate(STATUS_NAMES):
            self._statuses[name] += int(np.count_nonzero(scored.answers.status == status))
        self._events.update(event.kind for event in scored.events if event.kind != "ready")

    def _count_alarms(self, sources: Ints, alarms: Bools) -> None:
        goes_on = self._was_alarm.follow(sources, alarms.astype(np.float64)).latest == 1
        self._alarms += int(alarms.sum())
        self._episodes += int((alarms & ~goes_on).sum())

    def _require_label(self, fields: Collection[str]) -> None:
        """With no fields there is nothing to judge by."""
        if fields and self._labels and names.find(label := self._labels.column, fields) is None:
            hint = names.suggestion(label, sorted(fields))
            raise SettingsError(f"--label {label!r} matches no field; {hint}")

    def _require_scores(self) -> None:
        if self._statuses["ok"]:
            return
        records, model = self._statuses.total(), self.scorer.model
        if records == self._statuses["rejected"]:
            raise InputError("nothing to evaluate: the file has no readable record")
        if not model.features or model.ready:
            raise InputError("nothing to evaluate: no record has a value for any feature")
        raise InputError(
            f"nothing to evaluate: the warm-up of {model.options.warmup:,} records took all "
            f"{records:,}; give a longer file, or a smaller --warmup"
        )

    def _label_report(self) -> LabelReport | None:
        if not self._labels:
            return None
        self._labels.finish()
        meanings, scores, alarms = map(np.concatenate, zip(*self._marked, strict=True))
        return label_report(self._labels.column, meanings, scores, alarms)


class _LabelledIntake(Intake):
    """Does not miss the label in the first records: JSON may carry it on anomalies alone."""

    label: str

    def check_names(
        self, fields: Collection[str], model: ModelOptions | None = None, is_header: bool = False
    ) -> None:
        super().check_names({*fields, self.label}, model, is_header)


def _intake(model: Model, fields: StreamOptions, label: str | None) -> Intake:
    """Passes the label through, beside whatever the user or a saved model already ignores."""
    options = RecordOptions.within(fields)
    if not label:
        return Intake(options)
    if names.find(label, model.features):
        raise SettingsError(
            f"the saved model has learnt the label {label!r} as a feature; "
            "make it again with that column in --ignore"
        )
    stored = model.notes[NOTES_KEY]["settings"]["ignore"] if NOTES_KEY in model.notes else ()
    ignore = tuple(dict.fromkeys((*(options.ignore or stored), label)))
    intake = _LabelledIntake(options.model_copy(update={"ignore": ignore}))
    intake.label = label
    return intake
