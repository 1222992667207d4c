"""Answers depend only on the rows and their order; stored models open whole or not at all."""

import copy
import json
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet import InputError, Model, ModelFileError, ModelOptions, StreamnetError, container
from tests.online.streams import assert_same_answers, blanked, curved, joined, model_for, run

FIXTURES = Path(__file__).with_name("fixtures")
VARIANTS = [
    {},
    {"warmup": 20, "half_life": 300, "predict": ("f1",)},
    {"exact": True, "nodes": 16, "levels": 2},
    {"preset": "sensors", "freeze_after": 700},
    {"topology": "ring", "nodes": 12, "grow_to": 20},
]


@cache
def eventful():
    table = blanked(curved(2400, 4), 0.1)
    table[1300:, 0] += 8
    table[:600, 3] = table[900:905] = np.nan
    return table


@cache
def unbroken(variant):
    model, answers = run(eventful(), **VARIANTS[variant])
    return model.to_bytes(), answers


@pytest.mark.parametrize("size", [1, 7, 256, 1000])
def test_any_batch_size_gives_equal_answers(size):
    model = model_for(eventful())
    parts = [model.process(eventful()[start : start + size]) for start in range(0, 2400, size)]
    assert_same_answers(joined(parts), unbroken(0)[1])


@settings(max_examples=8)
@pytest.mark.parametrize("variant", range(len(VARIANTS)))
@given(cuts=st.lists(st.integers(0, 300) | st.integers(0, 2400), min_size=1, max_size=6))
def test_saving_peeking_and_going_on_equals_not_stopping(variant, cuts):
    model, parts = model_for(eventful(), **VARIANTS[variant]), []
    for start, stop in pairwise([0, *sorted(cuts), 2400]):
        parts.append(model.process(eventful()[start:stop]))
        model.score(eventful()[:9])
        model = Model.from_bytes(model.to_bytes())
    assert_same_answers(joined(parts), unbroken(variant)[1])
    assert model.to_bytes() == unbroken(variant)[0]


@pytest.mark.parametrize("preset", ["general", "sensors"])
def test_a_peek_answers_as_if_each_row_came_next(preset):
    model, _ = run(eventful()[:1000], preset=preset)
    rows = eventful()[1000:1012]
    expected = joined([copy.deepcopy(model).process([row]) for row in rows])
    assert_same_answers(model.score(rows), expected)


@cache
def small_file():
    return run(curved(40, 2), warmup=16, nodes=4, levels=1)[0].to_bytes()


@given(st.data())
def test_any_changed_or_missing_byte_is_refused(data):
    stored = bytearray(small_file())
    place = data.draw(st.integers(0, 40) | st.integers(0, len(stored) - 1))
    with pytest.raises(ModelFileError):
        Model.from_bytes(bytes(stored[:place]))
    stored[place] ^= data.draw(st.integers(1, 255))
    with pytest.raises(ModelFileError):
        Model.from_bytes(bytes(stored))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (container.pack("model", 99, {}, {}), "newer.*upgrade"),
        (container.pack("layout", 1, {}, {}), "layout, not a model"),
        (container.pack("model", 1, {"notes": {}}, {}), "damaged"),
        (b"a,b\n1,2\n", "not a streamnet model"),
    ],
    ids=["newer", "another kind", "incomplete", "a table"],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "pump.model").write_bytes(content)
    with pytest.raises(ModelFileError, match=f"pump.model.*{cause}"):
        Model.load(tmp_path / "pump.model")


def test_a_stored_model_takes_a_new_alarm_rate_but_not_a_new_shape():
    loaded = Model.from_bytes(small_file(), ModelOptions(alarm_rate=0.1))
    assert (loaded.threshold, loaded.options.nodes) == (1, 4)
    with pytest.raises(ModelFileError, match="--nodes 4, not 9"):
        Model.from_bytes(small_file(), ModelOptions(nodes=9))


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    path = tmp_path / "pump.model"
    path.write_bytes(b"old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(StreamnetError, match="No space left"):
        Model(["a"]).save(path)
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == {path.name: b"old"}


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        Model.load(tmp_path / "absent")


def test_a_version_1_model_answers_as_it_did_and_goes_on_learning():
    model = Model.load(FIXTURES / "v1.model")
    recorded = json.loads((FIXTURES / "v1.json").read_text())
    answers = model.score(np.array(recorded["rows"], dtype=float))
    assert (model.features, model.seen, model.notes) == (("a", "b", "c"), 60, {"site": "north"})
    assert answers.score == pytest.approx(recorded["scores"], rel=1e-6)
    assert answers.estimate[1, 1] == pytest.approx(recorded["fill"], rel=1e-6)
    assert np.isfinite(model.process(curved(600, 3)).score).all()


def test_a_version_1_share_still_pools():
    model = Model.load(FIXTURES / "v1.model")
    alone = model.maps()[0].counts.sum()
    model.pool("0", {"1": (FIXTURES / "v1.share").read_bytes()})
    assert model.maps()[0].counts.sum() == pytest.approx(2 * alone)
