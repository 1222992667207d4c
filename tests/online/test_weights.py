"""What a caller of `MapModel` can ask for each row: a weight, causes, and the raw score."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from streamnet import ModelOptions
from streamnet.online.map_model import MapModel
from tests.online.streams import assert_same_answers, blanked, curved, joined


def map_model(**options):
    model = MapModel(ModelOptions(nodes=25, **options))
    model.widen(list("abcd"))
    return model


def with_a_fault():
    rows, weights = curved(4000, 4), np.ones(4000)
    faulty = np.r_[100:150, 1000:2500, 3000:4000:3]
    rows[faulty, 0] += 30
    weights[faulty] = 0
    return rows, weights


def test_rows_of_no_weight_are_scored_and_leave_the_model_as_if_they_had_never_come():
    rows, weights = with_a_fault()
    model, spared = map_model(), map_model()
    answers, wanted = (
        model.process(rows, weights).answers,
        spared.process(rows[weights > 0]).answers,
    )
    np.testing.assert_array_equal(answers.score[weights > 0], wanted.score)
    assert answers.anomaly[1000:2500].all()
    assert [event.kind for event in model.take_events()] == ["ready"]
    assert model.quality() == spared.quality()
    assert model.seen == len(rows)


@pytest.mark.parametrize("options", [{}, {"preset": "sensors", "freeze_after": 3200}])
def test_weighted_rows_give_equal_answers_in_any_batches(options):
    rows, weights = with_a_fault()
    rows, weights = blanked(rows, 0.1), weights * np.random.default_rng(0).random(len(rows))
    model = map_model(**options)
    parts = [model.process(rows[i : i + 37], weights[i : i + 37]) for i in range(0, len(rows), 37)]
    whole = map_model(**options).process(rows, weights)
    assert_same_answers(joined([part.answers for part in parts]), whole.answers)


def test_a_weight_multiplies_what_a_row_adds_to_the_dictionary():
    def added(weight):
        model, rows = map_model(), curved(301, 4)
        model.process(rows[:300])
        before = model.maps()[0].counts.sum()
        model.process(rows[300:], np.array([weight]))
        return model.maps()[0].counts.sum() - before

    assert added(0.25) == pytest.approx(added(1.0) / 4)
    assert added(1.0) > 0


def test_rows_that_are_no_anomaly_are_explained_on_request():
    model, rows = map_model(), curved(1100, 4)
    model.process(rows[:1000])
    asked = np.arange(100) % 2 == 0
    batch = model.score(rows[1000:], explain_above=np.where(asked, -np.inf, np.inf))
    answers = batch.answers
    assert (np.isfinite(answers.expected).all(axis=1) == (asked | answers.anomaly)).all()
    assert answers.blame[asked].sum(axis=1) == pytest.approx(1)
    assert spearmanr(batch.raw_scores, answers.score).statistic > 0.9
