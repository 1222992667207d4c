"""Compiling in other processes: what they cover, how many there are, and how they end."""

import ast
import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import streamnet
from streamnet import compiled
from streamnet.cli.main import main
from streamnet.cli.precompile import pool, reporting
from streamnet.cli.precompile.limits import most_processes
from streamnet.cli.precompile.on_demand import OnDemand
from streamnet.cli.precompile.plan import PARTS, parts_for
from streamnet.demo.shuttle import load_shuttle
from streamnet.jit.misses import watching

PACKAGE = Path(streamnet.__file__).parent
# Prints the kernels' signatures that are loaded after each step, which no cache can change.
COVERAGE = """
import gc, json, logging, sys
from pathlib import Path
from streamnet.cli.precompile import plan, rehearsals
from streamnet.jit.dispatcher import Kernel
logging.disable()
def show():
    kernels = [each for each in gc.get_objects() if type(each) is Kernel]
    print(json.dumps([f"{k.__module__}.{k.__name__} {s}" for k in kernels for s in k.signatures]))
needed = plan.parts_for("score", "streamnet.online")
for part in needed:
    getattr(rehearsals, part.name)()
show()
rehearsals._run("score", Path(sys.argv[1]), "")
show()
for part in plan.PARTS:
    if part not in needed:
        getattr(rehearsals, part.name)()
show()
"""
# Stands in for a compiling process: it notes each part, and then does as the test says.
STAND_IN = """
import os, sys, time
print("ready", flush=True)
for name in sys.stdin:
    with open(sys.argv[1], "a") as notes:
        notes.write(f"{os.getpid()} {name}")
    print("compiled", flush=True)
    exec(sys.argv[2])
    print("ready", flush=True)
"""


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """The signatures after the parts of `score`, after a real `score`, and after all parts."""
    shuttle, file = load_shuttle(), tmp_path_factory.mktemp("coverage") / "shuttle.jsonl"
    file.write_bytes(b"\n".join(shuttle.message(number) for number in range(3_000)))
    output = subprocess.check_output([sys.executable, "-c", COVERAGE, file])
    return [set(json.loads(line)) for line in output.splitlines()]


def test_score_has_nothing_left_to_compile_after_its_parts(loaded):
    rehearsed, scored, _ = loaded
    assert len(rehearsed) > 20
    assert scored - rehearsed == set()


def test_every_kernel_is_rehearsed_or_called_by_a_kernel(loaded):
    kernels, called = {}, set()
    for file in PACKAGE.rglob("*.py"):
        source = file.read_text("utf-8")
        module = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        for node in ast.parse(source).body if "streamnet.compiled" in source else ():
            marks = {ast.unparse(each) for each in getattr(node, "decorator_list", ())}
            if marks & {"kernel", "lean_kernel"}:
                kernels[f"{module}.{node.name}"] = node.name
            if any(mark.endswith("kernel") for mark in marks):
                calls = (each.func for each in ast.walk(node) if isinstance(each, ast.Call))
                called |= {ast.unparse(each).rpartition(".")[2] for each in calls}
    rehearsed = {signature.split()[0] for signature in loaded[-1]}
    assert rehearsed <= kernels.keys()
    assert [full for full in kernels.keys() - rehearsed if kernels[full] not in called] == []


@pytest.mark.parametrize(
    ("command", "module", "expected"),
    [
        ("evaluate", "online.batch", "sources maps imputer"),
        (
            "score",
            "records.formats.agents.influx_kernel",
            "sources maps joiner influx imputer results",
        ),
        ("run", "layout.mds", ""),
        ("fit", "elastic.solver", ""),
    ],
)
def test_a_command_compiles_only_what_it_needs(command, module, expected):
    assert [part.name for part in parts_for(command, f"streamnet.{module}")] == expected.split()


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("", {}, 8),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 8),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/pod/box", {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000"}, 3),
        ("0::/", {"memory.max": str(2**31)}, 3),
        ("0::/", {"cpu.max": "10000 100000", "memory.max": "1000"}, 1),
        ("3:cpu:/box", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
        ("3:cpu:/box", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
    ],
)
def test_processes_keep_within_a_containers_limits(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert most_processes(tmp_path) == expected


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Sets what the processes do for each part, and returns a reader of their ids and parts."""
    notes = tmp_path / "notes"
    monkeypatch.setattr(pool, "most_processes", lambda: 2)

    def behave(code):
        monkeypatch.setattr(pool, "COMMAND", (sys.executable, "-S", "-c", STAND_IN, notes, code))
        return lambda: [line.split() for line in notes.read_text().splitlines()]

    return behave


def test_compile_runs_each_part_once_and_shows_progress(stand_in, monkeypatch, capsys):
    monkeypatch.setattr(reporting, "_SECONDS_PER_LINE", 0)
    monkeypatch.setenv("STREAMNET_SASL_PASSWORD", "secret")
    notes = stand_in("assert 'STREAMNET_SASL_PASSWORD' not in os.environ")
    assert main(["compile"]) == 0
    assert sorted(name for _, name in notes()) == sorted(part.name for part in PARTS)
    output, errors = capsys.readouterr()
    assert not output
    assert "about 0%" in errors
    assert f"compiled {len(PARTS)} functions" in errors


@pytest.mark.parametrize(
    ("code", "reason"), [("1 / 0", "ZeroDivisionError"), ("os.kill(os.getpid(), 9)", "signal 9")]
)
def test_compile_fails_with_the_reason_of_its_process(stand_in, capsys, code, reason):
    stand_in(code)
    assert main(["compile"]) == 1
    assert reason in capsys.readouterr().err.splitlines()[-1]


def test_ctrl_c_ends_the_processes(stand_in):
    notes = stand_in("time.sleep(600)")

    def interrupt(compiled):
        if compiled == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pool.rehearse(["one", "two", "three"], interrupt, {})
    assert [psutil.pid_exists(int(process)) for process, _ in notes()] == [False, False]


def triple(x):
    return 3 * x


def messages_of_a_call(caplog):
    caplog.clear()
    with caplog.at_level(logging.INFO, "streamnet.progress"), watching(OnDemand("score")):
        assert compiled.lean_kernel(triple)(2) == 6
    return caplog.text


def test_a_command_outlives_a_failed_process_and_is_silent_the_next_time(
    stand_in, monkeypatch, tmp_path, caplog
):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    stand_in("sys.exit('no room')")
    assert "no room; compiling the rest here" in messages_of_a_call(caplog)
    assert messages_of_a_call(caplog) == ""


def test_with_no_cache_to_share_a_command_warns_and_compiles_alone(
    stand_in, monkeypatch, tmp_path, caplog
):
    (tmp_path / "link").symlink_to(tmp_path / "nowhere")  # Not even root can make a folder in it.
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "link"))
    stand_in("")
    assert "set NUMBA_CACHE_DIR" in messages_of_a_call(caplog)
    assert not (tmp_path / "notes").exists()
