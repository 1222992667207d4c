"""`streamnet evaluate`, against scikit-learn's measures of what `streamnet score` prints."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from itertools import groupby

import numpy as np
import pytest
from sklearn import metrics

from streamnet.evaluation.options import LabelOptions
from streamnet.evaluation.replay import Replay
from streamnet.evaluation.trials import Hider
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.batch import Batch
from streamnet.records.options import FieldOptions

COMMAND = [sys.executable, "-m", "streamnet", "evaluate"]


def history(count=1500, faults=0.03):
    """Points near a curve in no order. Faults lie off it, some too little to be found."""
    random = np.random.default_rng(0)
    t, fault = random.uniform(-1, 1, count), random.random(count) < faults
    rows = np.column_stack([t, t**2, 100 * np.sin(2 * t)])
    rows += random.normal(0, [0.02, 0.02, 2], (count, 3))
    rows[fault, 1] += random.uniform(0, 1, fault.sum()) ** 2
    return [
        {"a": a, "b": b, "c": c, "fault": int(is_fault)}
        for (a, b, c), is_fault in zip(rows.round(4).tolist(), fault, strict=True)
    ]


def test_figures_equal_scikit_learns_on_the_results_of_score(write, run, evaluate):
    records = history()
    path, options = write(records), ("--alarm-rate", 0.05)
    lines = run("score", path, "--ignore", "fault", *options).out.splitlines()
    results = [result for result in map(json.loads, lines) if result["status"] == "ok"]
    truth = [records[result["source"]["row"] - 1]["fault"] for result in results]
    scores, alarms = ([result[name] for result in results] for name in ("score", "anomaly"))

    report = evaluate(path, "--label", "fault", *options)

    assert report["features"] == ["a", "b", "c"]
    assert (report["records"], report["statuses"]["ok"]) == (len(lines), len(results))
    assert report["alarms"] == {
        "count": sum(alarms),
        "share": pytest.approx(np.mean(alarms)),
        "episodes": sum(is_alarm for is_alarm, _ in groupby(alarms)),
        "alarm_rate": 0.05,
    }
    assert report["labels"] == pytest.approx(
        {
            "column": "fault",
            "anomalies": sum(truth),
            "normal": truth.count(0),
            "unlabelled": 0,
            "roc_auc": metrics.roc_auc_score(truth, scores),
            "average_precision": metrics.average_precision_score(truth, scores),
            "precision": metrics.precision_score(truth, alarms),
            "recall": metrics.recall_score(truth, alarms),
            "false_alarm_rate": 1 - metrics.recall_score(truth, alarms, pos_label=0),
        },
        abs=1e-3,  # Results carry rounded scores.
    )


def test_hiding_cells_leaves_the_saved_model_as_score_leaves_it(write, run, tmp_path):
    path = write(history())
    run("score", path, "--ignore", "fault", "--save", tmp_path / "scored")
    run("evaluate", path, "--label", "fault", "--save", tmp_path / "evaluated")
    assert (tmp_path / "evaluated").read_bytes() == (tmp_path / "scored").read_bytes()


@pytest.mark.parametrize("options", [(), ("--features", "*"), ("--ignore", "fault")])
def test_the_label_never_reaches_the_model(write, evaluate, options):
    records = history(600)
    without = evaluate(write([{name: record[name] for name in "abc"} for record in records]))
    labelled = evaluate(write(records), "--label", " Fault", *options)
    for name in ("features", "alarms", "events", "fills"):
        assert labelled[name] == without[name]


def test_fills_beat_both_baselines_whose_errors_are_those_of_theory(write, evaluate):
    # Without order in the records, the mean misses by one deviation and the last value by root 2.
    report = evaluate(write(history(4000, faults=0)), "--ignore", "fault")
    for fills in report["fills"].values():
        assert fills["cells"] == pytest.approx(0.1 * 3 * report["statuses"]["ok"], rel=0.1)
        assert fills["mean_error"] == pytest.approx(1, abs=0.08)
        assert fills["last_value_error"] == pytest.approx(2**0.5, abs=0.25)
        assert 0.02 < fills["error"] < 0.6
        assert 0.75 < fills["coverage"] < 0.99
        assert fills["features"]["c"]["mean_error"] == pytest.approx(77, rel=0.1)


def test_hidden_values_do_not_leak_so_noise_cannot_be_filled(write, evaluate):
    noise = np.random.default_rng(0).normal(size=(2000, 3)).tolist()
    report = evaluate(write([dict(zip("abc", row, strict=True)) for row in noise]))
    assert all(fills["error"] > 0.9 for fills in report["fills"].values())


def test_outages_hide_whole_runs_and_a_tenth_of_the_cells():
    sources = np.arange(15_000) % 3
    hidden, other, _ = Hider("flow", 50).take(sources).reshape(-1, 3).T
    assert (hidden != other).any()
    assert hidden.sum() == 500
    assert {len(list(run)) for is_hidden, run in groupby(hidden) if is_hidden} <= {50, 100}
    assert (hidden != Hider("level", 50).take(sources)[::3]).any()


def test_with_by_the_simple_fills_follow_each_source(write, evaluate):
    noise = np.random.default_rng(0).normal(size=3000)
    records = [{"host": at % 3, "a": 100 * (at % 3) + each} for at, each in enumerate(noise)]
    fills = evaluate(write(records), "--by", "host")["fills"]["scattered"]["features"]["a"]
    assert [fills["mean_error"], fills["last_value_error"]] == pytest.approx([1, 2**0.5], rel=0.2)


def test_batch_sizes_change_nothing_though_fields_come_and_go():
    records = [{"step": number} | record for number, record in enumerate(history(900))]
    for record in records[400:]:
        record["late"] = 2 * record["a"]
    messages = [json.dumps(record).encode() for record in records]
    messages[300:302] = b"{broken", b'{"a": null}'

    def replayed(size):
        replay = Replay(Model(()), FieldOptions(), LabelOptions(label="fault"))
        for start in range(0, len(messages), size):
            batch = Batch(messages[start : start + size], start + 1)
            replay.add(batch, replay.scorer.process_batch(batch, encode=False))
        return replay.finish()

    whole = replayed(900)
    warmup = ModelOptions().warmup
    assert whole.statuses == {"ok": 898 - warmup, "warming": warmup, "empty": 1, "rejected": 1}
    assert whole.features == tuple(whole.fills["scattered"].features) == ("a", "b", "c", "late")
    assert replayed(7) == whole


def test_json_may_carry_the_label_on_anomalies_alone(write, evaluate):
    records = history(600)
    for record in records[: ModelOptions().warmup]:
        record["fault"] = 0
    expected = evaluate(write(records), "--label", "fault")
    for record in records:
        if not record["fault"]:
            del record["fault"]
    assert evaluate(write(records, "sparse.jsonl"), "--label", "fault", "--normal", "") == expected


def test_a_saved_model_scores_from_the_first_row_and_keeps_ignoring(write, run, evaluate, tmp_path):
    path, model = write(history(600)), tmp_path / "model"
    run("score", path, "--ignore", "c", "--ignore", "fault", "--save", model)
    report = evaluate(path, "--model", model, "--label", "fault")
    assert (report["statuses"]["ok"], report["features"]) == (600, ["a", "b"])


def test_a_saved_model_that_learnt_the_label_is_refused(write, run, tmp_path):
    path, model = write(history(300)), tmp_path / "model"
    run("score", path, "--features", "*", "--save", model)
    error = run("evaluate", path, "--model", model, "--label", "fault", status=2).err
    assert "has learnt the label 'fault'" in error


@pytest.mark.parametrize("name", ["history.csv", "history.jsonl"])
def test_a_mistyped_label_gets_a_suggestion(write, run, name):
    printed = run("evaluate", write(history(200), name), "--label", "falt", status=2)
    assert "--label 'falt' matches no field; did you mean 'fault'?" in printed.err
    assert not printed.out


def test_a_file_shorter_than_the_warm_up_is_refused_with_the_mend(write, run):
    assert "smaller --warmup" in run("evaluate", write(history(50)), status=1).err


def test_one_class_gives_false_alarms_but_no_ranking(write, run, evaluate):
    path = write(history(800, faults=0))
    labels = evaluate(path, "--label", "fault")["labels"]
    assert (labels["roc_auc"], labels["recall"]) == (None, None)
    assert labels["false_alarm_rate"] < 0.05
    assert "Ranking   not measured" in run("evaluate", path, "--label", "fault").out


def test_a_label_left_among_the_features_gets_a_warning(write, run):
    records = [record | {"is_anomaly": record["fault"]} for record in history(300)]
    assert "'is_anomaly' was learnt as a feature" in run("evaluate", write(records)).err


def test_the_text_has_the_figures_and_names_stay_text(write, run, evaluate):
    path = write([record | {"[red]\x1b[2J": -record["a"]} for record in history(600)], "h.jsonl")
    report, text = evaluate(path, "--label", "fault"), run("evaluate", path, "--label", "fault").out
    assert f"ROC-AUC {report['labels']['roc_auc']:.3f}" in text
    assert f"{report['fills']['scattered']['last_value_error']:.3f}" in text
    assert "[red]\\x1b[2J" in text
    assert "\x1b" not in text


def test_standard_input_gives_the_same_report_and_a_terminal_shows_progress(write, evaluate):
    path = write(history(600))
    screen, terminal = pty.openpty()
    arguments = [*COMMAND, "-", "--label", "fault", "--json"]
    with (
        path.open() as file,
        subprocess.Popen(
            arguments, stdin=file, stdout=subprocess.PIPE, stderr=terminal, env=_terminal()
        ) as process,
    ):
        os.close(terminal)
        shown = b""
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as output:
            while chunk := output.read(4096):
                shown += chunk
        assert json.load(process.stdout) == evaluate(path, "--label", "fault")
    assert b"600 records" in shown


def _terminal():
    return os.environ | {"TERM": "xterm", "COLUMNS": "100"}
