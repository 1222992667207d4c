"""Which features get covariances."""

import numpy as np
import pytest

from streamnet.online.coupling import count_coupled


def rows_with_gaps(features, share):
    return np.where(np.random.default_rng(0).random((256, features)) < share, np.nan, 1.0)


@pytest.mark.parametrize(
    ("features", "share", "expected"),
    [(500, 0, 320), (320, 0.25, 320), (180, 0.5, 180), (24, 1, 24)],
)
def test_usual_gaps_leave_all_features_coupled(features, share, expected):
    assert count_coupled(rows_with_gaps(features, share)) == expected


def test_an_outage_of_whole_rows_changes_nothing():
    rows = np.ones((256, 200))
    rows[:100] = np.nan
    assert count_coupled(rows) == 200


def test_rows_that_are_mostly_gaps_couple_their_shared_features_and_few_others():
    rows = np.hstack([np.ones((256, 10)), rows_with_gaps(300, 0.999)])
    assert count_coupled(rows) == 10 + 24
    assert 185 < count_coupled(rows_with_gaps(320, 0.5)) < 200
