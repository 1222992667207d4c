"""Finding and reading the records' time."""

import datetime
import itertools
import json
import logging
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.online.model import Model
from streamnet.records.fields.notes import new_time_notes
from streamnet.records.fields.time_text import parse
from streamnet.records.fields.time_values import TimeValues
from streamnet.records.intake import Intake
from streamnet.records.scorer import Envelopes, Scorer
from tests.records.helpers import WARMUP, answers, encoded, new_scorer, readings, score, send

WHEN, UNIX = "2025-01-16T13:56:40Z", 1737035800
MINUTE, MIDNIGHT = "2025-01-16T13:56:00Z", "2025-01-16T00:00:00Z"


def stamped(stamps):
    return [r | stamp for r, stamp in zip(readings(len(stamps)), stamps, strict=True)]


def times(stamps, **options):
    return [result["time"] for result in score(stamped(stamps), **options)]


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [
        ({"x": WHEN}, WHEN),
        ({"x": "2025-01-16t15:26:40.123456389+01:30"}, "2025-01-16T13:56:40.123456Z"),
        ({"x": "2025-01-16 13:56:40,5"}, "2025-01-16T13:56:40.500Z"),
        ({"x": "2025-01-16 08:56:40-05"}, WHEN),
        ({"x": "2025-01-16 14:56:40 +0100 CET"}, WHEN),
        ({"x": "2025-01-16T14:56:40+01:00[Europe/Paris]"}, WHEN),
        ({"x": "20250116T135640Z"}, WHEN),
        ({"x": "2025/1/16 13:56"}, MINUTE),
        ({"date": "1/16/25 1:56\u202fPM"}, MINUTE),
        ({"x": "16.01.2025 13:56"}, MINUTE),
        ({"x": "Jan 16, 2025 1:56:40 p.m."}, WHEN),
        ({"x": "Thu, 16 Jan 2025 13:56:40 GMT"}, WHEN),
        ({"x": "16/Jan/2025:13:56:40 +0000"}, WHEN),
        ({"x": "Thu Jan 16 13:56:40 UTC 2025"}, WHEN),
        ({"time": "16JAN25:13:56:40"}, WHEN),
        ({"time": "Jan 16 13:15:40"}, None),
        ({"time": "16 Jan 13:15"}, None),
        ({"Date": "16-Jan-25"}, MIDNIGHT),
        ({"Date": "15/01/2025 24:00"}, MIDNIGHT),
        ({"Date": 45673.5810185185}, WHEN),
        ({"timestamp": 45673.5810185185}, WHEN),
        ({"timestamp": 45673.25}, None),
        ({"Date": 20250116}, MIDNIGHT),
        ({"timestamp": 20250116135640}, WHEN),
        ({"Date": "16/01/2025", "Time": "13.56.40"}, WHEN),
        ({"date": "2025-01-16 00:00:00", "time": "1:56 PM"}, MINUTE),
        ({"date": 20250116, "hour": 7}, "2025-01-16T07:00:00Z"),
        ({"ts": UNIX}, WHEN),
        ({"t": UNIX + 0.25}, "2025-01-16T13:56:40.250Z"),
        ({"meta": {"eventTime": UNIX * 10**3}}, WHEN),
        ({"created_at": UNIX * 10**6}, WHEN),
        ({"timeUnixNano": str(UNIX * 10**9)}, WHEN),
        ({"a": "2020-01-01T00:00:00Z", "created_at": 1.6e9, "@timestamp": WHEN}, WHEN),
        ({"date": "2020-01-01", "x": WHEN}, WHEN),
        ({"boot_time": UNIX, "birth_date": "1980-01-01", "firmware": "1.10.24"}, None),
        ({"timestamp": 12.5, "bytes": UNIX, "cpu_time": UNIX}, None),
    ],
)
def test_the_time_is_found_from_the_first_record_and_stays_a_field(stamp, expected):
    results = score(stamped([stamp] * 60))
    assert {result["time"] for result in results} == {expected}
    assert results[0]["fields"] == results[-1]["fields"] != {}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"time": "none"}, None),
        ({"time": "ELAPSED"}, "1970-01-01T00:00:12.500Z"),
        ({"time": "d"}, "2020-01-01T00:00:00Z"),
        ({"time": "h"}, "2020-01-01T10:00:00Z"),
        ({"time": ("h", "d")}, "2020-01-01T10:00:00Z"),
        ({"ignore": ("ts",)}, WHEN),
        ({"features": ("rpm",)}, WHEN),
    ],
)
def test_options_choose_the_time(options, expected):
    stamp = {"ts": UNIX, "elapsed": 12.5, "d": "2020-01-01", "h": "10:00"}
    assert set(times([stamp] * 60, **options)) == {expected}


def test_a_time_that_comes_late_or_has_no_telling_name_is_found_then():
    assert times([{}] * 100 + [{"ts": UNIX}] * 30) == [None] * 100 + [WHEN] * 30
    found = times([{"w": UNIX + 60 * (at - 59)} for at in range(60)])
    assert (found.count(None), found[-1]) == (WARMUP, WHEN)


def hourly(form, count=60):
    start = datetime.datetime(2004, 3, 10, 18)
    hours = [start + datetime.timedelta(hours=at) for at in range(count)]
    return [{"date": f"{each:{form}}"} for each in hours], [f"{each:%FT%TZ}" for each in hours]


@pytest.mark.parametrize(
    ("form", "order"), [("%d/%m/%Y %H:%M", "day-first"), ("%m/%d/%Y %I:%M %p", "month-first")]
)
def test_day_and_month_are_not_guessed_but_shown_by_the_next_day_or_the_user(form, order, caplog):
    stamps, expected = hourly(form)
    assert times(stamps, date_order=order) == expected
    assert not caplog.text
    assert times(stamps) == [None] * 6 + expected[6:]
    assert "6 records with no usable time in date" in caplog.text
    assert "say which with --date-order" in caplog.text


def test_the_first_of_each_month_is_not_taken_for_a_run_of_days():
    assert times([{"date": f"{month}/1/2025"} for month in range(2, 13)]) == [None] * 11


def test_local_times_follow_the_zone_through_the_hour_that_comes_twice():
    true = [1761433200 + 600 * at for at in range(60)]  # Summer time ends two hours later.
    local = (datetime.datetime.fromtimestamp(each, ZoneInfo("Europe/Berlin")) for each in true)
    records = stamped([{"time": f"{each:%F %T}"} for each in local])
    assert send(new_scorer({"timezone": "Europe/Berlin"}), records).times.tolist() == true


@pytest.mark.parametrize("bad", ["soon", "2025-02-30T00:00:00Z", None, True, 1e300, [], "\0"])
def test_a_bad_time_is_counted_and_named_and_its_record_is_scored(bad, caplog):
    scorer = new_scorer()
    stamps = [{"time": bad if at in (20, 40, 41) else WHEN} for at in range(60)]
    first, second = send(scorer, stamped(stamps)[:30]), send(scorer, stamped(stamps)[30:])
    scorer.finish()
    assert (first.bad_times, second.bad_times) == (1, 2)
    assert [answers(second)[10][name] for name in ("status", "time")] == ["ok", None]
    assert "1 record with no usable time in time so far" in caplog.messages[0]
    assert caplog.messages[1:] == ["in all, 3 records with no usable time in time"]


def test_a_bad_time_in_the_first_record_is_counted_too():
    scored = send(new_scorer(), stamped([{"timestamp": "soon"}, {"timestamp": WHEN}]))
    assert (scored.bad_times, scored.times[1]) == (1, UNIX)


def test_a_topic_with_no_time_gets_a_hint_and_can_use_its_messages_timestamps(caplog):
    caplog.set_level(logging.INFO)
    stamps = [*range(1000 * UNIX, 1000 * UNIX + 59), -1]
    batch = encoded(readings()), "in", 0, range(60), Envelopes([None] * 60, stamps)
    scored = new_scorer(time="kafka:timestamp").process_messages(*batch)
    np.testing.assert_equal(scored.times, [*np.divide(stamps[:-1], 1000), np.nan])
    assert (scored.bad_times, "add --time" in caplog.text) == (1, False)
    assert np.isnan(new_scorer().process_messages(*batch).times).all()
    assert caplog.text.count("add --time kafka:timestamp") == 1


@pytest.mark.parametrize(
    ("version", "stamp", "key"),
    [(1, {"ts": 1078941600}, None), (2, {"Date": "10/03/2004", "Time": "18.00.00"}, "north")],
)
def test_a_stored_choice_has_its_time_from_the_next_record(version, stamp, key):
    model = Model(["temp"])
    model.notes = json.loads(Path(__file__).with_name(f"choice-v{version}.json").read_text())
    model.notes["fields"]["passed"]["ts"] = "timestamp"
    results = answers(send(Scorer(model, Intake()), [{"temp": 1, "site": "north"} | stamp] * 9))
    assert {(each["time"], each["key"]) for each in results} == {("2004-03-10T18:00:00Z", key)}


@settings(max_examples=15)
@given(st.sets(st.integers(1, 89), max_size=6))
def test_times_do_not_depend_on_batches_restores_or_previews(cuts):
    stamps = [{}] * 40 + hourly("%d/%m/%Y %H:%M", 50)[0]
    records, scorer, results = stamped(stamps), new_scorer(), []
    for start, end in itertools.pairwise([0, *sorted(cuts), len(records)]):
        results += answers(send(scorer, records[start:end]))
        scorer.preview([b'{"temp": 1, "date": "03/25/2004 10:00"}'])
        scorer = Scorer.from_bytes(scorer.to_bytes(), scorer.intake)
    assert results == score(records)


MOMENTS = st.datetimes(datetime.datetime(1970, 1, 2), datetime.datetime(2068, 1, 1))


@given(
    MOMENTS, st.sampled_from(["%d.%m.%y %H:%M:%S.%f", "%B %d, %Y %I:%M:%S.%f %p", "%Y%m%dT%T.%f"])
)
def test_what_strftime_writes_is_read_back(moment, form):
    expected = moment.replace(tzinfo=datetime.UTC).timestamp()
    assert parse(f"{moment:{form}}").day_first == pytest.approx(expected, abs=1e-6, rel=0)


@given(
    st.lists(MOMENTS.map(str), min_size=1)
    | st.lists(st.datetimes(timezones=st.timezones()).map(datetime.datetime.isoformat), min_size=1)
    | st.lists(st.integers() | st.floats() | st.integers(0, 10**19).map(str), min_size=1)
    | st.lists(st.text("0123456789-/.: T+Zjan"), min_size=1)
)
def test_a_column_is_read_the_same_in_bulk_as_beside_a_bad_value(values):
    def read(column):
        return TimeValues(new_time_notes(), "Europe/Berlin", None).read(column)

    np.testing.assert_array_equal(read(values), read([None, *values])[1:])
