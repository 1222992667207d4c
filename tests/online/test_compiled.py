"""`jit` and `compiled` use private parts of numba. These tests hold them to those."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCPUCodegen
from numba.core.errors import NumbaError

import streamnet
from streamnet import compiled
from streamnet.jit import cache

PACKAGE = Path(streamnet.__file__).parent
PRIVATE = re.compile(r"numba\.core import caching|\b_nrt\b|numba\._|pydantic\._|__pydantic_")
V3 = "+avx,+avx2,-avx512f,+bmi,+bmi2,+cx16,+f16c,+fma,+lzcnt,+movbe,+popcnt,+sahf,+sse3,+sse4.1"
V3 += ",+sse4.2,+ssse3,+xsave"
PROGRAM = """
import sys
from pathlib import Path
from streamnet.jit import cache
cache._PACKAGE = Path(sys.argv[1])
import streamnet
streamnet.__path__.append(sys.argv[1])
from streamnet.made_up_kernel import scaled
print(scaled(2.0), sum(scaled.stats.cache_hits.values()))
"""


@pytest.fixture
def own_cache(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))


def double(x):
    return 2 * x


def test_no_other_file_uses_private_parts_of_numba_or_pydantic():
    users = [file for file in PACKAGE.rglob("*.py") if PRIVATE.search(file.read_text("utf-8"))]
    assert {file.relative_to(PACKAGE).parts[0] for file in users} == {"compiled.py", "jit"}


def test_a_kernel_is_compiled_once_by_two_processes_and_again_if_an_import_changes(tmp_path):
    (tmp_path / "made_up_kernel.py").write_text(
        "from streamnet.compiled import lean_kernel\n"
        "from streamnet.made_up_constants import FACTOR\n"
        "@lean_kernel\ndef scaled(x): return FACTOR * x\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}

    def run_with(factor, processes):
        (tmp_path / "made_up_constants.py").write_text(f"FACTOR = {factor}\n")
        command = [sys.executable, "-c", PROGRAM, tmp_path]
        started = [
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
            for _ in range(processes)
        ]
        return sorted(process.communicate()[0].split() for process in started)

    assert run_with(3, processes=2) == [["6.0", "0"], ["6.0", "1"]]
    assert run_with(5, processes=1) == [["10.0", "0"]]


def test_a_process_that_dies_in_mid_save_leaves_no_stale_code_in_use(own_cache, monkeypatch):
    monkeypatch.setattr(cache._Locator, "get_cache_path", lambda _: numba.config.CACHE_DIR)
    compiled.lean_kernel(double)(1.0)
    monkeypatch.setattr(cache, "_stamp", lambda _: b"upgraded")
    with monkeypatch.context() as dying:
        dying.setattr("numba.core.caching.IndexDataCacheFile._save_data", lambda *_: None)
        compiled.lean_kernel(double)(1.0)
    again = compiled.lean_kernel(double)
    assert (again(2.0), again.stats.cache_hits) == (4.0, {})


def test_a_helper_can_reach_python_objects_from_a_fresh_kernel(own_cache, capsys):
    @compiled.allocating_kernel
    def show(values):
        print(values)

    compiled.kernel(lambda values: show(values))(np.arange(3))
    assert capsys.readouterr() == ("[0 1 2]\n", "")


@pytest.mark.parametrize(
    ("stored_for", "features", "is_used"),
    [
        ("x86-64-v3", V3, True),
        ("x86-64-v3", V3.replace("+avx2", "-avx2"), False),
        ("generic", V3.replace("+avx2", "-avx2"), True),
        ("znver4", V3, False),
    ],
)
def test_code_for_another_processor_is_used_only_if_this_one_can_run_it(
    own_cache, monkeypatch, stored_for, features, is_used
):
    monkeypatch.setattr("numba.config.CPU_NAME", None)
    monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("linux", stored_for, ""))
    compiled.lean_kernel(double)(1.0)
    monkeypatch.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("linux", "another", features))
    again = compiled.lean_kernel(double)
    assert (again(2.0), bool(again.stats.cache_hits)) == (4.0, is_used)


def test_a_lean_kernel_cannot_allocate(own_cache):
    def allocates():
        return np.zeros(3)[0]

    with pytest.raises(NumbaError, match="zeros"):
        compiled.lean_kernel(allocates)()
