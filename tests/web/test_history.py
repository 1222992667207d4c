"""Traces, their memory, and the incidents read from them."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet.service.monitoring.access import ModelId
from streamnet.web.fleet.history import History
from streamnet.web.incident import latest_incident
from streamnet.web.live import LiveView
from streamnet.web.timeline import chart_series
from streamnet.web.trace import BRIEF, FEATURES, FULL, SCORE, Trace
from tests.web.support import made_up

CALM, ODD = 0.5, 9.0


def traced(*parts, capacity=FULL):
    """Each record's time is its number."""
    trace = Trace(capacity)
    for part in parts:
        batch = part if hasattr(part, "answers") else made_up(part)
        trace.add(batch, range(trace.count, trace.count + len(batch.results)))
    return trace


def key(number):
    return ModelId("pumps", 0, b"%d" % number)


@given(
    st.lists(st.lists(st.sampled_from([np.nan, CALM, 2.0, ODD]), max_size=90), max_size=8),
    st.integers(0, 2),
)
def test_any_batching_gives_the_sums_of_a_plain_loop(batches, tier):
    scores, step = [score for batch in batches for score in batch], 8**tier
    expected = []
    for first in range(0, len(scores), step):
        run = scores[first : first + step]
        known = [score for score in run if score == score]
        odd, unstable = known.count(ODD), sum(score > 1 for score in known)
        last, top, cause = first + len(run) - 1, max(known, default=0), min(odd, 1)
        expected.append(
            [len(run), first, last, len(known), top, cause, odd, sum(known) / 2, unstable]
        )
    trace = traced(*batches, capacity=BRIEF)
    for kept in (trace, trace.widened()):
        assert kept.points(tier)[1].tolist() == expected[-BRIEF.points :]
        recent = [score for score in scores[-BRIEF.records :] if score == score]
        assert kept.records()[1][:, SCORE].tolist() == recent


def test_a_rejected_message_shifts_neither_times_nor_results():
    batch = replace(made_up([ODD]), results=[None, b"second"], accepted=np.array([1]))
    trace = Trace(FULL)
    trace.add(batch, [100, 200])
    assert [(anomaly.time, anomaly.result) for anomaly in trace.anomalies] == [(200, b"second")]


def test_earlier_records_have_a_gap_for_a_new_feature():
    trace = traced([CALM], made_up([CALM], features=("a", "b", "c")))
    np.testing.assert_array_equal(trace.records()[1][:, FEATURES:], [[1, 1, np.nan], [1, 1, 1]])


def test_a_huge_passed_field_is_not_kept():
    result = json.dumps({"score": ODD, "fields": {"blob": "x" * 500_000}}).encode()
    trace = traced(replace(made_up([ODD]), results=[result]))
    assert json.loads(trace.anomalies[0].result) == {"score": ODD, "fields": {}}


def test_many_keys_stay_within_the_memory_and_an_anomaly_still_gets_in():
    calm, odd = made_up([CALM]), made_up([ODD])
    traced(calm)
    tracemalloc.start()
    live = LiveView(memory=8_000_000)
    for number in range(4000):
        live.scored(key(number), calm, [1])
    live.scored(key(3999), odd, [2])
    for number in range(4000, 5000):
        live.scored(key(number), calm, [3])
    live.history = History()  # The fleet page's history has a limit of its own.
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 4_000_000 < held < 8_400_000
    assert live.troubles().keys() == {(0, b"3999")}


def test_a_key_keeps_its_past_when_looked_at_and_more_from_then_on():
    live = LiveView()
    for number in range(100):
        live.scored(key(number), made_up([CALM] * 50), [1] * 50)
    live.released(key(99))
    before = live.look_at(key(99))
    live.scored(key(99), made_up([CALM] * 50), [1] * 50)
    assert len(before.records()[0]) == BRIEF.records
    assert len(live.look_at(key(99)).records()[0]) == BRIEF.records + 50


def test_chance_alarms_make_no_incident():
    scores = np.where(np.random.default_rng(0).random(200_000) < 0.001, ODD, CALM)
    trace = Trace(FULL)
    for part in np.split(scores, 200):
        trace.add(made_up(part), [0] * len(part))
        assert latest_incident(trace, 0.001) is None


def test_an_incident_starts_at_the_burst_and_not_at_a_chance_alarm_before_it():
    burst = made_up([ODD] * 30, blamed=1, value=-5)
    incident = latest_incident(traced([CALM] * 500, [ODD], [CALM] * 60, burst), 0.001)
    assert (incident.start, incident.end, incident.anomalies) == (561, 590, 30)
    assert incident.ongoing
    assert [(each.feature, each.high, each.share) for each in incident.culprits] == [
        ("b", False, 1)
    ]


def test_a_milder_sequel_keeps_an_incident_going():
    sequel = ([CALM] * 29 + [ODD]) * 30
    incident = latest_incident(traced([CALM] * 500, [ODD] * 500, sequel), 0.001)
    assert incident.ongoing
    assert incident.start == pytest.approx(500, abs=8)


def test_the_latest_of_two_old_incidents_is_found_long_after():
    calm, second = [CALM] * 20_000, made_up([ODD] * 200, blamed=1)
    trace = traced(calm, [ODD] * 900, calm, second, calm)
    incident = latest_incident(trace, 0.001)
    assert not incident.ongoing
    assert incident.start == pytest.approx(40_900, abs=512)
    assert (incident.anomalies, incident.culprits[0].feature) == (200, "b")


def test_the_automatic_range_reaches_back_past_the_incident():
    trace = Trace(FULL)
    for first, scores in ((0, [CALM] * 50_000), (50_000, [ODD] * 3000)):
        trace.add(made_up(scores), range(first * 1000, (first + len(scores)) * 1000, 1000))
    assert chart_series(trace, None, None, trace.count)["step"] == 8  # 240 s is under five minutes.
    series = chart_series(trace, None, latest_incident(trace, 0.001), trace.count)
    assert series["step"] == 64
    assert (series["anomalies"][0], series["anomalies"][-1]) == (0, 1)


def test_a_point_that_has_just_begun_takes_its_share_with_the_one_before():
    trace = traced([CALM] * 64 * 300, [ODD])
    series = chart_series(trace, 2, None, trace.count)
    assert series["anomalies"][-2:].tolist() == [0, 1 / 65]
