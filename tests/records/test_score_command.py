import csv
import datetime
import io
import json
import signal
import subprocess
import sys

import openpyxl
import pyarrow.parquet
import pytest

from streamnet.online.model import Model
from streamnet.records import limits
from streamnet.records.formats.json_records import from_objects
from streamnet.records.tables.reader import RecordSource
from streamnet.records.tables.table import read_table
from tests.records.helpers import WARMUP, readings, score

SMALL = ["--warmup", str(WARMUP), "--nodes", "9"]


def answers(output):
    return [json.loads(line) | {"source": None} for line in output.splitlines()]


def as_lines(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def as_csv(path, records):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
    return path


def feed():
    records = [{"id": at, "site": "007x"} | each for at, each in enumerate(readings())]
    records[0]["temp"] = records[40]["flow"] = None
    return records


@pytest.mark.parametrize("save", [as_lines, as_csv])
def test_a_file_gives_the_results_of_a_topic_with_the_same_records(save, run, tmp_path):
    status, output, log = run(save(tmp_path / "feed", feed()), *SMALL)
    assert status == 0
    assert answers(output) == [result | {"source": None} for result in score(feed())]
    assert json.loads(output.splitlines()[16])["source"] == {"row": 17}
    assert log.count("3 features") == 1


@pytest.mark.parametrize("cut", [5, WARMUP, 33])
def test_stopping_saving_and_going_on_is_like_not_stopping(cut, run, tmp_path):
    model = tmp_path / "model"
    _, first, _ = run(as_lines(tmp_path / "a", feed()[:cut]), *SMALL, "--save", model)
    _, second, _ = run(as_csv(tmp_path / "b", feed()[cut:]), "--model", model)
    assert answers(first + second) == answers(run(as_lines(tmp_path / "c", feed()), *SMALL)[1])


def test_a_table_without_the_models_features_is_pointed_out(run, tmp_path):
    model = tmp_path / "model"
    run(as_csv(tmp_path / "a", feed()), *SMALL, "--save", model)
    status, _, log = run(as_csv(tmp_path / "b", [{"TEMP": 20.5, "rpm": 900.5}]), "--model", model)
    assert (status, "no column for flow;" in log) == (0, True)
    status, output, log = run(as_csv(tmp_path / "c", [{"x": 1.5, "y": 2.5}]), "--model", model)
    assert (status, output, "none of the model's features" in log) == (1, "", True)


def test_a_model_that_could_not_be_saved_is_refused_before_any_work(run, tmp_path):
    status, output, log = run(as_csv(tmp_path / "feed", feed()), "--save", tmp_path)
    assert (status, output, "it is a folder" in log) == (1, "", True)


def test_a_bad_line_has_a_result_of_its_own_and_is_reported(run, tmp_path):
    (path := tmp_path / "feed").write_text('oops\n{"a": 1}\n{"a": 2}\n')
    status, output, log = run(path)
    assert (status, [r["status"] for r in answers(output)]) == (0, ["rejected", *["warming"] * 2])
    assert "1 rejected; the first is row 1: not valid JSON" in log


@pytest.mark.parametrize("save", [as_lines, as_csv])
def test_a_file_shorter_than_the_warm_up_still_gets_its_log_line_and_name_check(
    save, run, tmp_path
):
    path = save(tmp_path / "feed", feed())
    log = run(path)[2]
    assert "id (identifier)" in log
    assert "nothing was scored" in log
    status, _, log = run(path, "--features", "tmep")
    assert (status, "did you mean 'temp'" in log) == (2, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,town\nann,york\n", "no numeric field"),
        ("{oops\n", "row 1: not valid JSON"),
        (("0.5," * limits.MAX_FEATURES + "1\n") * 2, "choose among them with --features"),
    ],
    ids=["text", "broken", "wide"],
)
def test_a_file_with_nothing_to_learn_is_an_error(text, words, run, tmp_path):
    (path := tmp_path / "feed").write_text(text)
    status, _, log = run(path)
    assert status == 1
    assert words in log.splitlines()[-1]


def test_csv_output_is_the_table_with_gaps_filled_and_formulas_disarmed(run, tmp_path):
    records = [r | {"=note": "=1+1", "score": "-", "rpm": -r["rpm"]} for r in feed()]
    path = as_csv(tmp_path / "feed", records)
    result = answers(run(path, *SMALL)[1])[40]
    row = list(csv.DictReader(io.StringIO(run(path, *SMALL, "--format", "csv")[1])))[40]
    assert list(row)[:7] == ["id", "site", "temp", "flow", "rpm", "'=note", "score"]
    assert (row["'=note"], row["rpm"], row["filled"]) == ("'=1+1", str(records[40]["rpm"]), "flow")
    assert float(row["flow"]) == result["filled"]["flow"]["value"]
    assert float(row["streamnet_score"]) == result["score"]


def live(*arguments):
    command = [sys.executable, "-m", "streamnet", "score", "-", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, bufsize=0, **pipes)


def test_a_pipe_is_answered_line_by_line_and_a_closed_one_ends_quietly():
    with live("--log-level", "warning") as process:
        for row, line in enumerate([b"a;b\n1,5;2\n", b"2,5;3\n"], start=1):
            process.stdin.write(line)
            assert json.loads(process.stdout.readline())["source"] == {"row": row}
        process.stdout.close()
        process.stdin.write(b"3,5;4\n")
        assert (process.wait(), process.stderr.read()) == (0, b"")


def test_an_interrupt_while_reading_still_saves_the_model(run, tmp_path, monkeypatch):
    batches = RecordSource.__iter__

    def interrupted(source):
        yield from batches(source)
        raise KeyboardInterrupt

    monkeypatch.setattr(RecordSource, "__iter__", interrupted)
    status, _, _ = run(as_lines(tmp_path / "feed", feed()), "--save", tmp_path / "model")
    assert (status, Model.load(tmp_path / "model").seen) == (128 + signal.SIGINT, len(feed()))


def test_air_quality_as_published_gives_the_results_of_a_clean_copy(run, shared_data, tmp_path):
    path = shared_data / "messy" / "AirQualityUCI.csv"
    with path.open(newline="") as file:
        header, *rows = (row[:15] for row in csv.reader(file, delimiter=";") if row[0])
    values = [[float(cell.replace(",", ".")) for cell in row[2:]] for row in rows]
    clean = [
        dict(zip(header, row[:2] + [None if x == -200 else x for x in numbers], strict=True))
        for row, numbers in zip(rows, values, strict=True)
    ]
    _, output, log = run(path, "--missing-value", "-200")
    results = answers(output)
    assert (len(results), "13 features" in log, "WARNING" in log) == (9357, True, False)
    assert all(list(result["fields"]) == ["Date", "Time"] for result in results)
    assert results == answers(run(as_lines(tmp_path / "clean", clean))[1])
    assert "-200 looks like a code for missing values" in run(path)[2]


def test_every_skab_file_reads_as_it_is(shared_data):
    paths = sorted((shared_data / "skab").glob("*/*.csv"))
    assert paths
    for path in paths:
        with path.open(newline="") as file:
            header, *rows = csv.reader(file, delimiter=";")
        table = read_table(str(path))
        assert table.features == tuple(header[1:])
        assert table.rows.tolist() == [[float(cell) for cell in row[1:]] for row in rows]


def test_a_table_is_searched_ahead_for_the_order_of_day_and_month(run, tmp_path):
    hours = [divmod(18 + at, 24) for at in range(40)]
    rows = [f"{10 + day}/03/2004;{hour:02}.00.00;2,{hour};;" for day, hour in hours]
    (path := tmp_path / "air.csv").write_text("\n".join(["Date;Time;CO;;", *rows]))
    _, output, log = run(path, *SMALL, "--format", "csv", "--timezone", "Europe/Rome")
    table = list(csv.DictReader(io.StringIO(output)))
    assert list(table[0])[-4:] == ["reason", "time", "key", "alert"]
    assert [table[0]["time"], table[-1]["time"]] == ["2004-03-10T17:00:00Z", "2004-03-12T08:00:00Z"]
    assert "Date, Time (the time)" in log


@pytest.mark.parametrize("zone", [None, datetime.timezone(datetime.timedelta(hours=2))])
def test_the_typed_times_of_parquet_avro_and_workbooks_are_read(zone, run, tmp_path):
    start = datetime.datetime(2025, 1, 6, 2 if zone else 0, tzinfo=zone)
    records = [{"x": start + datetime.timedelta(hours=at), "a": 0.5} for at in range(2)]
    paths = [tmp_path / "t.parquet"]
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(records), paths[0])
    paths.append(tmp_path / "t.jsonl")  # What the registry's readers make of their objects.
    paths[1].write_bytes(b"\n".join(map(from_objects, records)))
    if not zone:
        book = openpyxl.Workbook()
        for row in (["x", "a"], *(list(record.values()) for record in records)):
            book.active.append(row)
        book.save(tmp_path / "t.xlsx")
        paths.append(tmp_path / "t.xlsx")
    for path in paths:
        found = [result["time"] for result in answers(run(path)[1])]
        assert found == ["2025-01-06T00:00:00Z", "2025-01-06T01:00:00Z"]


def test_the_alerts_file_is_always_made_but_never_over_the_input(run, tmp_path):
    path, alerts = as_lines(tmp_path / "feed", feed()[:9]), tmp_path / "alerts"
    assert "anomalies: 0; alerts: 0" in run(path, "--alerts", alerts)[2]
    assert alerts.read_text() == ""
    assert "a file of its own" in run(path, "--alerts", path)[2]
    assert "cannot write the alerts" in run(path, "--alerts", tmp_path)[2]
    assert len(path.read_text().splitlines()) == 9


@pytest.mark.parametrize("flags", [("--by", "kafka:key"), ("--time", "kafka:timestamp")])
def test_a_file_has_no_kafka_key_or_timestamp(flags, run, tmp_path):
    status, _, log = run(as_lines(tmp_path / "feed", feed()), *flags)
    assert (status, "is for `streamnet run`" in log) == (2, True)
