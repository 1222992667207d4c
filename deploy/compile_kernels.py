"""Fill the kernel cache while the image is built, by doing once what a container may do."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np

from streamnet.cli.main import main
from streamnet.layout.live import lay_out_dictionary
from streamnet.records.formats import known
from streamnet.records.readings.rehearsal import rehearse

ROWS = 6_000


def write_history(path: Path) -> None:
    """A curve with gaps, a feature that joins late, and a lasting shift."""
    random = np.random.default_rng(0)
    rows = np.sin(random.uniform(0, 3, (ROWS, 1)) * [1, 2, 3, 4])
    rows += random.normal(0, 0.05, rows.shape)
    rows[random.random(rows.shape) < 0.05] = np.nan
    rows[: ROWS // 4, -1] = np.nan
    rows[ROWS // 2 :] += 5
    np.savetxt(path, rows, fmt="%.4f", delimiter=",", header="a,b,c,d", comments="")


def run(command: str) -> None:
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
        if status := main([*command.split(), "--log-level", "error"]):
            sys.exit(status)


def rehearse_page() -> None:
    """The live map's view of distances, which is worked out only when someone asks for it."""
    means = np.random.default_rng(0).normal(size=(20, 3))
    first = lay_out_dictionary(means, np.ones(len(means)), None)
    lay_out_dictionary(means, np.ones(len(means)), first).place(means)


with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    write_history(Path("history.csv"))
    run("score history.csv --detail --predict a --freeze-after 5000")
    run("score history.csv --preset sensors --exact --grow-to 120")
    run("evaluate history.csv")
    run("fit history.csv --save fitted")
    run("score history.csv --model fitted")
    run("layout history.csv")
    run("demo --records 1000 --http-host 127.0.0.1 --http-port 0")
    rehearse_page()
    for name in ("influx", "otlp-proto"):
        rehearse(known.load(name), b"m x=1 1")
