"""Real calls on made-up data, one function for each part of `plan`.

A kernel is compiled when it is first called, so nothing here names a kernel or its types. The first
parts enter the model at different places, so that none has to wait for the kernels of another.
"""

import contextlib
import importlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from streamnet.arrays import Floats
from streamnet.cli.settings import read_settings
from streamnet.online.answers import Answers, Extras, blank_answers
from streamnet.online.imputation.imputer import Imputer
from streamnet.online.map_model import MapModel
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.online.sources.chunks import chunks_of
from streamnet.online.sources.passes import closing_entries
from streamnet.records.formats import known
from streamnet.records.formats.interface import ReadingsFormat
from streamnet.records.options import RecordOptions
from streamnet.records.readings.rehearsal import rehearse_format, rehearse_joiner
from streamnet.records.results.json_output import encode_results, result_shape
from streamnet.records.rows import Block

_FEATURES = ("a", "b", "c", "d")
_ROWS, _FEW = 4_000, 100  # Enough for a drift to be accepted; too few to end the warm-up.


def sources() -> None:
    rows = _history(_FEW)
    Model(_FEATURES).process(rows)
    Model(_FEATURES).process(rows, 60.0 * np.arange(_FEW), ["one", "two"] * (_FEW // 2))


def maps() -> None:
    model = MapModel(ModelOptions())
    model.widen(list(_FEATURES))
    model.process(_history(_ROWS))


def imputer() -> None:
    Imputer.of(_history(ModelOptions().warmup), np.nan_to_num)


def results() -> None:
    rows = _history(_FEW)
    block = Block(_FEATURES, rows, np.zeros(_FEW), None, b"{}\n" * _FEW)
    answers = Answers.of(blank_answers(rows, axes=2, levels=2), Extras.blank(rows))
    encode_results(None, np.arange(_FEW), block, answers, result_shape(_FEATURES, (), False, False))


def joiner() -> None:
    rehearse_joiner()


def influx() -> None:
    _read("influx")


def otlp() -> None:
    _read("otlp-proto")


def service() -> None:
    from streamnet.service.state.scorers import Scorers
    from streamnet.web.live import LiveView

    LiveView.load_kernels(Scorers(ModelOptions(), RecordOptions()).load_kernels())
    fleet = Model(_FEATURES)
    fleet.process(_history(_FEW), keys=["one"] * _FEW)
    fleet.score(_history(_FEW))
    list(chunks_of(fleet.source_table))
    closing_entries(fleet.source_table.tables, fleet.source_table.places["one"], _FEW)


def layouts() -> None:
    from streamnet.layout.live import lay_out_dictionary
    from streamnet.layout.lvq import lvq

    means = np.nan_to_num(_history(_FEW))
    first = lay_out_dictionary(means, np.ones(_FEW), None)
    lay_out_dictionary(means, np.ones(_FEW), first).place(means)
    lvq(means, np.ones(_FEW), np.arange(_FEW) % 2, 10, np.random.default_rng(0))
    with _history_file(_FEW) as file:
        for method in ("mds", "sammon", "nn-mds", "som"):
            _run("layout", file, f"--method {method}")


def fits() -> None:
    with _history_file(4 * _FEW) as file:
        for shape in ("grid", "cube", "points", "tree --nodes 6"):
            _run("fit", file, f"--topology {shape}")


def options() -> None:
    """The kernels that only some settings and files call for."""
    with _history_file(_ROWS) as file:
        _run("score", file, "--detail --predict a --freeze-after 3000 --features a --features b")
        _run("score", file, "--preset sensors --exact --grow-to 110")
        _run("evaluate", file, "")


def _history(count: int) -> Floats:
    """A curve with gaps, a wild value, a feature that joins late, and a lasting shift."""
    random = np.random.default_rng(0)
    rows = np.sin(random.uniform(0, 3, (count, 1)) * [1, 2, 3, 4])
    rows += random.normal(0, 0.05, rows.shape)
    rows[:, 1:][random.random((count, 3)) < 0.05] = np.nan
    rows[count // 5, 0] = 100
    rows[: count // 4, -1] = np.nan
    rows[count // 3 :] += 5
    return rows


@contextlib.contextmanager
def _history_file(count: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="streamnet-") as folder:
        path = Path(folder, "history.csv")
        np.savetxt(path, _history(count), "%.4f", ",", header=",".join(_FEATURES), comments="")
        yield path


def _run(command: str, file: Path, flags: str) -> None:
    """Not through `main`, which would start compiling processes of its own."""
    module = importlib.import_module(f"streamnet.cli.{command}")
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")):
        module.main(read_settings(command, module.Settings, [str(file), *flags.split()]))


def _read(name: str) -> None:
    form = known.load(name)
    assert isinstance(form, ReadingsFormat)
    rehearse_format(form, b"m x=1 1")
