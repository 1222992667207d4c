"""Alert messages, against worked examples and their published schema."""

import dataclasses
import json
import math
from importlib import resources

import jsonschema
import pytest

from streamnet.online.alerts.alert import Alert, Cause
from streamnet.records.results.alert_output import encode_alert
from streamnet.records.results.json_output import Origin
from streamnet.records.results.schema import alert_schema

SCHEMA = json.loads(resources.files("streamnet.records").joinpath("alert.schema.json").read_text())


def cause(value, expected, rate=math.nan, expected_rate=math.nan, share=0.97, feature="disk"):
    return Cause(feature, share, value, expected, rate, expected_rate)


CLOSED = Alert(
    id="7f3a9c01d2e4b685",
    kind="anomaly",
    key="web-3",
    start=1736128600.0,
    end=1736128900.0,
    ended_by="recovered",
    score=7.9,
    records=30,
    causes=(cause(61.1, 12.0),),
    record=0,
)


def test_the_published_schema_is_that_of_the_model():
    assert alert_schema() == SCHEMA


def test_a_message_has_the_documented_form():
    assert json.loads(encode_alert(CLOSED, {"host": "web-3"}, Origin("in", 2), 99)) == {
        "version": 1,
        "id": "7f3a9c01d2e4b685",
        "state": "closed",
        "kind": "anomaly",
        "key": "web-3",
        "labels": {"host": "web-3"},
        "start": "2025-01-06T01:56:40Z",
        "end": "2025-01-06T02:01:40Z",
        "ended_by": "recovered",
        "score": 7.9,
        "records": 30,
        "causes": [{"feature": "disk", "share": 0.97, "value": 61.1, "expected": 12.0}],
        "summary": "web-3: disk is 61.1, where 12.0 is usual",
        "source": {"topic": "in", "partition": 2, "offset": 99},
    }


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({"key": None, "causes": (cause(1e-7, math.nan),)}, "disk is 1e-07"),
        (
            {"causes": (cause(100_000.25, 100_000.04),)},
            "web-3: disk is 100,000.2, where 100,000.0 is usual",
        ),
        (
            {"causes": (cause(9, 1, share=0.7), cause(-0.5, 0, share=0.3, feature="b"))},
            "web-3: disk is 9.00, where 1.00 is usual, and b is -0.500, where 0 is usual",
        ),
        (
            {"causes": (cause(1e9, 2e9, 0, 2.51e6), cause(1, 2, share=0.03))},
            "web-3: disk is rising by 0 a second, where 2,510,000 is usual",
        ),
        (
            {"start": None, "end": None, "causes": (cause(1e9, 2e9, 500, 20),)},
            "web-3: disk is rising by 500 a record, where 20.0 is usual",
        ),
        ({"kind": "stuck", "causes": (cause(4.01, 4),)}, "web-3: disk is stuck at 4.01"),
        ({"kind": "silent", "causes": (cause(math.nan, 4),)}, "web-3: disk has stopped coming"),
        ({"kind": "silent", "causes": (), "score": math.nan}, "web-3 has stopped reporting"),
    ],
)
def test_each_kind_has_a_sentence_and_fits_the_schema(changes, sentence):
    message = json.loads(encode_alert(dataclasses.replace(CLOSED, **changes), {}, None, 7))
    assert (message["summary"], message["source"]) == (sentence, {"row": 7})
    jsonschema.validate(message, SCHEMA)
