"""The simulated fleet, and the honesty of the demo's summary."""

import io
import itertools
import json
import re
import subprocess
from collections import defaultdict

import numpy as np
import pytest
from rich.console import Console

from scripts.lib.kafka.waiting import PATIENCE
from scripts.lib.kafka.worker import STREAMNET
from streamnet.cli.main import main
from streamnet.clock import rfc3339
from streamnet.demo.fleet import report
from streamnet.demo.fleet.faults import DAY, HOUR, INTERVAL, START, Plan
from streamnet.demo.fleet.outcome import Outcome
from streamnet.demo.fleet.telegraf import rounds
from streamnet.demo.options import DemoOptions

LINE = re.compile(
    rb"(\w+)(?:,\w+=[\w/-]+)*,host=([\w-]+)(?:,\w+=[\w/-]+)* ([\w.,=]+) (\d{10})0{9}\n"
)
PLAN = Plan(DemoOptions(fleet=True, hosts=5, days=7))
FAULTS = {fault.kind: fault for fault in PLAN.faults_until(PLAN.end)}


def lines_until(plan, end):
    sent = itertools.takewhile(lambda each: each.time <= end, rounds(plan))
    return [line for each in sent for line in each.lines]


@pytest.fixture(scope="module")
def series():
    """Each host's and field's values by time, read back from the messages."""
    found = defaultdict(dict)
    for line in lines_until(PLAN, PLAN.end + 6 * HOUR):
        name, host, fields, time = (part.decode() for part in LINE.fullmatch(line).groups())
        for field, value in (pair.split("=") for pair in fields.split(",")):
            found[host, f"{name}.{field}"][int(time)] = float(value.removesuffix("i"))
    return found


def test_hosts_have_days_weeks_counters_and_a_nightly_job(series):
    def week(host, name):
        return np.array(list(series[host, name].values())[: 7 * 288]).reshape(7, 24, 12)

    cpu = week("web-1", "cpu.usage_user").mean(axis=2)
    assert cpu[:5, 14].mean() > 3 * cpu[:5, 3].mean()
    assert cpu[:5, 14].mean() > 1.3 * cpu[5:, 14].mean()
    written = np.diff(week("db-1", "diskio.write_bytes"))
    assert written.min() > 0
    assert written.sum(axis=2).argmax(axis=1).tolist() == [2] * 7
    percentages = [list(v.values()) for (_, name), v in series.items() if "percent" in name]
    assert 0 < min(map(min, percentages)) < max(map(max, percentages)) <= 100


def test_the_faults_are_in_the_messages_from_their_start_until_they_are_repaired(series):
    leak, stuck, disk, silent = FAULTS.values()
    assert len({fault.host for fault in FAULTS.values()}) == 4
    memory = series[leak.host, "mem.used_percent"]
    assert memory[PLAN.end] - 20 > max(memory[leak.start - INTERVAL], memory[leak.end])
    used = series[disk.host, "disk.used_percent"]
    assert used[PLAN.end] == 100 > 30 + max(used[disk.start - INTERVAL], used[disk.end])
    heat = series[stuck.host, "temp.temp"]
    assert len({heat[time] for time in range(stuck.start, stuck.end, INTERVAL)}) == 1
    assert len({heat[time] for time in range(stuck.end, stuck.end + HOUR, INTERVAL)}) > 4
    absent = heat.keys() - series[silent.host, "temp.temp"].keys()
    assert absent == set(range(silent.start, silent.end, INTERVAL))


def test_the_summary_owns_up_to_misses_repeats_and_needless_pages():
    outcome = Outcome(PLAN)
    outcome.time = PLAN.end
    leak, stuck, disk, silent = FAULTS.values()
    pages = [
        (leak.host, leak.start - INTERVAL, "anomaly", ["mem.used_percent"], "too early"),
        (stuck.host, stuck.start + HOUR, "anomaly", ["cpu.usage_user"], "the wrong feature"),
        (leak.host, disk.start, "anomaly", ["disk.used_percent"], "the wrong host"),
        (disk.host, disk.start + 600, "anomaly", ["disk.used_percent"], "filling"),
        (disk.host, disk.start + HOUR, "stuck", ["disk.used_percent"], "full"),
        (silent.host, silent.start + 1500, "silent", [], "gone"),
    ]
    for key, time, kind, features, said in pages * 2:  # The broker may give copies.
        causes = [{"feature": name} for name in features]
        alert = {"id": said, "key": key, "start": rfc3339(time), "kind": kind, "summary": said}
        outcome.add(alert | {"state": "open", "causes": causes})
    Console(file=(shown := io.StringIO()), width=200).print(report.summary(outcome))
    text = " ".join(shown.getvalue().split())

    assert "4 faults planted, 2 paged, 2 missed; 3 needless pages, 1 repeat" in text
    assert "memory leak MISSED nothing, in 7 h" in text
    assert "10 min filling and again 1 h full" in text
    assert "25 min gone" in text
    assert all(said in text.partition("planted")[0] for *_, said in pages[:3])


def test_the_demo_reports_the_pages_that_score_gives_for_the_same_messages(tmp_path):
    plan = Plan(DemoOptions(fleet=True, hosts=5, days=2))
    assert plan.end < START + 3 * DAY
    # The demo's last two rounds still wait for their grace when it ends.
    (tmp_path / "fleet.txt").write_bytes(b"".join(lines_until(plan, plan.end - 2 * INTERVAL)))
    assert main(["score", str(tmp_path / "fleet.txt"), "--alerts", str(tmp_path / "alerts")]) == 0
    alerts = map(json.loads, (tmp_path / "alerts").read_text().splitlines())
    expected = [alert["summary"] for alert in alerts if alert["state"] == "open"]

    flags = ["--fleet", "--hosts", "5", "--days", "2", "--exit", "--http-port", "0"]
    command = [*STREAMNET, "demo", *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)

    assert done.returncode == 0, done.stderr
    assert re.findall(r"PAGE +(.*)", done.stderr) == expected
    assert any(said.endswith("has stopped reporting") for said in expected)
    assert "Simulated fleet, 5 hosts for 2 d 17 h: 4 faults planted" in done.stdout


def test_the_fleets_options_need_the_fleet(capfd):
    assert main(["demo", "--hosts", "5"]) == 2
    assert "--hosts needs --fleet" in capfd.readouterr().err
