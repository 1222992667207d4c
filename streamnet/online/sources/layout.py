"""The arrays that all sources share, and what the kernels are told for one batch.

A *series* is one feature of one source. It gets a row only once it has had a value, so sources with
different features waste nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamnet.arrays import Floats, Ints
from streamnet.compiled import inline_kernel
from streamnet.online.alerts.envelope import ENVELOPE
from streamnet.online.alerts.episode import EPISODE
from streamnet.online.alerts.extremes import EXTREMES
from streamnet.online.alerts.former import FORMER
from streamnet.online.alerts.lifetime import LIFETIME
from streamnet.online.alerts.runs import CADENCE, RUN
from streamnet.online.alerts.silence import FEED, PRESENCE
from streamnet.online.alerts.threshold import THRESHOLD
from streamnet.online.alerts.unrest import UNREST
from streamnet.online.baseline.agreement import AGREEMENT
from streamnet.online.baseline.deviations import BASELINE
from streamnet.online.baseline.forecast import FORECAST
from streamnet.online.baseline.running import State, structure
from streamnet.online.baseline.signals import SIGNALS
from streamnet.online.baseline.surprise import SURPRISE
from streamnet.online.baseline.timing import TIMING

Rows = NDArray[np.void]
OTHERS = 0  # The place of the lone source; in a fleet, of all those that are over the limit.
MAP_CALM = 20  # Records that a map must be calm for, after a change that it could not know of.

WATCH = structure(  # The part of a series that judges its deviations.
    signals=SIGNALS,
    forecast=FORECAST,
    extremes=EXTREMES,
    envelope=ENVELOPE,
    former=FORMER,
    agreement=AGREEMENT,
    pair_peak="f4",  # The largest disagreement before the present block,
    pair_block_peak="f4",  # and in it.
    is_apart="?",  # Whether it disagrees with its partner, in an open anomaly alert.
    repeats=RUN,
    gaps=RUN,
    cadence=CADENCE,
    in_alert="?",  # Whether it was far off, in an open anomaly alert, at its last value.
    held="i4",  # For how many values in a row it has been.
    involved="i4",  # For how many more values it counts as a part of that alert.
)
SERIES = structure(baseline=BASELINE, watch=WATCH)

SOURCE = structure(
    is_heard="?",
    name_hash="u8",
    timing=TIMING,
    presence=PRESENCE,
    records="i8",  # That had a value.
    width="i8",  # How many features it is judged on.
    error="f8",  # Smoothed.
    order="f4",  # From 0 to 1: how far the order of its records matters.
    displaced="i4",  # Records in a row in which some feature was far from its level.
    sudden="i4",  # Records for which the last jump still counts.
    map_signal="f4",
    map_muted="i4",  # Calm records that the map must show before it counts again.
    map_extremes=EXTREMES,
    unrest=UNREST,
    surprise=SURPRISE,
    threshold=THRESHOLD,
    lifetime=LIFETIME,
    anomaly=EPISODE,
    further_lifetime=LIFETIME,
    further=EPISODE,  # Another anomaly, in other features. It ends no later than the first.
    stuck=EPISODE,
    missing=EPISODE,  # A feature has stopped coming.
    silent=EPISODE,  # The whole source has.
)

FLEET = structure(
    feed=FEED,
    heard="i8",  # Sources that are in use and have had a record.
    places="i8",  # One past the highest of their places.
    cursor="i8",  # The source that was last checked for silence.
    peak="f8",  # The typical peak of their errors, for new sources to start from.
)


class Tables(NamedTuple):
    """All that is kept of the sources.

    Attributes:
        fleet: (1,) `FLEET`.
        slots: (sources, d) each series' row in `series` and `dictionaries`. Row 0 stays blank,
            and stands for every feature that a source has never had.
    """

    fleet: Rows
    sources: Rows
    slots: NDArray[np.int32]
    series: Rows
    dictionaries: Rows


class Settings(NamedTuple):
    """The options as the kernels need them.

    Attributes:
        learn_until: the place in the model's stream from which the model is frozen.
        gain: the factor on all evidence for an alert.
        forecast: seconds ahead; 0 for none.
        is_fleet: whether records have keys.
        is_sparse: whether a feature that regularly comes less often is no gap in between.
        is_preview: whether each record is taken as the next, on a copy of its source.
        map_only: whether scores are the map's, as with the `sensors` preset.
    """

    learn_until: int
    warmup: int
    salt: int
    threshold: float
    gain: float
    accept_after: float
    forecast: float
    is_fleet: bool
    is_sparse: bool
    is_preview: bool
    map_only: bool


class Records(NamedTuple):
    """A batch of n records, with what the baselines make of them.

    Attributes:
        places: (n,) each one's source.
        first: (1,) the place of the first in the model's stream.
        moments: (n,) `MOMENT`.
        cells: (n, d) `CELL`.
    """

    rows: Floats
    places: Ints
    first: Ints
    moments: Rows
    cells: Rows


@inline_kernel
def learns(settings: Settings, records: Records, i: int) -> bool:
    """Whether the batch's row i comes before the model is frozen."""
    return bool(records.first[0] + (0 if settings.is_preview else i) < settings.learn_until)


class Current(NamedTuple):
    """One record in the last pass, with all that judging it reads and writes.

    Attributes:
        occasion: an `OCCASION`, for the `log` of alerts that open and close.
        summary: a `SUMMARY` of its features.
        cells: (d,) its features; each knows its row in `series`.
    """

    settings: Settings
    fleet: State
    source: State
    moment: State
    occasion: State
    summary: State
    cells: Rows
    series: Rows
    log: Rows
