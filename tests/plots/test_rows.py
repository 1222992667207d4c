"""A file's rows lie on a streamed map where their results put them."""

import json

import numpy as np
import pytest

from streamnet import InputError, Model, SettingsError
from streamnet.cli.main import main
from streamnet.plots.rows import rows_for
from streamnet.plots.scene import scene_of
from streamnet.records.options import FieldOptions, FileOptions
from tests.web.support import fleet


@pytest.fixture
def saved(tmp_path):
    """A fleet's file, with a counter, and the model that has learnt it."""
    file, model = tmp_path / "fleet.jsonl", tmp_path / "model"
    file.write_text("\n".join(map(json.dumps, fleet(["a", "b"], 250, 1_736_121_600))))
    assert main(["score", str(file), "--by", "host", "--save", str(model)]) == 0
    return file, model


def read(file, model, label=None):
    return rows_for(Model.load(model), str(file), FieldOptions(), FileOptions(), label)


def test_a_fleets_rows_are_drawn_where_a_frozen_model_scores_them(saved, capsys):
    file, model = saved
    capsys.readouterr()
    assert main(["score", str(file), "--model", str(model), "--freeze-after", "0"]) == 0
    results = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    rows, labels = read(file, model, "host")
    scene = scene_of(Model.load(model), 1, rows)
    np.testing.assert_allclose(scene.positions, [each["position"] for each in results], atol=1e-5)
    assert labels == [each["key"] for each in results]
    assert np.median(scene.distances) < 2


def test_a_wrong_label_a_bad_record_and_an_empty_file_are_named(saved):
    file, model = saved
    with pytest.raises(SettingsError, match=r"'hots' matches no field.*host"):
        read(file, model, "hots")
    file.write_text(file.read_text() + "\n{broken")
    with pytest.raises(InputError, match="record 501: not valid JSON"):
        read(file, model)
    file.write_text("")
    with pytest.raises(InputError, match="no records"):
        read(file, model)
