"""The `sources` section of a model file: each source's baselines and open alerts.

Each table is stored column by column. A column is written `name:type`, with `xN` for N values to a
row. The structure of the same name in `online/baseline` or `online/alerts` says what it means.
Changing anything here changes the format.
"""

import numpy as np

from streamnet.online.state.schema import Array, ListOf, Record, Sizes, State

Columns = dict[str, tuple[str, tuple[int, ...]]]


def _columns(parts: dict[str, str]) -> Columns:
    columns: Columns = {}
    for part, fields in parts.items():
        for field in fields.split():
            name, _, form = field.partition(":")
            code, *lengths = form.split("x")
            columns[f"{part}.{name}".lstrip(".")] = code, tuple(map(int, lengths))
    return columns


_EPISODE = (
    "id:i8 start:f8 age:f8 record:i8 score:f8 records:i8 features:i4x3 shares:f4x3 "
    "values:f8x3 expected:f8x3 rates:f8x3 expected_rates:f8x3"
)
_EXTREMES = "values:f8 lowest:f8 highest:f8 last:f8 step:f8 peak:f4 block_peak:f4"
_RUN = "records:f4 length:f4 longest:f4 share:f4 state:i1"

FLEET = _columns(
    {
        "": "heard:i8 places:i8 cursor:i8 peak:f8",
        "feed": (
            "clock:f8 calendar:f8 grace:f8 last_source:i8 last_time:f8 last_was_new:b1 "
            "was_paused:b1"
        ),
    }
)

SOURCE = _columns(
    {
        "": (
            "is_heard:b1 name_hash:u8 records:i8 width:i8 error:f8 order:f4 displaced:i4 "
            "sudden:i4 map_signal:f4 map_muted:i4"
        ),
        "timing": "timed:b1 present:f8 zone:f8 age:f8 spacing:f8 steps:f8 stray:f8 strays:i4",
        "presence": ("steps:f8 heard:f8 heard_date:f8 time:f8 spacing:f8 unevenness:f4 longest:f4"),
        "map_extremes": _EXTREMES,
        "unrest": "mean:f4 peak:f4 block_peak:f4",
        "surprise": "counts:f4x96 knots:f4x4 ready:b1",
        "threshold": "peaks:f4x128 blocks:i8 peak:f4 typical:f4",
        "lifetime": (
            "calm:i4 grace:i4 by_unrest:b1 strongest:f4 period_start:f8 period_records:f4 "
            "period_size:f4 last_size:f4 earlier_size:f4"
        ),
        "anomaly": _EPISODE,
        "further_lifetime": (
            "calm:i4 grace:i4 by_unrest:b1 strongest:f4 period_start:f8 period_records:f4 "
            "period_size:f4 last_size:f4 earlier_size:f4"
        ),
        "further": _EPISODE,
        "stuck": _EPISODE,
        "missing": _EPISODE,
        "silent": _EPISODE,
    }
)

SERIES = _columns(
    {
        "baseline.total": (
            "is_counter:b1 fractional:b1 has_base:b1 values:f8 rises:f8 falls:f8 last:f8 age:f8 "
            "rate:f8"
        ),
        "baseline.rhythm": (
            "values:f8 origin:f8 anchor:f8 solved:b1 solved_at:f8 day_unit:f8 week_unit:f8 "
            "lively_spread:i4 day_weight:f8 week_weight:f8 gained:i1 flat_error:f4 day_error:f4 "
            "day_trials:f4 rival_error:f4 week_error:f4 week_trials:f4 slot:i4 slot_count:f4 "
            "slot_sum:f8 slot_spread:f4 slot_flat:f4 slot_day:f4 slot_week:f4 hour:i4 "
            "hour_count:f4 hour_sum:f8 hour_residual:f4 hours:f4 hours_sum:f4 hours_least:f4 "
            "hours_most:f4"
        ),
        "baseline.cycle": (
            "period:f8 width:f8 start:f8 level:f8 size:i4 place:i4 count:f4 total:f4 trials:f4 "
            "flat_error:f4 ring_error:f4"
        ),
        "baseline.scale": "values:f8 center:f8 spread:f8 east:f4 north:f4",
        "watch": "pair_peak:f4 pair_block_peak:f4 is_apart:b1 in_alert:b1 held:i4 involved:i4",
        "watch.signals": (
            "values:f8 fast:f8 level:f8 anchor:f8 offset:f8 shift:f8 drift:f8 spread:f8 "
            "jump_size:f8 shift_size:f8 drift_size:f8 jump_z:f4 shift_z:f4 drift_z:f4 strength:f4 "
            "oddness:f8 liveliness:f4 previous:f4 products:f4 squares:f4"
        ),
        "watch.forecast": "age:f8 recent:f8 median:f8 near:f8 far:f8 negative:b1",
        "watch.extremes": _EXTREMES,
        "watch.envelope": (
            "blocks:f4 high:f8 low:f8 high_spread:f8 low_spread:f8 block_values:i4 block_high:f8 "
            "block_low:f8"
        ),
        "watch.former": "known:b1 level:f8 near:f8 accepted:f8 age:f8 back:i4",
        "watch.agreement": (
            "candidate:i4 partner:i4 trials:f4 trial_products:f4 trial_own:f4 trial_other:f4 "
            "match:f4 pairs:f4 own_mean:f8 other_mean:f8 own_unit:f8 other_unit:f8 own_squares:f4 "
            "other_squares:f4 products:f4 residual:f4 residual_squares:f4"
        ),
        "watch.repeats": _RUN,
        "watch.gaps": _RUN,
        "watch.cadence": "intervals:f4 gaps:f4 regularity:f4",
    }
)

DICTIONARIES = _columns(
    {
        "rings": (
            "day_means:f4x288 day_nodes:i2x288 day_spreads:u2x288 day_flags:u1x288 "
            "week_means:f4x168 week_nodes:i2x168 week_visits:u1x168"
        ),
        "buffer": "bins:f4x120",
    }
)


def _table(columns: Columns, rows: int | str) -> Record:
    arrays = {
        n: Array(rows, *shape, dtype=np.dtype(code).type) for n, (code, shape) in columns.items()
    }
    return Record(arrays)


def indices_are_in_range(state: State, sizes: Sizes) -> bool:
    """Kernels index with these columns, and do not check them."""
    whole, sources, series = state["whole"], state["sources"], state["series"]
    limits = [
        (whole["places"], sizes["places"]),
        (sources["threshold.blocks"], 2**62),
        (whole["cursor"], sizes["places"] - 1),
        *((sources[f"{kind}.features"], sizes["width"]) for kind in _KINDS),
        (series["watch.agreement.partner"], sizes["width"]),
        (series["watch.agreement.candidate"], 2**31),
        (series["baseline.rhythm.slot"], 287),
        (series["baseline.rhythm.hour"], 167),
        (series["baseline.cycle.place"], 120),
        (series["baseline.cycle.size"], 120),
    ]
    has_ring = series["baseline.cycle.period"] != 0
    inside = (series["baseline.cycle.place"] < series["baseline.cycle.size"])[has_ring].all()
    return bool(inside) and all(((c >= 0) & (c <= most)).all() for c, most in limits)


def _keys_are_distinct(state: State, _: Sizes) -> bool:
    named = [key for key, is_named in zip(state["keys"], state["named"], strict=True) if is_named]
    return len(state["keys"]) > 0 and not state["named"][0] and len(set(named)) == len(named)


_KINDS = ("anomaly", "further", "stuck", "missing", "silent")

SOURCES = Record(
    {
        "fleet": bool,  # Whether records have come with keys.
        "sparse": bool,
        "warm_rows": int,
        "counters": ListOf(str),  # The features that a format has declared to be,
        "gauges": ListOf(str),  # or not to be, counters.
        "keys": ListOf(str, "places"),
        "named": Array("places", dtype=np.bool_),  # False for place 0 and for a free one.
        "turned_away": int,
        "has_series": Array("places", "width", dtype=np.bool_),
        "whole": _table(FLEET, 1),
        "sources": _table(SOURCE, "places"),
        "series": _table(SERIES, "series"),  # One row for each True of `has_series`, in order.
        "dictionaries": _table(DICTIONARIES, "series"),
    },
    rules={
        "has the wrong number of series": lambda s, sizes: s["has_series"].sum() == sizes["series"],
        "has an index out of range": indices_are_in_range,
        "has wrong keys": _keys_are_distinct,
    },
    own_sizes=True,
)
