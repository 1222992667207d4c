"""The fuzzer finds what it should, and a short run of it finds nothing in the parsers."""

import os
import subprocess
import sys

import pytest

pytest.importorskip("fastavro", reason="needs the registry extra")
pytest.importorskip("pyarrow", reason="needs the tables extra")

FAULTY = """
import os
from scripts.lib.fuzz import runner
from streamnet import InputError

def read(data):
    if data == b"refused":
        raise InputError("as it should")
    if data == b"crash":
        os.abort()
    while data == b"hang":
        pass
    return {b"good": 0, b"memory": 2 << 30}[data] * b" "

runner.CPU_SECONDS = 0.2
inputs = [b"good", b"refused", b"crash", b"hang", b"memory", b"unknown"]
target = runner.Target(read, lambda: [b"good"], lambda _, random: random.choice(inputs))
report = runner.fuzz(target, seed=1, count=20)
assert report == runner.fuzz(target, seed=1, count=20)
print(report.tried, *sorted(data.decode() for data in report.findings.values()))
"""


def run(*arguments, folder):
    """In a new process, since the fuzzer forks."""
    variables = os.environ | {"TMPDIR": str(folder)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=variables)


def test_it_finds_a_crash_a_hang_a_gigabyte_and_a_stray_error(tmp_path):
    done = run("-c", FAULTY, folder=tmp_path)
    assert done.stdout == "20 crash hang memory unknown\n", done.stderr


def test_every_target_takes_its_samples_and_survives_a_short_run(tmp_path):
    done = run("-m", "scripts.lib.fuzz", "--count", "3000", folder=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
