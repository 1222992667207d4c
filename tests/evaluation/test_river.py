import math
import pickle
import random
from decimal import Decimal

import numpy as np
import pytest
from river import anomaly, checks, datasets, linear_model, metrics, preprocessing

from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.river import ElasticMapDetector, ElasticMapImputer

ESTIMATORS = [ElasticMapDetector, ElasticMapImputer]


def curve(count, seed=0):
    draw = np.random.default_rng(seed)
    t = draw.uniform(-1, 1, count)
    return np.column_stack([t, t**2, 10 + 3 * t]) + draw.normal(0, 0.02, (count, 3))


def records(rows):
    return [dict(zip("abc", row, strict=True)) for row in rows.tolist()]


def trained(kind, **parameters):
    estimator = kind(**parameters)
    for x in records(curve(600)):
        estimator.learn_one(x)
    return estimator


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_rivers_own_checks_pass_with_none_skipped(kind, monkeypatch):
    monkeypatch.setattr(datasets, "CreditCard", datasets.Shuttle)  # CreditCard is a download.
    random.seed(0)  # The checks shuffle and drop features.
    assert not kind()._unit_test_skips()
    checks.check_estimator(kind())


def test_estimators_take_the_models_options_with_the_same_defaults():
    assert ElasticMapDetector().model.options == ModelOptions()
    assert ElasticMapDetector(preset="sensors").clone().model.options.alarm_rate == 0.01
    assert ElasticMapImputer(nodes=16).clone().model.options.nodes == 16
    with pytest.raises(ValueError, match="alarm_rate"):
        ElasticMapDetector(alarm_rate=2)


def test_scoring_then_learning_gives_the_models_own_scores():
    rows = curve(500)
    rows[200::7, 1] = np.nan
    detector, scores = ElasticMapDetector(), []
    for x in records(rows):
        scores.append(detector.score_one(x))
        detector.learn_one(x)
    expected = np.nan_to_num(Model(["a", "b", "c"]).process(rows).score)
    first = ModelOptions().warmup + 1  # The map is built when this record is learnt.
    assert scores[first:] == pytest.approx(expected[first:])
    assert scores[: first - 1] == [0] * (first - 1)


@pytest.mark.parametrize(
    ("kind", "method"), [(ElasticMapDetector, "score_one"), (ElasticMapImputer, "transform_one")]
)
def test_answering_learns_nothing(kind, method):
    estimator = trained(kind)
    before = estimator.model.to_bytes()
    getattr(estimator, method)({"a": 50.0, "b": None, "new": 1.0})
    assert estimator.model.to_bytes() == before


def test_every_spelling_of_a_gap_gets_the_same_answer():
    imputer, detector = trained(ElasticMapImputer), trained(ElasticMapDetector)
    absent = {"c": 11.5, "a": 0.5}
    assert imputer.transform_one(absent) == absent | {"b": pytest.approx(0.25, abs=0.08)}
    for gap in (None, math.nan, np.float32("nan"), math.inf, "NA"):
        assert imputer.transform_one(absent | {"b": gap}) == imputer.transform_one(absent)
        assert detector.score_one(absent | {"b": gap}) == detector.score_one(absent)


def test_any_type_of_number_counts():
    detector = trained(ElasticMapDetector)
    score = detector.score_one({"a": 0.5, "b": 1.0, "c": 10.0})
    assert score > detector.model.threshold
    assert detector.score_one({"a": np.float32(0.5), "b": True, "c": np.int64(10)}) == score
    assert detector.score_one({"a": Decimal("0.5"), "b": 1, "c": "10"}) == score


def test_imputer_passes_text_on_and_leaves_out_a_gap_that_it_cannot_fill():
    x = {"a": 0.0, "b": 0.0, "c": 10.0, "site": "north"}
    assert trained(ElasticMapImputer).transform_one(x | {"unseen": None}) == x


def test_a_new_key_of_any_type_joins_and_is_filled():
    imputer = trained(ElasticMapImputer)
    for x in records(curve(1500, seed=1)):
        imputer.learn_one(x | {1: 100 * x["a"], "1": -x["a"]})
    filled = imputer.transform_one({"a": 0.5, "b": 0.25, "c": 11.5})
    assert (filled[1], filled["1"]) == pytest.approx((50, -0.5), rel=0.25)


def test_a_frozen_model_takes_no_new_key():
    detector = trained(ElasticMapDetector, freeze_after=300)
    detector.learn_one({"a": 0.0, "new": 1.0})
    assert detector.model.features == ("a", "b", "c")


def test_a_pickled_detector_goes_on_to_the_same_scores():
    detector = trained(ElasticMapDetector)
    twin = pickle.loads(pickle.dumps(detector))
    for x in records(curve(50, seed=1)):
        assert twin.score_one(x) == detector.score_one(x)
        twin.learn_one(x)
        detector.learn_one(x)


def test_detector_works_behind_a_scaler_and_inside_a_filter():
    guard = anomaly.QuantileFilter(ElasticMapDetector(), q=0.99)
    pipeline = preprocessing.MaxAbsScaler() | guard
    for x in records(curve(600)):
        pipeline.learn_one(x)
    assert guard.classify(pipeline.score_one({"a": 0.0, "b": 0.9, "c": 12.0}))
    assert not guard.classify(pipeline.score_one({"a": 0.5, "b": 0.25, "c": 11.5}))


def test_imputer_in_a_pipeline_beats_leaving_the_gaps_out():
    def error(pipeline):
        mean = metrics.MAE()
        for number, x in enumerate(records(curve(1200))):
            y = 5 * x["b"] if number % 3 else 5 * x.pop("b")
            if number > 600:
                mean.update(y, pipeline.predict_one(x))
            pipeline.learn_one(x, y)
        return mean.get()

    plain = preprocessing.StandardScaler() | linear_model.LinearRegression()
    assert error(ElasticMapImputer() | plain.clone()) < error(plain) / 2
