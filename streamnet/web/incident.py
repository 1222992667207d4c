"""Since when, and why: the latest stretch of a timeline with far too many anomalies."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.web.trace import ANOMALIES, CAUSE, END, RECORDS, SCORED, START, Trace

EXCESS = 10  # An incident has about this many times the alarm rate, or more.
EVIDENCE = 12.0  # The log-likelihood ratio that opens one: six close anomalies at the default rate.
OVER_AFTER = 7  # It is over once this many more anomalies were due, and did not come.
LEAST_QUIET = 20  # And not before this many normal records.


@dataclass(frozen=True)
class Culprit:
    """A feature, whether it was too high or too low, and its share of an incident's anomalies."""

    feature: str
    high: bool
    share: float


@dataclass(frozen=True)
class Incident:
    """Records `first` to before `last` of a trace; `start` and `end` are in milliseconds."""

    first: int
    last: int
    start: int
    end: int
    records: int
    anomalies: int
    ongoing: bool
    culprits: list[Culprit]


def latest_incident(trace: Trace, alarm_rate: float) -> Incident | None:
    """Page's cumulative-sum test on the anomaly flags, at the finest grain still remembered."""
    firsts, points = _finest(trace)
    raised = min(EXCESS * alarm_rate, (1 + alarm_rate) / 2)
    evidence = _evidence(points, alarm_rate, raised)
    found = _latest_run(evidence)
    if found is None:
        return None
    run = _without_strays(found, points, evidence, alarm_rate)
    inside = points[run]
    records, anomalies = inside[:, SCORED].sum(), inside[:, ANOMALIES].sum()
    quiet = points[run.stop :, SCORED].sum()
    return Incident(
        first=int(firsts[run.start]),
        last=int(firsts[run.stop - 1] + inside[-1, RECORDS]),
        start=int(inside[0, START]),
        end=int(inside[-1, END]),
        records=int(records),
        anomalies=int(anomalies),
        ongoing=bool(quiet < max(OVER_AFTER * records / anomalies, LEAST_QUIET)),
        culprits=_culprits(inside, trace.features),
    )


def _finest(trace: Trace) -> tuple[Ints, Floats]:
    """All tiers joined: each covers only what no finer one reaches back to."""
    tiers = [trace.points(tier) for tier in range(trace.capacity.tiers)]
    firsts, points = tiers[0]
    for coarse_firsts, coarse in tiers[1:]:
        older = coarse_firsts < (firsts[0] if len(firsts) else 0)
        if older.any():
            newer = firsts >= coarse_firsts[older][-1] + coarse[older][-1, RECORDS]
            firsts = np.concatenate([coarse_firsts[older], firsts[newer]])
            points = np.concatenate([coarse[older], points[newer]])
    return firsts, points


def _evidence(points: Floats, usual: float, raised: float) -> Floats:
    """Each point's log-likelihood ratio, for the raised rate against the usual one."""
    anomalies, normal = points[:, ANOMALIES], points[:, SCORED] - points[:, ANOMALIES]
    return anomalies * math.log(raised / usual) + normal * math.log((1 - raised) / (1 - usual))


def _latest_run(evidence: Floats) -> slice | None:
    latest, start, total, peak = None, 0, 0.0, 0.0
    for index, gain in enumerate(evidence.tolist()):
        total += gain
        if total > peak:
            peak = total
            if peak >= EVIDENCE:
                latest = slice(start, index + 1)
        elif total <= max(peak - EVIDENCE, 0.0):
            start, total, peak = index + 1, 0.0, 0.0
    return latest


def _without_strays(run: slice, points: Floats, evidence: Floats, alarm_rate: float) -> slice:
    """Cut off chance alarms just before or after a burst, which would put its times wrong."""
    rate = points[run, ANOMALIES].sum() / (points[run, SCORED].sum() + 1)
    sums = np.cumsum([0.0, *_evidence(points[run], alarm_rate, max(rate, alarm_rate))])
    stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
    start = int(np.argmin(sums[: stop + 1]))
    if start == stop:
        return run
    head, tail = slice(run.start, run.start + start), slice(run.start + stop, run.stop)
    return slice(
        head.stop if _latest_run(evidence[head]) is None else run.start,
        tail.start if _latest_run(evidence[tail]) is None else run.stop,
    )


def _culprits(points: Floats, features: tuple[str, ...]) -> list[Culprit]:
    blamed: Counter[int] = Counter()
    for cause, anomalies in points[points[:, CAUSE] != 0][:, [CAUSE, ANOMALIES]].tolist():
        blamed[int(cause)] += int(anomalies)
    return [
        Culprit(features[abs(cause) - 1], cause > 0, anomalies / blamed.total())
        for cause, anomalies in blamed.most_common(3)
        if abs(cause) <= len(features)
    ]
