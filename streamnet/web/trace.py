"""One model's recent past, in a fixed amount of memory: records, a timeline, and anomalies."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from streamnet.arrays import Bools, Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.online.reports import Event
from streamnet.records.scorer import Scored

# A recent record is these two columns, then its features in the map's units.
SCORE, ANOMALY, FEATURES = range(3)
# A point of the timeline sums a run of records. Each tier's runs are 2**TIER_BITS times as long.
# CAUSE is 1 + the feature most to blame for the run's worst anomaly, negated if it was too low.
RECORDS, START, END, SCORED, TOP_SCORE, CAUSE, ANOMALIES, ERROR_SUM, UNSTABLE = range(9)
TIER_BITS = 3
HEAT_HALF_LIFE = 500  # Records.
LONGEST_RESULT = 4096  # Bytes. A longer anomaly is kept without the fields it passes through.


class Capacity(NamedTuple):
    """How much a trace keeps."""

    records: int
    tiers: int
    points: int
    notes: int


FULL = Capacity(records=400, tiers=10, points=240, notes=50)
BRIEF = Capacity(records=12, tiers=3, points=12, notes=4)


class Anomaly(NamedTuple):
    """`number` counts the trace's records before this one, and `time` is in milliseconds.

    Attributes:
        row: (d,) in the map's units.
        band: (d, 2) what was usual for its source at its time; for a counter, as a rate.
    """

    number: int
    time: int
    features: tuple[str, ...]
    row: Floats
    band: Floats
    result: bytes


class NotedEvent(NamedTuple):
    """An event, which fell among the trace's records from `first` to `last`."""

    event: Event
    first: int
    last: int
    time: int


class Trace:
    """Both arrays are rings: record i is in row `i % len(recent)`, and likewise in each tier."""

    def __init__(self, capacity: Capacity) -> None:
        self.capacity = capacity
        self.count = 0
        self.features: tuple[str, ...] = ()
        self.recent = np.full((capacity.records, FEATURES), np.nan)
        self.timeline = np.zeros((capacity.tiers, capacity.points, UNSTABLE + 1))
        self.anomalies: list[Anomaly] = []
        self.events: list[NotedEvent] = []
        self._heat, self._heated_at = 0.0, 0

    @property
    def heat(self) -> float:
        """A count of anomalies that fades as records go by."""
        return float(self._heat * 0.5 ** ((self.count - self._heated_at) / HEAT_HALF_LIFE))

    @property
    def nbytes(self) -> int:
        """About how much memory it holds, with Python's own overhead."""
        kept = sum(len(a.result) + a.row.nbytes + a.band.nbytes + 400 for a in self.anomalies)
        return self.recent.nbytes + self.timeline.nbytes + kept + 400 * len(self.events) + 600

    def add(self, batch: Scored, timestamps: Sequence[int]) -> bool:
        """Take in a batch, and say whether `nbytes` may have changed."""
        reshaped = batch.features != self.features
        if reshaped:
            self._take_features(batch.features)
        answers, first = batch.answers, self.count
        found = _record(
            np.fromiter(timestamps, np.int64, len(timestamps)),
            batch.accepted,
            batch.rows,
            answers.extras.mapped,
            answers.score,
            answers.anomaly,
            answers.errors,
            answers.instability,
            answers.blame,
            answers.expected,
            first,
            self.recent,
            self.timeline,
        )
        self.count += len(batch.accepted)
        if found:
            self._keep_anomalies(batch, timestamps, first)
        if batch.events:
            noted = [NotedEvent(event, first, self.count, timestamps[-1]) for event in batch.events]
            self.events = (self.events + noted)[-self.capacity.notes :]
        return reshaped or found or bool(batch.events)

    def widened(self) -> "Trace":
        """A copy at full capacity."""
        wide = copy.copy(self)
        if self.capacity == FULL:
            wide.recent, wide.timeline = self.recent.copy(), self.timeline.copy()
            return wide
        wide.capacity, wide.timeline = FULL, Trace(FULL).timeline
        wide.recent = np.full((FULL.records, self.recent.shape[1]), np.nan)
        numbers, records = self.records()
        wide.recent[numbers % FULL.records] = records
        for tier in range(self.capacity.tiers):
            firsts, points = self.points(tier)
            wide.timeline[tier, (firsts >> TIER_BITS * tier) % FULL.points] = points
        return wide

    def records(self) -> tuple[Ints, Floats]:
        """The numbers and the columns of the recent records that have a score, oldest first."""
        numbers = np.arange(max(self.count - len(self.recent), 0), self.count)
        records = self.recent[numbers % len(self.recent)]
        scored = ~np.isnan(records[:, SCORE])
        return numbers[scored], records[scored]

    def points(self, tier: int) -> tuple[Ints, Floats]:
        """A tier's points, oldest first, and the number of the record at which each run begins."""
        shift, ring = TIER_BITS * tier, self.timeline[tier]
        end = ((self.count - 1) >> shift) + 1
        runs = np.arange(max(end - len(ring), 0), end)
        points = ring[runs % len(ring)]
        filled = points[:, RECORDS] > 0
        return runs[filled] << shift, points[filled]

    def _take_features(self, features: tuple[str, ...]) -> None:
        """Features are added at the end. If some are dropped, the recent records go too."""
        recent = np.full((len(self.recent), FEATURES + len(features)), np.nan)
        if features[: len(self.features)] == self.features:
            recent[:, : self.recent.shape[1]] = self.recent
        self.features, self.recent = features, recent

    def _keep_anomalies(self, batch: Scored, timestamps: Sequence[int], first: int) -> None:
        rows, extras, latest = batch.answers.anomaly.nonzero()[0], batch.answers.extras, []
        self._heat, self._heated_at = self.heat + len(rows), self.count
        for row in rows[-self.capacity.notes :].tolist():
            message = batch.accepted[row]
            result = _shortened(batch.results[message] or b"{}")
            with np.errstate(over="ignore"):  # The page leaves out a band that is not finite.
                band = extras.usual[row, :, None] + extras.margin[row, :, None] * [-1, 1]
            when, values = (first + row, timestamps[message]), extras.mapped[row].copy()
            latest.append(Anomaly(*when, batch.features, values, band, result))
        self.anomalies = (self.anomalies + latest)[-self.capacity.notes :]


def _shortened(result: bytes) -> bytes:
    if len(result) <= LONGEST_RESULT:
        return result
    parts = msgspec.json.decode(result, type=dict[str, msgspec.Raw])
    if len(parts.get("fields", b"")) > LONGEST_RESULT // 2:
        parts["fields"] = msgspec.Raw(b"{}")
    return msgspec.json.encode(parts)


@lean_kernel
def _cause(row: Floats, blame: Floats, expected: Floats) -> int:
    cause, most = 0, 0.0
    for feature in range(len(row)):
        if blame[feature] > most:
            most = blame[feature]
            cause = -1 - feature if row[feature] < expected[feature] else 1 + feature
    return cause


@lean_kernel
def _record(
    timestamps: Ints,
    accepted: Ints,
    rows: Floats,
    mapped: Floats,
    score: Floats,
    anomaly: Bools,
    errors: Floats,
    instability: Ints,
    blame: Floats,
    expected: Floats,
    first: int,
    recent: Floats,
    timeline: Floats,
) -> bool:
    """Write the batch into both rings, and say whether it holds an anomaly."""
    for i in range(max(len(rows) - len(recent), 0), len(rows)):
        record = recent[(first + i) % len(recent)]
        record[SCORE], record[ANOMALY] = score[i], anomaly[i]
        for feature in range(rows.shape[1]):
            record[FEATURES + feature] = mapped[i, feature]
    found = False
    for tier in range(len(timeline)):
        shift = TIER_BITS * tier
        point = timeline[tier, (first >> shift) % timeline.shape[1]]
        for i in range(len(rows)):
            if (first + i) & ((1 << shift) - 1) == 0:
                point = timeline[tier, ((first + i) >> shift) % timeline.shape[1]]
                for column in range(len(point)):
                    point[column] = 0.0
            if point[RECORDS] == 0:
                point[START] = timestamps[accepted[i]]
            point[END] = timestamps[accepted[i]]
            point[RECORDS] += 1
            if not np.isnan(score[i]):
                found |= anomaly[i]
                if anomaly[i] and score[i] >= point[TOP_SCORE]:
                    point[CAUSE] = _cause(rows[i], blame[i], expected[i])
                point[SCORED] += 1
                point[TOP_SCORE] = max(point[TOP_SCORE], score[i])
                point[ANOMALIES] += anomaly[i]
                point[ERROR_SUM] += errors[i, 0]
                point[UNSTABLE] += instability[i] > 0
    return found
