"""What is remembered of each source, against plain lists of all that was sent."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.service.monitoring.access import ModelId
from streamnet.web.fleet.history import History
from streamnet.web.fleet.roster import Name
from streamnet.web.fleet.series import MOST_POINTS, Series, Window, chart_of
from tests.web.support import made_up

MODEL = ModelId("hosts", 0)
ALERT = 77


def add(history, keys, first, alerts=0, scores=0.5, times=None, features=("a", "b")):
    """Each record's values are its place in the stream, on a level that 32 bits cannot resolve."""
    places = first + np.arange(len(keys))
    batch = made_up(np.broadcast_to(scores, len(keys)), features)
    batch.rows[:] = 1e12 + places[:, None]
    batch.answers.alert[:] = alerts
    times = places.astype(float) if times is None else np.array(times, dtype=float)
    history.add(MODEL, replace(batch, keys=keys, times=times, first_record=first), [0])


def series_of(history, key):
    return Series.of(history.look_at(Name(0, key)))


def values_of(series, feature="a"):
    features, cells = series.cells(np.arange(len(series.x)))
    return (cells["value"][:, features.index(feature)] - 1e12).tolist()


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(["x", "y", None]), min_size=1, max_size=40), min_size=1))
def test_each_source_gets_back_its_own_records_in_any_batches(batches):
    history, sent = History(), []
    for number, keys in enumerate(batches):
        add(history, keys, len(sent), features=("a", "b") if number % 3 else ("c", "a"))
        sent += keys
    for key in set(sent):
        assert values_of(series_of(history, key)) == [i for i, k in enumerate(sent) if k == key]


def test_a_large_fleet_stays_in_its_memory_and_alerts_keep_their_records():
    history, keys = History(memory=8_000_000), [f"host-{n}" for n in range(2000)]
    for minute in range(400):
        is_failing = (np.arange(2000) == 7) & (300 <= minute < 320)
        add(history, keys, 2000 * minute, alerts=ALERT * is_failing)
        assert history.nbytes <= 8_000_000

    def minutes(key):
        return [int(value) // 2000 for value in values_of(series_of(history, key))]

    assert set(range(290, 400)) <= set(minutes("host-7"))
    plain = minutes("host-8")
    assert plain[-10:] == list(range(390, 400))
    assert plain[0] < 256
    assert len(plain) < 50


def test_past_the_limit_only_a_source_with_an_alert_is_taken_in_until_room_is_made():
    history, keys = History(sources=10), [f"host-{n}" for n in range(13)]
    add(history, keys, 0, alerts=ALERT * (np.arange(13) == 12))
    assert [key for key in keys if history.look_at(Name(0, key))] == [*keys[:10], keys[12]]
    history.hold_only({MODEL: keys[:3]}, before=history.serial)
    add(history, ["newcomer"], 13)
    assert history.look_at(Name(0, "host-5")) is None
    assert values_of(series_of(history, "newcomer")) == [13]  # Not its slot's earlier record.


def test_records_that_are_scored_again_after_a_failure_are_drawn_once():
    history = History()
    add(history, ["x"] * 10, 0)
    add(history, ["x"] * 6, 7)
    assert values_of(series_of(history, "x")) == list(range(13))


def test_late_records_are_sorted_in_wrong_clocks_left_out_and_pauses_found():
    history = History()
    times = 1.7e9 + np.array([0, 60, 180, 120, 240, 2.3e9, 300, np.nan, 360, 9000, 9060, -1.7e9])
    add(history, ["x"] * len(times), 0, times=times)
    series = series_of(history, "x")
    assert values_of(series) == [0, 1, 3, 2, 4, 6, 8, 9, 10]
    assert series.left_out == 3
    assert series.pauses(np.arange(9)).tolist() == [7]


def test_a_long_range_keeps_its_one_spike_and_its_last_record():
    history = History()
    add(history, ["x"] * 9000, 0, scores=np.where(np.arange(9000) == 4321, 9.0, 0.5))
    picked = series_of(history, "x").picked(Window(0, 9000)).tolist()
    assert {4321, 8999} <= set(picked)
    assert len(picked) <= MOST_POINTS + 1


def test_a_counter_is_drawn_as_its_rate_and_a_gap_as_its_fill():
    history, batch = History(), made_up([0.5] * 4, ("total", "level"))
    batch.rows[:] = [[1000, 5], [1060, np.nan], [1180, 6], [3, 7]]
    batch.answers.rate[1:3, 0], batch.answers.estimate[1, 1] = [1, 2], 5.5
    history.add(MODEL, batch, [0])
    series = series_of(history, None)
    _, cells = series.cells(np.arange(4))
    total, level = chart_of("total", cells[:, 0]), chart_of("level", cells[:, 1])
    np.testing.assert_array_equal(total["value"], [np.nan, 1, 2, np.nan])
    assert (level["value"].tolist(), level["filled"].tolist()) == ([5, 5.5, 6, 7], [1])
    assert (total["isRate"], level["isRate"], series.is_timed) == (True, False, False)
