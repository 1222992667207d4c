import doctest

import numpy as np
import pytest

pytest.importorskip("sklearn")

from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import check_estimator

import streamnet.sklearn
from streamnet.sklearn import ElasticMap

X = np.random.default_rng(0).uniform(-1, 1, 200)
PARABOLA = np.column_stack([100 * X, 5 + X**2])


@pytest.mark.parametrize(
    "estimator", [ElasticMap(), ElasticMap("sphere", nodes=18, levels=1)], ids=["grid", "sphere"]
)
def test_the_estimator_passes_scikit_learns_checks(estimator):
    results = check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_the_docstrings_example_runs():
    outcome = doctest.testmod(streamnet.sklearn)
    assert outcome.attempted and not outcome.failed


def test_positions_lead_back_to_the_rows_in_their_own_units():
    curve = ElasticMap("line").fit(PARABOLA)
    back = curve.inverse_transform(curve.transform(PARABOLA))
    assert (np.abs(back - PARABOLA).mean(axis=0) < [1, 0.01]).all()


def test_hiding_a_feature_gives_a_regression():
    filled = ElasticMap("line", levels=1).fit(PARABOLA).reconstruct([[50, np.nan]])
    assert filled[0, 1] == pytest.approx(5.25, abs=0.02)


def test_cross_validation_prefers_a_curve_that_can_bend():
    search = GridSearchCV(ElasticMap("line", nodes=20, levels=1), {"bend": [1e6, 1]}, cv=2)
    assert search.fit(PARABOLA).best_params_ == {"bend": 1}


def test_a_wrong_parameter_is_named():
    with pytest.raises(ValueError, match=r"^topology: .*'ring'"):
        ElasticMap("rng").fit(PARABOLA)
