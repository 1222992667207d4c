"""`streamnet demo`, run as a user runs it."""

import itertools
import json
import os
import pty
import re
import signal
import subprocess
import urllib.request

import numpy as np
import pytest
from river.datasets import Shuttle
from sklearn.metrics import roc_auc_score

from scripts.lib.kafka.broker import free_ports
from scripts.lib.kafka.topics import Topics
from scripts.lib.kafka.waiting import PATIENCE, wait_until
from scripts.lib.kafka.worker import STREAMNET, score
from streamnet.demo.fleet.faults import Plan
from streamnet.demo.fleet.telegraf import rounds
from streamnet.demo.options import DemoOptions
from streamnet.demo.shuttle import load_shuttle
from streamnet.demo.tally import Tally


@pytest.fixture(scope="module")
def shuttle():
    return load_shuttle()


def demo(*arguments, env=None):
    command = [*STREAMNET, "demo", "--http-port", "0", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=env)


def test_the_data_is_rivers_shuttle_with_some_cells_blanked(shuttle):
    records, labels = zip(*Shuttle(), strict=True)

    assert shuttle.values.tolist() == [list(record.values()) for record in records]
    assert shuttle.labels.tolist() == list(labels)
    sent = [json.loads(shuttle.message(number)) for number in range(1_000)]
    assert [[cell is None for cell in r.values()] for r in sent] == shuttle.blanked[:1_000].tolist()
    assert 0.04 < shuttle.blanked.mean() < 0.06


def test_the_summary_agrees_with_streamnet_score_and_needs_no_java(shuttle):
    count = 20_000  # More than the embedded broker keeps at once.
    results = score(shuttle.message(number) for number in range(count))
    scored = np.array([result["status"] == "ok" for result in results])
    flagged = np.array([result["anomaly"] for result in results])
    labels = shuttle.labels[:count]
    auc = roc_auc_score(labels[scored], [r["score"] for r in results if r["status"] == "ok"])

    done = demo("--records", count, env=os.environ | {"PATH": ""})

    assert done.returncode == 0, done.stderr
    gaps = sum(len(result["filled"]) for result in results)
    assert f"{count:,} records: {flagged.sum():,} anomalies, {gaps:,} gaps filled" in done.stdout
    assert f"ROC-AUC {auc:.3f}" in done.stdout
    assert f"{(flagged & labels).sum():,} of {labels[scored].sum():,} labelled" in done.stdout
    assert f"over {shuttle.blanked[:count][scored].sum():,} cells" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


def test_too_few_records_to_measure_is_said_plainly():
    done = demo("--records", 3)

    assert done.returncode == 0, done.stderr
    assert "nothing to measure" in done.stdout


def test_on_a_terminal_it_shows_anomalies_and_serves_the_map_until_ctrl_c():
    (port,) = free_ports(1)
    screen, terminal = pty.openpty()
    command = [*STREAMNET, "demo", "--http-port", str(port)]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = bytearray()

    def shows_a_cause():
        shown.extend(os.read(screen, 2**16))
        return re.search(rb"f\d is -?\d+", shown)

    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=environment, text=True
    ) as process:
        os.close(terminal)
        try:
            wait_until(shows_a_cause, "an anomaly on the screen")
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/") as page:
                assert b"streamnet" in page.read()
            process.send_signal(signal.SIGINT)
            with pytest.raises(OSError):  # How a terminal says that its program has left.
                wait_until(lambda: not shows_a_cause(), "the demo to leave")
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
            os.close(screen)
        assert "ROC-AUC" in process.stdout.read()
    assert f"http://127.0.0.1:{port}".encode() in shown
    assert b"Traceback" not in shown


def test_copies_and_a_second_pass_do_not_flatter_the_marks(shuttle):
    def result(offset, score):
        verdict = {"status": "ok", "score": score, "anomaly": score > 3}
        return {"source": {"offset": offset}, "filled": {}, **verdict}

    tally = Tally(shuttle)
    assert shuttle.labels[:2].tolist() == [True, False]

    for offset, surprise in [(0, 1.0), (1, 5.0), (0, 9.0), (len(shuttle), 9.0)]:
        tally.add(result(offset, surprise))

    marks = tally.marks()
    assert (marks.scored, marks.caught, marks.false_alarms, marks.roc_auc) == (2, 0, 1, 0.0)


def test_feed_writes_the_records_to_a_real_broker(new_broker, shuttle):
    kafka = Topics(new_broker().address)  # Its topic's name is fixed, so the broker is private.

    runs = [demo("--feed", kafka.address, "--records", 50) for _ in range(2)]

    assert [run.returncode for run in runs] == [0, 0], runs
    values = [message.value() for message in kafka.read("shuttle")]
    assert values == 2 * [shuttle.message(number) for number in range(50)]

    # A fleet's feed goes on from where the topic ends, so no host's clock is set back.
    flags = "--feed", kafka.address, "--fleet", "--hosts", 4, "--records", 12
    runs = [demo(*flags) for _ in range(2)]

    assert [run.returncode for run in runs] == [0, 0], runs
    sent = itertools.islice(rounds(Plan(DemoOptions(fleet=True, hosts=4))), 6)
    expected = [pair for each in sent for pair in zip(each.keys, each.lines, strict=True)]
    assert [(each.key().decode(), each.value()) for each in kafka.read("telegraf")] == expected
