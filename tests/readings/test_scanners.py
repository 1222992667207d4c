"""The compiled readers, against values that were written out by other means."""

import json

import pytest
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData

from streamnet.records import limits
from streamnet.records.formats import known
from streamnet.records.formats.agents import scanning
from streamnet.records.readings import stretches
from tests.readings.support import MONDAY, line, read, reader_for

NANOSECONDS = MONDAY * 10**9
_NAME = st.text('ab ,="é', min_size=1, max_size=12).map("n{}".format)
_VALUE = (
    st.floats(allow_nan=False, allow_infinity=False)
    | st.integers(-(2**63), 2**64 - 1)
    | st.booleans()
    | st.text('a ,="\\\né', max_size=8)
)


def escaped(text, marks=" ,="):
    return "".join(f"\\{each}" if each in marks else each for each in text)


def spelt(value):
    if isinstance(value, str):
        return '"' + escaped(value, '"\\') + '"'
    return f"{value}i" if type(value) is int else json.dumps(value)


@given(st.lists(st.tuples(_NAME, _NAME, st.dictionaries(_NAME, _VALUE, min_size=1)), min_size=1))
def test_line_protocol_gives_back_what_was_written(points):
    lines = [
        f"{escaped(name, ' ,')},host={escaped(host)} "
        + ",".join(f"{escaped(field)}={spelt(value)}" for field, value in fields.items())
        + f" {NANOSECONDS}"
        for name, host, fields in points
    ]
    expected = [
        (host, f"{name}.{field}", 0, value if isinstance(value, str) else float(value))
        for name, host, fields in points
        for field, value in fields.items()
    ]
    text = "\n".join(lines).encode()
    chunks = (text[at : at + 7] for at in range(0, len(text), 7))
    from_file = [m for block in known.load("influx").cut_file(text, chunks) for m in block]
    for messages in (lines, [text], from_file):
        found, refusals = read(messages, "influx")
        assert refusals == []
        assert [(s[0][1], m.name, time, value) for s, m, time, value in found] == expected


@pytest.mark.parametrize(
    ("value", "number"),
    [("T", 1), ("False", 0), ("7u", 7), ("1.", 1), ("-.5", -0.5), ("1E+78", 1e78), ("007", 7)],
)
def test_line_protocols_other_spellings(value, number):
    assert read([f"# note\n m x={value} {NANOSECONDS}\r\n"])[0][0][3] == number


@pytest.mark.parametrize("digits", [0, 3, 6, 9])
def test_line_protocols_unit_of_time_is_told_by_size(digits):
    assert read([f"m x=1 {(MONDAY + 5) * 10**digits}"])[0][0][2] == 5


def test_a_line_without_a_time_takes_its_messages():
    assert read(["m x=1"], stamps=[MONDAY + 5])[0][0][2] == 5


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b"m", "no fields"),
        (b"m x=1,y 5", "not name=value"),
        (b"m x=1,y=high 5", "'high' is no number"),
        (b"m x= 5", "'' is no number"),
        (b'm x="open 5', "no closing quote"),
        (b"m x=1 noon", "not a time"),
        (b"m,host x=1 5", "measurement,tag=value"),
        (b"m,host=\xff x=1 5", "UTF-8"),
        (b"m y=2," + 600 * b"x" + b"=1 5", "over 512 characters"),
        (b"m,t=" + 5000 * b"x" + b" x=1 5", "over 4,096 bytes"),
    ],
)
def test_a_bad_line_is_refused_alone(bad, reason):
    found, (refusal,) = read([b"m x=0 5", b"m x=1 5\n" + bad + b"\nm x=3 5\n"], "influx")
    assert [each[3] for each in found] == [0, 1, 3]
    assert (refusal.index, refusal.part, refusal.reason[:7]) == (1, bad, "line 2:")
    assert reason in refusal.reason


def test_a_message_of_too_many_readings_or_bad_lines_costs_little():
    many = limits.MAX_READINGS + 1
    for message in (b"m x=1 5\n" * many, b"m " + b"x=1," * many + b"y=1 5"):
        found, (refusal,) = read([message, b"m x=2 5"], "influx")
        assert (len(found), refusal.kind, refusal.part) == (1, "limit", None)
    assert len(read([b"bad\n" * 5000], "influx")[1]) == 100


@pytest.mark.parametrize("name", ["influx", "otlp-proto"])
def test_a_large_batch_is_read_as_its_messages_are_one_by_one(name, monkeypatch):
    """Its readings are dense enough to outgrow the first table, and some messages are unusable."""
    monkeypatch.setattr(stretches, "_STRETCH_BYTES", 5_000)
    monkeypatch.setattr(scanning, "_BYTES_PER_ROW", 1_000)
    write = {
        "influx": lambda h: line(h, 0, x=1, y=2),
        "otlp-proto": lambda h: request({"h": h}, "m"),
    }
    messages = [write[name](f"h{number}") for number in range(400)]
    messages[7], messages[250] = None, bytes(limits.MAX_RECORD_BYTES + 1)
    messages[300] = reader_for(messages, name).split(messages[:1])[0][0].data
    found, refusals = read(messages, name)
    assert found == [each for message in messages for each in read([message], name)[0]]
    assert [(each.index, each.kind) for each in refusals] == [(7, "tombstone"), (250, "limit")]


def _attributes(names):
    value = st.sampled_from([{"stringValue": "a"}, {"intValue": "2"}, {"boolValue": True}, {}])
    pairs = st.dictionaries(st.sampled_from(names), value, max_size=3)
    return pairs.map(lambda each: [{"key": k, "value": v} for k, v in each.items()])


def _data(points, **fields):
    time = st.integers(NANOSECONDS, NANOSECONDS + 10**12).map(str)
    common = {"attributes": _attributes("xyz"), "timeUnixNano": time}
    point = st.fixed_dictionaries(common, optional=points | {"flags": st.sampled_from([0, 0, 1])})
    return st.fixed_dictionaries({"dataPoints": st.lists(point, max_size=3)}, optional=fields)


_DOUBLE, _COUNT = st.floats(-1e9, 1e9), st.integers(0, 2**64 - 1).map(str)
_TEMPORALITY = {"aggregationTemporality": st.sampled_from([1, 2])}
_BINS = {
    "bucketCounts": st.lists(_COUNT, max_size=4),
    "explicitBounds": st.lists(_DOUBLE, max_size=3),
}
_SHAPES = {
    "gauge": _data({"asDouble": _DOUBLE}),
    "sum": _data(
        {"asInt": st.integers(-99, 99).map(str)}, isMonotonic=st.booleans(), **_TEMPORALITY
    ),
    "histogram": _data({"count": _COUNT, "sum": _DOUBLE} | _BINS, **_TEMPORALITY),
    "summary": _data({"count": _COUNT, "sum": _DOUBLE}),
}
_METRIC = st.one_of(
    st.fixed_dictionaries({"name": st.sampled_from("mn"), shape: data})
    for shape, data in _SHAPES.items()
)
_RESOURCE = st.fixed_dictionaries(
    {
        "resource": st.fixed_dictionaries(
            {"attributes": _attributes(["host.name", "os.type", "db"])}
        ),
        "scopeMetrics": st.lists(
            st.fixed_dictionaries({"metrics": st.lists(_METRIC, min_size=1, max_size=3)}),
            min_size=1,
            max_size=2,
        ),
    }
)


@given(st.lists(_RESOURCE, min_size=1, max_size=2))
def test_otlp_in_protobuf_gives_the_readings_of_the_same_request_in_json(resources):
    request = {"resourceMetrics": resources}
    binary = json_format.ParseDict(request, MetricsData()).SerializeToString()
    (found, refusals), (expected, _) = read([binary], "otlp-proto"), read([request], "otlp-json")
    assert refusals == []
    assert len(found) == len(expected)
    assert set(found) == set(expected)


def request(resource, *names):
    pairs = [{"key": key, "value": {"stringValue": text}} for key, text in resource.items()]
    gauge = {"dataPoints": [{"timeUnixNano": NANOSECONDS, "asDouble": 1}]}
    scope = {"metrics": [{"name": name, "gauge": gauge} for name in names]}
    whole = {"resourceMetrics": [{"resource": {"attributes": pairs}, "scopeMetrics": [scope]}]}
    return json_format.ParseDict(whole, MetricsData()).SerializeToString()


def test_a_resource_names_the_source_and_what_else_tells_series_apart_is_a_tag():
    resource = {"host.name": "a", "os.type": "linux", "cloud.region": "eu", "db.name": "shop"}
    ((source, metric, _, _),), _ = read([request(resource, "m")])
    assert (source, metric.labels) == ((("host.name", "a"),), "{db.name=shop}")
    ((source, metric, _, _),), _ = read([request(resource, "m")], by=["cloud.region"])
    assert (source, metric.labels) == ((("cloud.region", "eu"),), "{db.name=shop,host.name=a}")


def test_otlp_refuses_one_bad_metric_alone_and_any_message_that_is_cut_short():
    whole = request({"host.name": "a"}, "m", 600 * "x", "n")
    found, (refusal,) = read([whole])
    assert ([each[1].name for each in found], refusal.kind) == (["m", "n"], "limit")
    found, refusals = read([whole[:end] for end in range(1, len(whole))], "otlp-proto")
    assert (found, len(refusals)) == ([], len(whole) - 1)


@pytest.mark.parametrize("is_framed", [False, True])
def test_a_file_of_otlp_is_cut_into_its_messages(is_framed):
    messages = [request({"host.name": host}, 200 * "m") for host in "abc"]
    data = b"".join(len(m).to_bytes(4) * is_framed + m for m in messages)
    chunks = (data[at : at + 1] for at in range(len(data)))
    assert [m for b in known.load("otlp-proto").cut_file(data, chunks) for m in b] == messages
