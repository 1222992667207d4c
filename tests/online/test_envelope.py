"""A feature's usual highs and lows, and what they do to its score."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.online.alerts.envelope import ENVELOPE, excess_of, learn_envelope
from tests.online.telemetry import DAY, busy, noise, watch


def envelope_of(values):
    envelope = np.zeros(1, ENVELOPE).view(np.recarray)[0]
    for value in values:
        learn_envelope(envelope, value)
    return envelope


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(3, 5), st.floats(-1e6, 1e6))
def test_the_usual_extremes_are_the_means_of_those_of_the_blocks(seed, count, level):
    blocks = (level + noise(300 * count, seed)).reshape(count, 300)
    envelope = envelope_of(blocks.flat)
    assert envelope.high == pytest.approx(blocks.max(axis=1).mean(), abs=1e-6)
    assert envelope.low == pytest.approx(blocks.min(axis=1).mean(), abs=1e-6)
    assert excess_of(envelope, level) == 0
    assert 0 < excess_of(envelope, envelope.high + 0.01) < excess_of(envelope, envelope.high + 2)
    assert excess_of(envelope, level - 1e9) == excess_of(envelope, level + 1e9)


def test_a_jump_counts_for_more_where_it_also_passes_the_usual_highs():
    def score_at(place):
        load = 20 + 60 * busy(12 * DAY) + noise(12 * DAY)
        load[place - 10 : place + 1] = 20 + 60 * busy(12 * DAY)[place - 10 : place + 1]
        load[place] += 6
        return watch({"load": load}).answers.score[place]

    assert score_at(11 * DAY + DAY // 2) > score_at(11 * DAY + DAY // 4) + 0.3
