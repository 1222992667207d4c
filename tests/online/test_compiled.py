"""compiled.py is the one place that uses private parts of numba. These tests hold it to them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.errors import NumbaError

import streamnet
from streamnet import compiled

PACKAGE = Path(streamnet.__file__).parent
PRIVATE = re.compile(r"numba\.core import caching|\b_nrt\b|numba\._|pydantic\._|__pydantic_")
PROGRAM = """
import sys
from pathlib import Path
from streamnet import compiled
compiled._PACKAGE = Path(sys.argv[1])
import streamnet
streamnet.__path__.append(sys.argv[1])
from streamnet.made_up_kernel import scaled
print(scaled(2.0), sum(scaled.stats.cache_hits.values()))
"""


def test_no_other_file_uses_private_parts_of_numba_or_pydantic():
    users = [file.name for file in PACKAGE.rglob("*.py") if PRIVATE.search(file.read_text("utf-8"))]
    assert users == ["compiled.py"]


def test_a_kernel_is_cached_until_a_file_that_it_imports_changes(tmp_path):
    (tmp_path / "made_up_kernel.py").write_text(
        "from streamnet.compiled import lean_kernel\n"
        "from streamnet.made_up_constants import FACTOR\n"
        "@lean_kernel\ndef scaled(x): return FACTOR * x\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}

    def run_with(factor):
        (tmp_path / "made_up_constants.py").write_text(f"FACTOR = {factor}\n")
        command = [sys.executable, "-c", PROGRAM, tmp_path]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert [run_with(3), run_with(3), run_with(5)] == [["6.0", "0"], ["6.0", "1"], ["10.0", "0"]]


def test_a_lean_kernel_cannot_allocate(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def allocates():
        return np.zeros(3)[0]

    with pytest.raises(NumbaError, match="zeros"):
        compiled.lean_kernel(allocates)()
