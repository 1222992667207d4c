import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from sklearn import metrics

from streamnet.evaluation.fills import FillTally, fill_report
from streamnet.evaluation.ranking import average_precision, roc_auc

tied_or_not = st.one_of(st.integers(0, 3).map(float), st.floats(0, 1e6))


@given(st.lists(st.tuples(st.booleans(), tied_or_not), min_size=2, max_size=60))
def test_ranking_measures_equal_scikit_learns(pairs):
    labels, scores = map(np.array, zip(*pairs, strict=True))
    assume(labels.any() and not labels.all())
    assert roc_auc(labels, scores) == pytest.approx(metrics.roc_auc_score(labels, scores))
    expected = metrics.average_precision_score(labels, scores)
    assert average_precision(labels, scores) == pytest.approx(expected)


@pytest.mark.parametrize("labels", [[], [True, True], [False, False]])
def test_ranking_needs_both_classes(labels):
    labels = np.array(labels, dtype=bool)
    scores = np.arange(len(labels), dtype=float)
    assert roc_auc(labels, scores) is None
    assert average_precision(labels, scores) is None


def tally(truth, hidden, value, width=1.0, batch=1000):
    truth, hidden, value = np.array(truth, float), np.array(hidden, bool), np.array(value, float)
    gathered, sources = FillTally(), np.zeros(len(truth), np.int64)
    low, high = value - width, value + width
    for start in range(0, len(truth), batch):
        part = slice(start, start + batch)
        gathered.add(sources[part], truth[part], hidden[part], value[part], low[part], high[part])
    return gathered


def test_fill_errors_of_a_worked_example():
    # The first cell has no earlier value and the fifth no truth, so only 9 and 1 are tested.
    # They get 8.5 and 3 from the model, 3 and 3 from the mean, 4 and 4 from the last value.
    errors = tally([7, 2, 4, 9, np.nan, 1], [1, 0, 0, 1, 1, 1], [0, 0, 0, 8.5, 0, 3]).errors()
    assert vars(errors) == pytest.approx(
        {
            "cells": 2,
            "error": np.sqrt((0.25 + 4) / 2),
            "mean_error": np.sqrt((36 + 4) / 2),
            "last_value_error": np.sqrt((25 + 9) / 2),
            "coverage": 0.5,
        }
    )


@pytest.mark.parametrize("batch", [1, 7, 1000])
def test_pooled_errors_equal_a_plain_loop_for_any_batching_unit_and_origin(batch):
    random = np.random.default_rng(0)
    tallies, misses = {}, []
    for name, unit, origin in [("a", 1.0, 0.0), ("b", 0.01, 1e9)]:
        truth = origin + unit * random.normal(size=200).cumsum()
        hidden = (random.random(200) < 0.3) & (np.arange(200) > 0)
        value = truth + unit * random.normal(size=200)
        tallies[name] = tally(truth, hidden, value, batch=batch)
        for row in np.flatnonzero(hidden):
            shown = truth[:row][~hidden[:row]]
            misses.append(([value[row], shown.mean(), shown[-1]] - truth[row]) / truth.std())
    report = fill_report(tallies)
    assert report.cells == len(misses)
    found = [report.error, report.mean_error, report.last_value_error]
    assert found == pytest.approx(np.sqrt(np.mean(np.square(misses), axis=0)), rel=1e-5)


def test_a_constant_feature_does_not_flatter_the_figures():
    varying = tally([1, 2, 3], [0, 0, 1], [0, 0, 9])
    constant = tally([5, 5, 5], [0, 1, 1], [5, 5, 5])
    assert fill_report({"v": varying, "c": constant}) == fill_report({"v": varying})
    assert fill_report({"c": constant}) is None


def test_the_largest_values_give_finite_errors():
    report = fill_report({"a": tally([1e308, -1e308, 1e308], [0, 1, 1], [0, 1e308, 0])})
    assert np.isfinite([report.error, report.mean_error, report.last_value_error]).all()
