"""What an evaluation finds. `--json` prints these fields as they are."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.evaluation.fills import FillReport
from streamnet.evaluation.labels import ANOMALY, UNLABELLED
from streamnet.evaluation.paging import PageReport
from streamnet.evaluation.period import Period
from streamnet.evaluation.ranking import average_precision, roc_auc


@dataclass(frozen=True)
class AlarmReport:
    """`share` is of the scored records; an episode is an unbroken run of alarms."""

    count: int
    share: float
    episodes: int
    alarm_rate: float


@dataclass(frozen=True)
class LabelReport:
    """The scored records against their labels. A figure is None where it would divide by zero.

    Attributes:
        precision: the share of labelled alarms that are anomalies.
        recall: the share of anomalies that raised an alarm.
        false_alarm_rate: the share of normal records that raised one.
    """

    column: str
    anomalies: int
    normal: int
    unlabelled: int
    roc_auc: float | None
    average_precision: float | None
    precision: float | None
    recall: float | None
    false_alarm_rate: float | None


@dataclass(frozen=True)
class Report:
    """`statuses` counts records, `events` the model's changes of course; `fills` is by pattern.

    `stricter` and `looser` are None where the sensitivity is at its limit already.
    """

    pages: PageReport
    stricter: PageReport | None
    looser: PageReport | None
    period: Period | None
    sources: int
    records: int
    statuses: dict[str, int]
    features: tuple[str, ...]
    alarms: AlarmReport
    events: dict[str, int]
    labels: LabelReport | None
    fills: dict[str, FillReport | None]


def label_report(column: str, meanings: Ints, scores: Floats, alarms: Bools) -> LabelReport:
    """All arrays have an entry for each scored record."""
    labelled = meanings != UNLABELLED
    truth, scores, alarms = meanings[labelled] == ANOMALY, scores[labelled], alarms[labelled]
    return LabelReport(
        column=column,
        anomalies=int(truth.sum()),
        normal=int((~truth).sum()),
        unlabelled=int((~labelled).sum()),
        roc_auc=roc_auc(truth, scores),
        average_precision=average_precision(truth, scores),
        precision=_share(truth[alarms]),
        recall=_share(alarms[truth]),
        false_alarm_rate=_share(alarms[~truth]),
    )


def _share(flags: Bools) -> float | None:
    return float(np.mean(flags)) if len(flags) else None
