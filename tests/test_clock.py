"""Times, against Python's own zones."""

import datetime
import math
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet import clock
from streamnet.errors import InputError

ZONES = ["UTC", "Europe/Berlin", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kolkata"]


@pytest.mark.parametrize("name", ZONES)
def test_offsets_and_local_times_are_those_of_zoneinfo(name):
    zone = ZoneInfo(name)
    times = np.arange(1.7040672e9, 1.7356896e9, 1800.0)
    local = [datetime.datetime.fromtimestamp(time, zone) for time in times]
    offsets = clock.utc_offsets(times, name)
    assert offsets.tolist() == [each.utcoffset().total_seconds() for each in local]
    for fold in (0, 1):
        expected = [each.replace(fold=fold).timestamp() for each in local]
        assert clock.from_local(times + offsets, name, later=bool(fold)).tolist() == expected


def test_an_offset_changes_at_the_very_second():
    change = datetime.datetime(2025, 3, 30, 1, tzinfo=datetime.UTC).timestamp()
    around = np.array([change - 0.5, change])
    assert clock.utc_offsets(around, "europe/berlin").tolist() == [3600, 7200]


def test_absurd_times_have_an_offset_and_no_text():
    times = np.array([np.nan, -1e300, 1e300, np.inf])
    assert np.isfinite(clock.utc_offsets(times, "Europe/Berlin")).all()
    assert [clock.rfc3339(time) for time in times] == [None] * 4


@pytest.mark.parametrize("name", ["Mars/Olympus", "", "../etc", "Europe"])
def test_an_unknown_zone_is_refused(name):
    with pytest.raises(InputError, match="no time zone"):
        clock.zone(name)


@settings(derandomize=True)
@given(st.datetimes(datetime.datetime(1900, 1, 1), datetime.datetime(2200, 1, 1)))
def test_a_time_comes_back_from_text(time):
    text = clock.rfc3339(clock.to_seconds([time])[0])
    assert datetime.datetime.fromisoformat(text) == time.replace(tzinfo=datetime.UTC)


def test_every_form_of_a_time_gives_the_same_seconds():
    noon = datetime.datetime(2025, 7, 1, 12)
    aware = noon.replace(tzinfo=ZoneInfo("Europe/Berlin"))
    forms = [
        [noon, None],
        [aware, math.nan],
        [np.datetime64(noon), None],
        np.array([noon, "NaT"], "datetime64[ns]"),
        [aware.timestamp(), math.inf],
    ]
    for form in forms:
        np.testing.assert_equal(clock.to_seconds(form, "Europe/Berlin"), [1751364000, np.nan])


@pytest.mark.parametrize("times", [["noon"], [[1.0]], 5, [None, "noon"]])
def test_what_is_not_a_list_of_times_is_refused(times):
    with pytest.raises(InputError, match="times must be"):
        clock.to_seconds(times)
