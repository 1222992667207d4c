"""Each format against what its producer writes, or what its specification gives as an example."""

import base64
import json
import math
from pathlib import Path

import pytest

from streamnet.records import limits
from streamnet.records.formats import known
from streamnet.records.formats.detection import detect
from streamnet.records.readings.series import COUNTER, GAUGE, UNTYPED
from streamnet.records.stamps import Envelopes
from tests.readings.support import MONDAY, Run, encoded, read, reader_for

FIXTURES = Path(__file__).with_name("fixtures")
REAL = json.loads((FIXTURES / "serializers.json").read_text())
REAL["otlp_proto"] = list(map(base64.b64decode, REAL["otlp_proto"]))
WHEN, LATER = "2025-01-06T00:00:00Z", "2025-01-06T00:00:10Z"


def sample(name, value, when=WHEN, **labels):
    labels = {"__name__": name, "instance": "web-1:9100"} | labels
    return {"timestamp": when, "value": str(value), "name": name, "labels": labels}


def vector(kind, when=WHEN, **value):
    head = {"name": "n", "namespace": "app", "tags": {"host": "web-1"}, "timestamp": when}
    return head | {"kind": kind} | value


COLLECTD = {
    **{"values": [197141504, None], "dstypes": ["derive", "gauge"], "dsnames": ["read", "write"]},
    **{"time": MONDAY + 0.5, "interval": 10.0, "host": "web-1", "plugin": "disk"},
    **{"plugin_instance": "sda", "type": "disk_octets", "type_instance": ""},
}
METRICBEAT = {
    "@timestamp": WHEN,
    "@metadata": {"beat": "metricbeat", "version": "8.15.0"},
    "event": {"dataset": "system.filesystem", "module": "system", "duration": 115000},
    "metricset": {"name": "filesystem", "period": 60000},
    "host": {"name": "web-1", "containerized": False},
    "system": {"filesystem": {"mount_point": "/var", "type": "ext4", "used": {"pct": 0.37}}},
}
SENML = [
    {"bn": "urn:dev:ow:10e2073a0108006:", "bt": MONDAY, "bu": "A", "bver": 5},
    {"n": "voltage", "u": "V", "v": 120.1},
    {"n": "current", "t": -5, "bv": 1, "v": 0.25},
    {"n": "open", "u": "/", "vb": True},
    {"n": "label", "u": "/", "vs": "Machine Room"},
]
LONG = {"Time": WHEN, "Host": "web-1", "metric": "disk", "tags": {"path": "/"}, "value": 61.5}
EXAMPLES = {
    "influx": REAL["influx"],
    "telegraf-json": REAL["json_batch"],
    "graphite": REAL["graphite"],
    "otlp-proto": REAL["otlp_proto"],
    "otlp-json": REAL["otlp_json"],
    "prometheus-json": [sample("up", 1)],
    "vector": [{"metric": vector("absolute", gauge={"value": 1.5})}],
    "collectd": [[COLLECTD]],
    "metricbeat": [METRICBEAT],
    "senml": [SENML],
    "long": [[LONG]],
}


def shown(messages, **options):
    found, refusals = read(messages, **options)
    assert refusals == []
    return [(dict(s), m.name + m.labels, time, value) for s, m, time, value in found]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_format_is_told_from_any_of_its_messages(name):
    assert {detect(message).name for message in encoded(EXAMPLES[name])} == {name}
    assert known.load(name).name == name


@pytest.mark.parametrize(
    ("message", "name"),
    [
        ({"time": 5, "name": "pump", "value": 1, "pressure": 2}, "records"),
        ({"time": 5, "name": "pump", "value": 1, "cpu": 31.5}, "records"),
        ({"time": 5, "name": "pump", "value": 1, "humid": "0.4"}, "records"),
        ({"time": 5, "name": "pump", "value": 1, "humid": 40}, "records"),
        ({"time": 5, "name": "pump", "value": 1, "FLUID": 40}, "records"),
        ({"time": 5, "name": "pump", "value": 1, "cpu": 31.0}, "records"),
        ({"time": 5, "name": "pump", "value": 1, "CPU": "0.0"}, "records"),
        ({"name": "pump", "value": 1}, "records"),
        ({"timestamp": WHEN, "sensor": "s1", "value": 1}, "records"),
        ({"name": "a", "timestamp": 1, "fields": {"x": 1}, "load": 3}, "records"),
        ({"metrics": [1, 2]}, "records"),
        ([1.5, 2], "records"),
        ([{"t": 1, "v": 2}], "array"),
        ({"specversion": "1.0", "type": "t", "source": "/s", "id": "1"}, "cloudevents"),
        ({"schema": {}, "payload": {"after": {}, "op": "c", "source": {"lsn": 1}}}, "debezium"),
        ("a,b\n1,2", None),
        ("sample1 2.5 3", None),
        ("1.5 2.5 1736121600", None),
        ("not json", None),
        (b"\n\x04\x12\x02\x12\x00", None),
        (None, None),
    ],
)
def test_other_messages_are_not_taken_for_readings(message, name):
    assert getattr(detect(encoded([message])[0]), "name", None) == name


def test_telegraf_gives_the_same_records_in_line_protocol_and_in_json():
    lines, singles, batches = (Run(REAL[name]).records for name in ("influx", "json", "json_batch"))
    assert [r[:4] for r in lines] == [r[:4] for r in singles] == [r[:4] for r in batches]
    assert [record[:2] for record in lines] == [(0, "web-0"), (10, "web-0")]
    assert lines[0].values["disk.used_percent{path=/mnt/my disk,a=b}"] == 61.064561050522315
    assert lines[0].values["system.ok"] == 1
    assert lines[0].texts == {"system.uptime_format": '1 day, "2"\n03\\'}


def test_telegrafs_json_follows_the_order_of_day_and_month():
    metric = {"name": "m", "fields": {"x": 1}, "timestamp": "01/06/2025 00:01"}
    assert "--date-order" in read([metric])[1][0].reason
    assert shown([metric], order="month-first") == [({}, "m.x", 60, 1)]


def test_graphite_takes_the_host_from_the_path_or_from_a_tag():
    host, value = {"host": "web-0"}, 61.064561050522315
    assert (host, "-mnt-my_disk_a=b.disk.used_percent", 0, value) in shown(REAL["graphite"])
    tagged = shown(REAL["graphite_tags"])
    assert (host, "disk.used_percent{path=-mnt-my_disk_a=b}", 0, value) in tagged
    assert shown([f"servers.web-0.cpu 2 {MONDAY}\r\n"]) == [(host, "cpu", 0, 2)]
    assert shown([f"servers.web-0.cpu;dc=eu 2 {MONDAY}"]) == [(host, "cpu{dc=eu}", 0, 2)]
    assert shown([f"eu.web-0.cpu 2 {MONDAY}"], by=["2"]) == [({"2": "web-0"}, "eu.cpu", 0, 2)]


def test_the_collector_gives_the_same_records_in_protobuf_and_in_json():
    records = Run(REAL["otlp_proto"]).records
    assert records == Run(REAL["otlp_json"]).records
    first, second = (
        {m["name"]: m for m in json.loads(text)["resourceMetrics"][0]["scopeMetrics"][0]["metrics"]}
        for text in REAL["otlp_json"]
    )
    old, new = (each["http.duration"]["histogram"]["dataPoints"][0] for each in (first, second))
    count = int(new["count"]) - int(old["count"])
    quick = int(new["bucketCounts"][0]) - int(old["bucketCounts"][0])
    values = records[1].values
    assert records[1].source == "web-0"
    assert values["http.duration.rate"] == pytest.approx(count / 10, rel=1e-3)
    assert values["http.duration.mean"] == pytest.approx((new["sum"] - old["sum"]) / count)
    assert values["http.duration.p95"] == pytest.approx(
        0.1 + 0.4 * (0.95 * count - quick) / (count - quick)
    )
    assert 2**-0.5 < values["db.duration.p95"] < 1  # The second bucket, at scale 1 from index -2.
    assert values.keys() == {
        *("system.filesystem.utilization{mountpoint=/,n=1}", "system.network.io", "requests"),
        "system.filesystem.utilization{mountpoint=/var,n=1}",
        *(f"{n}.duration.{form}" for n in ("http", "db") for form in ("rate", "mean", "p95")),
        *("gc.pause.rate", "gc.pause.mean", "gc.pause.p99"),
    }


def test_what_a_format_says_of_counters_is_kept():
    messages = [sample("bytes_total", 1), sample("load", "NaN"), sample("free", "+Inf")]
    assert [(m.kind, value) for _, m, _, value in read(messages)[0]] == [
        (COUNTER, 1),
        (UNTYPED, None),
        (UNTYPED, math.inf),
    ]
    kinds = {m.name: (m.kind, m.is_delta) for _, m, _, _ in read(REAL["otlp_proto"])[0]}
    assert kinds["system.network.io"] == (COUNTER, False)
    assert kinds["requests"] == (GAUGE, True)


def test_a_prometheus_histogram_is_reduced_and_survives_a_reset():
    def scrape(second, quick, slow, total):
        when = f"2025-01-06T00:00:{second:02}Z"
        buckets = {"+Inf": quick + slow, "0.5": quick + slow, "0.1": quick}
        return [
            *(sample("t_bucket", count, when, le=le, path="/") for le, count in buckets.items()),
            sample("t_sum", total, when, path="/"),
            sample("t_count", quick + slow, when, path="/"),
            sample("thread_count", 7, when),
        ]

    steps = [(0, 1000, 50, 90), (10, 1080, 70, 100), (20, 5, 0, 1), (30, 5, 0, 1)]
    run = Run([message for step in steps for message in scrape(*step)])
    reduced = {"t.rate{path=/}": 10, "t.mean{path=/}": 0.1, "t.p95{path=/}": pytest.approx(0.4)}
    assert [record.values for record in run.records] == [
        {"thread_count": 7} | rest for rest in ({}, reduced, {}, {"t.rate{path=/}": 0})
    ]


def test_vectors_increments_add_up_and_its_distributions_are_reduced():
    increments = [vector("incremental", t, counter={"value": 2.0}) for t in (WHEN, WHEN, LATER)]
    assert [record.values for record in Run(increments).records] == [{"app.n": 4}, {"app.n": 2}]
    samples = [{"value": 1.0, "rate": 90}, {"value": 100.0, "rate": 10}]
    spread = [vector("incremental", t, distribution={"samples": samples}) for t in (WHEN, LATER)]
    assert Run(spread).records[1].values == {
        "app.n.rate": 10,
        "app.n.mean": 10.9,
        "app.n.p95": pytest.approx(100, rel=0.19),
    }
    buckets = [{"upper_limit": 1.0, "count": 90}, {"upper_limit": 2.0, "count": 10}]
    whole = {"buckets": [*buckets, {"upper_limit": "inf", "count": 0}], "count": 100, "sum": 80.0}
    assert Run([vector("incremental", aggregated_histogram=whole)]).records[0].values == {
        "app.n.mean": 0.8,
        "app.n.p95": 1.5,
    }


def test_collectd():
    assert shown([[COLLECTD]]) == [
        ({"host": "web-1"}, "disk.disk_octets.read{plugin_instance=sda}", 0.5, 197141504),
        ({"host": "web-1"}, "disk.disk_octets.write{plugin_instance=sda}", 0.5, None),
    ]


def test_metricbeat_leaves_out_its_envelope():
    disk = "{system.filesystem.mount_point=/var}"
    assert shown([METRICBEAT]) == [
        ({"host": "web-1"}, f"system.filesystem.type{disk}", 0, "ext4"),
        ({"host": "web-1"}, f"system.filesystem.used.pct{disk}", 0, 0.37),
    ]


def test_senml_resolves_its_bases():
    device = {"device": "urn:dev:ow:10e2073a0108006"}
    assert shown([SENML]) == [
        (device, "voltage{unit=V}", 0, 120.1),
        (device, "current{unit=A}", -5, 1.25),
        (device, "open{unit=/}", 0, 1),
        (device, "label{unit=/}", 0, "Machine Room"),
    ]
    relative = [{"n": "urn:dev:7:temp", "t": -5, "v": 1}]
    assert shown([relative], stamps=[MONDAY]) == [({"device": "urn:dev:7"}, "temp", -5, 1)]
    assert "no time" in read([relative])[1][0].reason


def test_long_rows_and_the_users_choice_of_source():
    assert shown([LONG | {"cpu": 3}]) == [({"host": "web-1"}, "disk{cpu=3,path=/}", 0, 61.5)]
    assert shown([LONG]) == [({"host": "web-1"}, "disk{path=/}", 0, 61.5)]
    assert shown([LONG], by=["path"]) == [({"path": "/"}, "disk{host=web-1}", 0, 61.5)]
    vague = {"ts": 1000 * MONDAY, "sensor": "flow", "value": "3", "id": 17}
    assert shown([vague], name="long") == [({}, "flow", 0, 3)]


@pytest.mark.parametrize("field", ["cpu", "rack_id", "macId", "macID", "itemid", "HOSTID", "pid"])
def test_a_long_row_may_have_an_id(field):
    assert detect({"time": 5, "name": "m", "value": 1, field: 3}).name == "long"
    assert detect({"time": 5, "metric": "m", "value": 1, field: 3.0}).name == "long"


@pytest.mark.parametrize("time", ["26/01/2025 06:00", "1/26/2025 6:00", 45683.25, "45683.25"])
def test_a_long_rows_time_may_be_as_a_spreadsheet_writes_it(time):
    assert shown([LONG | {"Time": time}])[0][2] == 20.25 * 86_400


@pytest.mark.parametrize(
    ("stamp", "time", "hours"),
    [
        ({"date": 20250107}, (), 24),
        ({"time": "20250106180000"}, (), 18),
        ({"ts": 20250106180000}, (), 18),
        ({"date": "2025-01-06", "time": "6 PM"}, (), 18),
        ({"date": "06.01.2025", "time": "18.00.00"}, (), 18),
        ({"date": "06.01.2025", "time": "18.00"}, (), 18),
        ({"date": "06.01.2025", "time": "06.01.2025 18:00"}, (), 18),
        ({"date": "2025-01-06", "hour": 18}, ("date", "hour"), 18),
        ({"date": "2025-01-06", "time": "18:00"}, ("time", "date"), 18),
        ({"date": "2025-01-06", "time": "18:00"}, ("date",), 18),
        ({"date": "2025-01-06", "time": "18:00"}, ("time",), 18),
        ({"date": "2025-01-06", "hour": "18"}, ("date",), 18),
        ({"date": "2025-01-06", "hour": 18}, ("hour",), 18),
        ({"Datum": "06.01.2025", "ts": 7, "Uhrzeit": "18:00"}, ("datum",), 18),
        ({"date": "2025-01-06 18:00", "time": "09:00"}, ("date",), 18),
        ({"date": "2025-01-07", "time": 18}, ("date",), 24),
        ({"date": "2025-01-07", "time": "2025-01-09 18:00"}, ("date",), 24),
    ],
)
def test_a_long_rows_time_may_be_in_digits_or_in_two_fields(stamp, time, hours):
    row = {"metric": "m", "value": 1} | stamp
    assert shown([row], name="long", time=time) == [({}, "m", 3600 * hours, 1)]
    assert shown([row], name="long", time=time, zone="Europe/Berlin")[0][2] == 3600 * (hours - 1)


@pytest.mark.parametrize("seconds", [45_683, 20_250_106])
def test_a_long_rows_elapsed_time_is_no_date(seconds):
    assert shown([{"t": seconds, "metric": "m", "value": 1}])[0][2] == seconds - MONDAY


@pytest.mark.parametrize("name", EXAMPLES)
def test_bad_messages_are_refused_and_those_around_them_are_read(name):
    good = EXAMPLES[name][0]
    large = b" " * limits.MAX_RECORD_BYTES + b"1"
    found, refusals = read([good, b"\xff{", None, large, b'{"a": 1}', good], name)
    assert found == 2 * read([good])[0]
    kinds = ["malformed", "tombstone", "limit", "malformed"]
    assert [(each.index, each.kind) for each in refusals] == list(enumerate(kinds, start=1))


@pytest.mark.parametrize(
    ("message", "reason", "part"),
    [
        (f"a.b 1 {MONDAY}\na.c x {MONDAY}\na.d 3 {MONDAY}", "line 2: not Graph", b"a.c x"),
        ([COLLECTD, COLLECTD | {"values": [1]}], "item 2: not collectd's JSON: values", b'{"val'),
        (f"{json.dumps(LONG)}\n{{oops\n{json.dumps(LONG)}", "line 2: not valid JSON", b"{oops"),
        ([LONG, LONG | {"Time": "noon"}, LONG], "item 2: 'noon' is not a time", b'{"Time"'),
    ],
)
def test_one_bad_part_of_a_message_is_refused_alone(message, reason, part):
    found, (refusal,) = read([message])
    assert len(found) == 2
    assert refusal.reason.startswith(reason)
    assert refusal.part.startswith(part)


@pytest.mark.parametrize("name", EXAMPLES)
def test_pieces_give_the_readings_of_their_messages(name):
    messages = encoded(EXAMPLES[name])
    pieces, refusals = reader_for(messages).split(messages)
    assert refusals == []
    assert read([piece.data for piece in pieces], "influx") == read(messages)


def test_a_message_is_split_by_source():
    messages = [b"m,host=b x=1 5\nm,host=a x=2 5\nbad\nm,host=b y=3 5", b"m,host=a x=4 6"]
    reader = reader_for(messages)
    pieces, (refusal,) = reader.split(messages)
    a, b = (("host", "a"),), (("host", "b"),)
    assert [piece[:2] for piece in pieces] == [(0, b), (0, a), (1, a)]
    assert [[each[3] for each in read([piece.data])[0]] for piece in pieces] == [[1, 3], [2], [4]]
    assert (refusal.index, refusal.part) == (0, b"bad")
    assert reader.sources([*messages, b"bad"]) == [[b, a], [a], []]


def test_a_piece_of_version_1_is_read_and_a_newer_one_is_refused():
    piece = (FIXTURES / "v1.piece").read_bytes()
    assert shown([piece]) == [({"host": "a"}, "m.x", 0, 1), ({"host": "a"}, "m.state", 0, "fine")]
    assert "upgrade" in read([piece[:3] + b"\x02" + piece[4:]])[1][0].reason


def test_a_misspelt_time_is_named_once_where_long_rows_are_repartitioned(caplog):
    reader = reader_for([], "long", time=("tiem",))
    for _ in range(2):
        assert reader.split(encoded([LONG]), Envelopes([None], [1000 * MONDAY]))[1] == []
    (warning,) = caplog.messages
    assert "did you mean 'Time'?" in warning
