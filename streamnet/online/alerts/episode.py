"""An alert while it is open, and the log in which kernels note that one has opened or closed."""

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.online.alerts.alert import Alert, Cause, Ending, Kind
from streamnet.online.baseline.running import State, structure

ANOMALY, STUCK, SILENT = range(3)  # The order of `Kind`.
OPENED, RECOVERED, ACCEPTED, FORGOTTEN = range(4)  # Then the order of `Ending`.
CAUSES = 3
MOST_PER_RECORD = 14  # Messages that one record can bring.

EPISODE = structure(
    id="i8",  # 0 while none is open.
    start="f8",
    age="f8",  # The source's, at the start.
    record="i8",  # The place of the first in the model's stream.
    score="f8",
    records="i8",
    features=("i4", CAUSES),  # Places from 1; 0 for none.
    shares=("f4", CAUSES),
    values=("f8", CAUSES),
    expected=("f8", CAUSES),
    rates=("f8", CAUSES),
    expected_rates=("f8", CAUSES),
)

ENTRY = structure(episode=EPISODE, source="i8", record="i8", time="f8", kind="i1", change="i1")

# Who is speaking, and when: what an entry of the log needs besides the episode.
OCCASION = structure(
    entries="i8",  # How many the log holds.
    source="i8",
    name_hash="u8",
    record="i8",  # Its place in the model's stream.
    time="f8",
    age="f8",
)


@inner_kernel
def open_episode(episode: State, kind: int, occasion: State) -> None:
    """Begin an episode. Give it causes, and then `note` it."""
    mixed = _mixed(occasion.name_hash + np.uint64(occasion.record * 4 + kind))
    time = np.int64(occasion.time) if abs(occasion.time) < 1e18 else 0
    episode.id = np.int64(_mixed(mixed ^ np.uint64(time)) >> np.uint64(1)) | 1
    episode.start, episode.age, episode.record = occasion.time, occasion.age, occasion.record
    episode.score, episode.records = 0.0, 0
    clear_causes(episode)


@inline_kernel
def _mixed(bits: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


@inline_kernel
def clear_causes(episode: State) -> None:
    """Forget the causes so far."""
    for place in range(CAUSES):
        episode.features[place] = 0


@inner_kernel
def note(log: State, episode: State, kind: int, change: int, occasion: State) -> None:
    """Log that an episode has opened, or close it and log that."""
    entry = log[occasion.entries]
    entry.episode, entry.kind, entry.change = episode, kind, change
    entry.source, entry.record, entry.time = occasion.source, occasion.record, occasion.time
    occasion.entries += 1
    if change != OPENED:
        episode.id = 0


def alert_of(entry: State, key: str | None, features: Sequence[str]) -> Alert:
    """An entry of the log, for the world outside the kernels."""
    episode, change = entry["episode"], int(entry["change"])
    parts = ("features", "shares", "values", "expected", "rates", "expected_rates")
    causes = zip(*(episode[part].tolist() for part in parts), strict=True)
    start = _time(episode["start"])
    end = _time(entry["time"]) if change != OPENED else None
    return Alert(
        id=f"{int(episode['id']):016x}",
        kind=get_args(Kind)[entry["kind"]],
        key=key,
        start=start,
        end=max(start, end) if start is not None and end is not None else end,
        ended_by=None if change == OPENED else get_args(Ending)[change - 1],
        score=float(episode["score"]),
        records=int(episode["records"]),
        causes=tuple(Cause(features[place - 1], *rest) for place, *rest in causes if place),
        record=int(entry["record"]),
    )


def _time(seconds: float) -> float | None:
    return None if math.isnan(seconds) else float(seconds)
