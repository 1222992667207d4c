"""The vectorised kernels of linear algebra, and the summaries in kernels, against plain numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnet import direct
from streamnet.compiled import lean_kernel
from streamnet.elastic.solver import Dictionary, Net, solve
from streamnet.elastic.topologies import regular_graph
from streamnet.online.gaussian import multiply_symmetric, precision_of, room_to_invert, sweep
from streamnet.online.imputation.autoregression import Autoregression
from streamnet.online.imputation.volatility import SHARE, USUAL, Volatility
from streamnet.online.scaling.units import Rescaling
from tests.online.streams import blanked, wandering

seeds = st.integers(0, 10_000)


@lean_kernel
def compiled_sweep(matrix, size, first, last):
    sweep(matrix, size, first, last)


@lean_kernel
def compiled_product(matrix, vector, product):
    multiply_symmetric(matrix, vector, product)


def definite(size, seed):
    root = np.random.default_rng(seed).normal(size=(size, size + 3))
    return root @ root.T


@pytest.mark.parametrize("size", [0, 1, 3, 4, 9, 14, 16])
def test_a_symmetric_product_is_the_plain_one_and_stays_within_its_length(size):
    matrix, vector, product = definite(size, 0), np.arange(size) - 2.5, np.full(size + 4, np.nan)
    compiled_product(matrix, vector, product)
    assert product[:size] == pytest.approx(matrix @ vector)
    assert np.isnan(product[size:]).all()


@given(seeds, st.integers(1, 14), st.data())
def test_sweeps_give_the_marginal_precision_and_then_the_inverse(seed, size, data):
    matrix, first = definite(size, seed), data.draw(st.integers(0, size - 1))
    inverse, room = np.linalg.inv(matrix), room_to_invert(14)
    room[:] = np.nan  # Nothing outside the lower triangle may count.
    room[np.tril_indices(size)] = matrix[np.tril_indices(size)]
    compiled_sweep(room, size, 0, first)
    marginal = np.linalg.inv(inverse[first:, first:])
    assert np.tril(room[first:size, first:size]) == pytest.approx(np.tril(marginal))
    compiled_sweep(room, size, first, size)
    assert room[:size, :size] == pytest.approx(inverse)


@pytest.mark.parametrize("ridge", [1.0, -30.0])
def test_a_precision_is_the_inverse_even_if_the_matrix_is_not_definite(ridge):
    matrix = definite(6, 0)
    found = precision_of(matrix.copy(), np.full(6, ridge))
    assert found == pytest.approx(np.linalg.inv(matrix + ridge * np.eye(6)))
    assert (found == found.T).all()


@given(seeds, st.integers(1, 14), st.sampled_from(["line", "grid", "torus"]))
def test_features_are_solved_alike_whether_or_not_they_share_a_system(seed, features, topology):
    random, graph = np.random.default_rng(seed), regular_graph(topology, 16)
    means = random.normal(size=(graph.size, features))
    counts = np.tile(random.uniform(1, 9, (graph.size, 1)), features)
    counts[random.integers(graph.size), random.integers(features)] = 0
    stiffness = (0.1 * graph.stretching + 0.2 * graph.bending).toarray()
    wanted = [
        np.linalg.solve(np.diag(shares) + stiffness, shares * column)
        for shares, column in zip((counts / counts.sum(axis=0)).T, means.T, strict=True)
    ]
    found = solve(Net(graph, np.zeros(means.shape), 0.1, 0.2), Dictionary(means, counts))
    assert pytest.approx(np.array(wanted), abs=1e-8) == found.T


def test_rescaled_moments_are_those_of_the_rescaled_samples():
    samples = np.column_stack([np.random.default_rng(0).normal(size=(50, 6)), np.ones(50)])
    expert, ratio, shift = Autoregression.blank(2), np.array([2.0, 0.5]), np.array([1.0, -3.0])
    expert.moments = samples.T @ samples
    expert.filter.inputs[:] = samples[0, 2:]
    expert.rescale(Rescaling(ratio, shift))
    samples[:, :-1] = samples[:, :-1] * np.tile(ratio, 3) + np.tile(shift, 3)
    assert expert.moments == pytest.approx(samples.T @ samples)
    assert expert.filter.inputs == pytest.approx(samples[0, 2:])


@pytest.mark.parametrize(("memory", "is_ordered"), [(0.0, False), (0.9, True)])
def test_volatility_learns_the_usual_step_and_counts_only_in_ordered_rows(memory, is_ordered):
    rows, volatility = blanked(wandering(400, 3, memory=memory), 0.1), Volatility.blank(3)
    volatility.learn(rows, 1.0, np.full(3, 0.1))
    usual = np.nanmean(np.diff(rows, axis=0) ** 2, axis=0)
    assert volatility.table[:, USUAL] == pytest.approx(usual)
    assert volatility.table[:, SHARE] == pytest.approx(is_ordered * 0.1 / np.sqrt(usual))


def test_a_direct_call_answers_alike_and_the_check_finds_a_second_type(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    @direct.direct
    @lean_kernel
    def last(values):
        return values[-1]

    monkeypatch.setattr(direct, "is_checked", False)
    assert last(np.arange(4.0)) == 3
    monkeypatch.setattr(direct, "is_checked", True)
    assert last(np.arange(5.0)) == 4
    with pytest.raises(TypeError, match="last was called with two types"):
        last(np.arange(8.0)[::2])
