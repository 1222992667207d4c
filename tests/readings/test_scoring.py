"""Agents' feeds through the Scorer and the commands, with no flags."""

import csv
import gzip
import io
import json
import logging
from collections import Counter

import jsonschema
import numpy as np
import pytest

from scripts.lib import agents
from streamnet.cli.main import main
from streamnet.errors import InputError, ModelFileError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.results.schema import result_schema
from streamnet.records.scorer import Scorer
from tests.readings.feeds import HOSTS, SMALL, SMALL_FLAGS, answers, as_topic, fleet, new_scorer
from tests.readings.support import MONDAY, encoded, line


@pytest.fixture
def command(tmp_path, capsysbinary):
    """Runs a command on a file, and gives its status, its output and its log."""

    def run(content, *flags, name="score", suffix=""):
        path = tmp_path / f"feed{suffix}"
        path.write_bytes(content)
        status = main([name, str(path), *SMALL_FLAGS, *map(str, flags)])
        output, log = capsysbinary.readouterr()
        return status, output.decode(), log.decode()

    return run


def as_file(messages):
    return b"".join(message.rstrip(b"\n") + b"\n" for message in messages)


def parsed(output):
    return list(map(json.loads, output.splitlines()))


@pytest.mark.parametrize("name", agents.WRITERS)
def test_each_format_gives_a_result_for_each_host_and_round_and_pages_for_the_fault(name, command):
    messages = fleet(name)
    results, alerts, rejections = as_topic(messages)
    assert (Counter(r["key"] for r in results), rejections) == (dict.fromkeys(HOSTS, 180), [])
    assert not any(result["filled"] for result in results)
    opened = [a for a in alerts if a["state"] == "open" and "var" in a["causes"][0]["feature"]]
    assert [(a["key"], list(a["labels"].values())) for a in opened] == [("web-1", ["web-1"])]
    assert "2025-01-06T00:25:00Z" <= opened[0]["start"] <= "2025-01-06T00:25:40Z"

    status, output, log = command(b"".join(messages) if name == "otlp-proto" else as_file(messages))
    assert (status, answers(parsed(output))) == (0, answers(results))
    assert f"--input-format {name}" in log
    assert "warning" not in log.lower()


def test_a_result_names_the_messages_that_it_covers(command):
    messages = [line("a", 0, x=1, state="up"), line("b", 0, x=2), b"bad", line("a", 0, y=3)]
    (first, _), _, (rejection,) = as_topic(messages)
    assert first["source"] == {"topic": "in", "partition": 0, "offset": 3, "first_offset": 0}
    assert (first["time"], first["fields"]) == (
        "2025-01-06T00:00:00Z",
        {"host": "a", "m.state": "up"},
    )
    rows = parsed(command(as_file(messages))[1])
    assert [row["source"] for row in rows] == [
        {"row": 3},
        {"row": 4, "first_row": 1},
        {"row": 2, "first_row": 2},
    ]
    assert rows[0]["reason"] == rejection.reason
    for result in (first, *rows):
        jsonschema.validate(result, result_schema())


def churning(rounds=150):
    """A minute apart, with a metric that comes, one that goes, and one that is rare."""
    random, messages = np.random.default_rng(1), []
    for step in range(rounds):
        for host in "ab":
            names = [
                "x",
                "y",
                *["old"] * (step < 30),
                *["new"] * (step > 40),
                *["rare"] * (step % 5 == 0),
            ]
            messages += [line(host, 60 * step, **{name: random.normal(9)}) for name in names]
    return messages


def test_results_do_not_depend_on_batches_or_restarts_while_metrics_come_and_go():
    scorer = new_scorer()
    whole = as_topic(churning(), scorer=scorer)
    assert scorer.model.features == ("m.rare", "m.x", "m.y", "m.new")
    assert as_topic(churning(), batch=53)[:2] == whole[:2]
    assert not any("m.rare" in result["filled"] for result in whole[0][40:])
    assert not any(result["filled"] for result in whole[0][-50:])


def test_a_metric_of_every_15_seconds_is_no_gap_in_records_of_every_10():
    random = np.random.default_rng(0)
    timed = [(t, "x") for t in range(0, 3000, 10)] + [(t, "y") for t in range(2, 3000, 15)]
    results = as_topic([line("a", t, **{name: random.normal(9)}) for t, name in sorted(timed)])[0]
    assert len(results) == 300
    assert not any(result["filled"] for result in results[60:])


def test_hosts_with_features_of_their_own_are_scored_and_the_log_says_what_to_do(caplog):
    random, scorer = np.random.default_rng(0), new_scorer(Model(()))
    messages = [
        line(f"h{host},ip={host}", 10 * step, x=random.normal(9) + 50 * ((host, step) == (37, 90)))
        for step in range(100)
        for host in range(40)
    ]
    worst = max(as_topic(messages, scorer=scorer)[0], key=lambda result: result["score"] or 0)
    assert (worst["key"], worst["causes"][0]["feature"]) == ("h37", "m.x{ip=37}")
    assert "only about 1 of the 40 metrics" in caplog.text


def test_a_host_of_2000_series_is_scored():
    random = np.random.default_rng(0)
    names = [f"f{number}" for number in range(2000)]
    values = random.normal(50, 1, (80, len(names))).round(2)
    values[70, 1234] = 90
    messages = [
        line("a", 10 * s, **dict(zip(names, row, strict=True)))
        for s, row in enumerate(values.tolist())
    ]
    results, _, rejections = as_topic(messages)
    assert (len(results), rejections) == (80, [])
    assert results[70]["causes"][0]["feature"] == "m.f1234"


def test_the_field_options_apply_to_metrics():
    messages = [line("a", 10 * step, x=step % 3, y=-200, z=5) for step in range(3)]
    scorer = new_scorer(features=["m.x", "m.y"], missing_value=["-200"])
    assert as_topic(messages, scorer=scorer)[0][0]["fields"] == {"host": "a"}
    assert scorer.model.features == ("m.x",)
    results = as_topic(fleet("influx", 2), ignore=["disk.used"], by=["tags.host"])[0]
    assert results[0]["fields"].keys() == {"host", "disk.used{path=/}", "disk.used{path=/var}"}


def test_the_kafka_key_and_timestamp_can_stand_in():
    messages, keys = [b"m x=1 5", b"m x=2 5", b"m x=3 5"], [b"a", b"b", b"a"]
    results = as_topic(messages, keys=keys, by=["kafka:key"], time=["kafka:timestamp"])[0]
    assert [(each["key"], each["time"][-3:]) for each in results] == [
        ("a", "00Z"),
        ("b", "01Z"),
        ("a", "02Z"),
    ]


def test_the_interval_and_the_grace_can_be_set(command):
    assert len(parsed(command(as_file(fleet("influx", 18)), "--interval", "1m")[1])) == 9
    messages = fleet("influx", 10)
    late = as_file([*messages[1:], messages[0]])
    assert "1 reading with a time whose record had closed" in command(late)[2]
    assert "closed" not in command(late, "--grace", "inf")[2]


def test_a_melted_table_is_joined_and_written_back_wide(command):
    rows = [
        f"{6 + day}/1/2025,{hour}:00,a,{name},{day + hour}"
        for name in "xy"
        for day in range(3)
        for hour in range(24)
    ]
    table = "\n".join(["Date,Time,Host,variable,value", *rows]).encode()
    status, _, log = command(table)
    assert status
    assert "--date-order" in log
    output = command(
        table, "--date-order", "day-first", "--format", "csv", "--features", "x", "--features", "y"
    )[1]
    wide = list(csv.DictReader(io.StringIO(output)))
    assert len(wide) == 72
    assert [wide[25][name] for name in ("timestamp", "host", "x", "y")] == [
        "2025-01-07T01:00:00Z",
        "a",
        "2.0",
        "2.0",
    ]


def test_a_long_table_may_name_its_time_and_by_may_make_it_plain():
    rows = encoded(
        {"when": MONDAY + 10 * step, "name": name, "value": step}
        for step in range(4)
        for name in "ab"
    )
    assert len(as_topic(rows, time=["when"])[0]) == 4
    assert [each["key"] for each in as_topic(rows, time=["when"], by=["name"])[0]] == list("ab" * 4)


def test_files_may_be_packed_indented_or_badly_started(command):
    messages = fleet("senml", 4)
    expected = answers(as_topic(messages)[0])
    indented = "\n".join(json.dumps(json.loads(pack), indent=2) for pack in messages).encode()
    for content in (gzip.compress(as_file(messages)), indented):
        assert answers(parsed(command(content)[1])) == expected
    lines = fleet("influx", 4)
    results = parsed(
        command(as_file([b"# DML", b"me=1 17361", *lines]).decode().encode("utf-16"))[1]
    )
    assert answers(results[1:]) == answers(as_topic(lines)[0])


def test_a_saved_model_scores_the_same_file_again_and_evaluate_reads_it(command, tmp_path):
    content, model = as_file(fleet("collectd", 60)), tmp_path / "model"
    assert command(content, "--save", model)[0] == 0
    assert {result["status"] for result in parsed(command(content, "--model", model)[1])[30:]} == {
        "ok"
    }
    labelled = [
        line("a", 10 * step, x=step % 7 + 50 * (step == 90), fault=int(step == 90))
        for step in range(99)
    ]
    report = json.loads(
        command(as_file(labelled), "--json", "--label", "m.fault", name="evaluate")[1]
    )
    assert (report["records"], report["features"], report["labels"]["column"]) == (
        99,
        ["m.x"],
        "m.fault",
    )


def test_a_name_that_matches_no_metric_is_an_error(command):
    status, _, log = command(as_file(fleet("influx", 3)), "--features", "load.cpus")
    assert status
    assert "did you mean 'load.cpu'" in log


def test_a_request_is_joined_apart_and_changes_nothing():
    scorer, messages = new_scorer(), fleet("influx", 61)
    scorer.process_messages(messages[:-9], "in", 0, range(len(messages) - 9))
    before, body = scorer.to_bytes(), b"".join(messages[-9:]) + b"bad\n"
    results = list(map(json.loads, scorer.preview(scorer.split_body(body)).results))
    assert [(each["key"], each["status"]) for each in results] == [
        (None, "rejected"),
        *((h, "ok") for h in HOSTS),
    ]
    assert scorer.to_bytes() == before
    with pytest.raises(InputError, match="over 2 records"):
        scorer.preview([body], most=2)


def events(wrap, count=50):
    return encoded(
        wrap({"temp": number % 7, "flow": number % 5}, number) for number in range(count)
    )


def cloud_event(record, number):
    head = {
        "specversion": "1.0",
        "type": "t",
        "source": "/s",
        "id": f"e{number}",
        "weight": number % 3,
    }
    return head | {"time": f"2025-01-06T00:00:{number:02}Z", "data": record}


def change(record, number):
    source = {"lsn": 3 * number**2 % 11, "ts_ms": 1000 * (MONDAY + number)}
    return {
        "schema": {},
        "payload": {"before": record, "after": record, "op": "u", "source": source},
    }


@pytest.mark.parametrize(
    ("wrap", "within", "passed"),
    [
        (cloud_event, "data", "specversion"),
        (change, "after", "source.lsn"),
        (lambda record, number: change(json.dumps(record), number), "after", "source.lsn"),
    ],
)
def test_an_envelope_is_passed_through(wrap, within, passed):
    scorer = new_scorer()
    results = as_topic(events(wrap), scorer=scorer)[0]
    assert scorer.model.features == (f"{within}.flow", f"{within}.temp")
    assert passed in results[-1]["fields"]
    assert results[-1]["time"] == "2025-01-06T00:00:49Z"
    assert as_topic(events(wrap), batch=7)[0] == results


def test_each_record_of_an_array_gets_the_result_that_it_would_get_alone():
    singles = events(lambda record, _: record, 60)
    arrays = [b"[%b]" % b",".join(singles[at : at + 3]) for at in range(0, 60, 3)]
    arrays[5] = arrays[5].replace(b"]", b',"odd"]')
    results, _, (rejection,) = as_topic(arrays)
    assert answers(results) == answers(as_topic(singles)[0])
    assert [result["source"]["offset"] for result in results] == sorted([*range(20)] * 3)
    assert (rejection.index, rejection.part) == (5, b'"odd"')


def test_options_that_name_a_messages_own_fields_read_it_as_before(caplog):
    messages = fleet("telegraf-json", 5)
    for scorer in (
        new_scorer(features=["fields.cpu"]),
        new_scorer(Model((), ModelOptions(**SMALL, predict=["fields.cpu"]))),
    ):
        assert len(as_topic(messages, scorer=scorer)[0]) == len(messages)
        assert "fields.cpu" in scorer.model.features
    assert "To switch, add --input-format telegraf-json" in caplog.text


def test_a_model_from_before_formats_reads_as_before_and_says_how_to_switch(caplog):
    messages, scorer = fleet("telegraf-json", 20), new_scorer(input_format="records")
    expected = as_topic(messages, input_format="records")[0]
    scorer.process_messages(messages[:90], "in", 0, range(90))
    assert "switch" not in caplog.text
    del scorer.model.notes["format"], scorer.model.notes["fields"]["settings"]["input_format"]
    stored = scorer.model.to_bytes()
    assert answers(
        as_topic(messages[90:], scorer=new_scorer(Model.from_bytes(stored)))[0]
    ) == answers(expected[90:])
    assert "--input-format telegraf-json, and start a new model" in caplog.text
    with pytest.raises(ModelFileError, match="a new --group"):
        Scorer.from_bytes(stored, new_scorer(input_format="telegraf-json").intake)


@pytest.mark.parametrize(
    ("first", "rest", "warning"),
    [
        (
            b"m x=1 5",
            fleet("vector", 1)[0],
            "rejected: they look like Vector's metrics; to read them so, add --input-format vector",
        ),
        (b'{"a": 1}', fleet("otlp-json", 1)[0], "empty: they look like OTLP metrics in JSON"),
        (b'{"a": 1}', b'{"b": "x"}', "empty: they have none of the features, which are a"),
        (b"x", b'{"resourceLogs": [{"scopeLogs": []}]}', "empty: they look like OTLP logs"),
        (b"x", b"requests:1|c", "rejected: they look like StatsD"),
        (b"x", b"<xml/>", "rejected: not valid JSON"),
    ],
    ids=range(6),
)
def test_a_feed_that_is_mostly_of_no_use_gets_a_warning_with_the_cause(
    first, rest, warning, caplog
):
    with caplog.at_level(logging.WARNING):
        as_topic([first, *[rest] * 120])
    assert warning in caplog.text


def test_a_misspelt_time_in_a_long_topic_is_named_once_and_loses_nothing(caplog):
    rows = encoded({"time": MONDAY - 99 + step, "name": "a", "value": step} for step in range(4))
    results, _, rejections = as_topic(rows, batch=1, time=["tiem"])
    assert (results, rejections) == (as_topic(rows, time=["kafka:timestamp"])[0], [])
    as_topic(rows, time=["Time"])
    (warning,) = [each.message for each in caplog.records if each.levelno == logging.WARNING]
    assert warning.startswith("--time 'tiem' matches no field; did you mean 'time'?")
    assert "its message's timestamp" in warning


def test_evaluate_gives_the_last_row_to_a_record_that_closes_at_the_end(command):
    lines = [line("a", 10 * step, x=step, truth=word) for step, word in enumerate(["0", "0", "?!"])]
    assert "row 3: the label" in command(as_file(lines), "--label", "m.truth", name="evaluate")[2]


def test_the_totals_count_one_anomaly_in_the_singular(command):
    values = [*np.random.default_rng(0).normal(size=60).tolist(), 1e3]
    log = command(as_file(encoded({"x": value} for value in values)))[2]
    assert "; 1 anomaly, " in log


@pytest.mark.parametrize(
    ("minutes", "offsets", "lost"),
    [(5, ("", ""), 2), (10, ("", ""), 6), (10, ("+02:00", "+01:00"), 0)],
)
def test_a_long_table_needs_offsets_to_keep_the_hour_that_comes_twice(minutes, offsets, lost):
    summer, winter = offsets
    rows = encoded(
        {"time": f"2025-10-26T{hour:02}:{minute:02}:00{offset}", "name": "a", "value": minute}
        for hour, offset in ((1, summer), (2, summer), (2, winter), (3, winter))
        for minute in range(0, 60, minutes)
    )
    options = ModelOptions(**SMALL, timezone="Europe/Berlin")
    whole, restarted = (
        as_topic(rows, batch, scorer=new_scorer(Model((), options)))[0] for batch in (None, 7)
    )
    assert (len(whole), restarted) == (len(rows) - lost, whole)
