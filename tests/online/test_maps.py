"""The maps as a stream shapes them: error maps, forgetting, mending, growth and pooling."""

import math

import numpy as np
import pytest

from streamnet import InputError, Model
from streamnet.elastic.projection import project
from tests.online.streams import blanked, curved, kinds, model_for, run


def test_each_error_map_lowers_the_error_on_curved_data():
    table = curved(8000, noise=0.02)
    model, answers = run(table)
    errors = np.sqrt((answers.errors[4000:] ** 2).mean(axis=0))
    assert errors[1] < 0.9 * errors[0]
    assert errors[2] < 0.9 * errors[1]
    left = np.linalg.norm((table - answers.reconstruction) / model.scale, axis=1)
    assert left[-100:] == pytest.approx(answers.errors[-100:, 2])


def test_a_flat_stream_has_next_to_no_topographic_error():
    random = np.random.default_rng(0)
    model, answers = run(random.uniform(size=(5000, 2)) @ random.normal(size=(2, 5)))
    assert (answers.instability[1000:] > 0).mean() < 0.01
    assert model.quality().levels[0].topographic_error < 0.01


@pytest.mark.parametrize("half_life", [500, math.inf])
def test_counts_decay_with_the_half_life(half_life):
    model, _ = run(curved(10_000), half_life=half_life)
    weight = min(half_life / math.log(2), 10_000)
    assert 0.75 * weight < model.maps()[0].counts.sum() < 1.1 * weight  # Doubtful rows weigh less.


def test_the_state_stops_growing():
    table = blanked(curved(40_000), 0.1)
    model, _ = run(table[:10_000])
    size = model.nbytes
    model.process(table[10_000:])
    assert model.nbytes == pytest.approx(size, rel=0.01)


def test_a_folded_map_is_noticed_and_laid_out_again():
    random = np.random.default_rng(0)
    table = random.uniform(size=(9000, 2)) @ random.normal(size=(2, 5))
    model, _ = run(table[:4400])
    first, order = model._map.parts.maps.first.arrays, random.permutation(100)
    first.nodes.move_to(first.nodes.view[order])
    first.means[:], first.counts[:] = first.means[order], first.counts[order]
    model._map.parts.monitor.surprise.has_changed = lambda: False  # Leave it to the other one.
    answers = model.process(table[4400:])
    assert (answers.instability[:100] > 0).mean() > 0.5
    assert "folded" in model.take_events()[1].detail
    assert (answers.instability[-1000:] > 0).mean() < 0.05


def test_a_map_whose_records_have_left_most_of_it_is_laid_out_again():
    random = np.random.default_rng(0)
    table = random.uniform(size=(20_000, 2))
    table[4000:, 0] = table[4000:, 1] + 0.01 * random.normal(size=16_000)
    model, _ = run(table[:4000], half_life=math.inf)
    model._map.parts.maps.first.arrays.counts[:] *= 1e-4
    model._map.parts.monitor.instability.has_changed = lambda: False
    model._map.parts.monitor.dead_nodes = -40
    model.process(table[4000:])
    assert any("stale" in event.detail for event in model.take_events())


def test_a_late_feature_joins_without_a_flood_of_alarms():
    table = curved(5000)
    model, _ = run(table[:2000, :5])
    model.add_features(["late"])
    table[4900, 5] += 6
    answers = model.process(table[2000:])
    assert kinds(model) == ["ready", "reanneal"]
    assert answers.anomaly.mean() < 0.01
    assert answers.blame[2900].argmax() == 5


@pytest.mark.parametrize("topology", ["line", "ring", "hexagonal", "torus", "sphere", "cube"])
def test_other_nets_stream(topology):
    table = curved(3000)
    table[2900] += 6
    _, answers = run(table, topology=topology)
    assert answers.anomaly[2900]
    assert np.median(answers.errors[2000:, 0]) < 0.5 * np.sqrt(6)


def test_a_net_grows_to_its_limit_and_fits_better():
    table = curved(6000)
    (_, fixed), (model, grown) = run(table, nodes=9), run(table, nodes=9, grow_to=64)
    assert 40 < len(model.maps()[0].nodes) <= 64
    assert np.mean(grown.errors[4000:, 0]) < np.mean(fixed.errors[4000:, 0])


def map_error(model, table):
    first, center, scale = model.maps()[0], table.mean(axis=0), table.std(axis=0)
    found = project(first.graph, (first.nodes - center) / scale, (table - center) / scale)
    return np.sqrt(np.mean(found.distance**2))


def test_models_that_each_see_a_part_pool_to_one_map_of_the_whole():
    table = curved(24_000)
    quarter = 2 * (table[:, 0] > 0) + (table[:, 1] > 0)
    models = {str(index): model_for(table) for index in range(4)}
    for batch in np.array_split(np.arange(24_000), 12):
        shares = {name: model.share() for name, model in models.items()}
        for name, model in models.items():
            model.pool(name, shares)
            model.process(table[batch][quarter[batch] == int(name)])
    whole = map_error(run(table)[0], table)
    places = np.array([model.score(table[:500]).position for model in models.values()])
    assert max(map_error(model, table) for model in models.values()) < 1.1 * whole
    assert np.median(np.ptp(places, axis=0)) < 0.03


def test_pooling_a_share_again_counts_nothing_twice():
    (one, _), (other, _) = run(curved(1000)), run(curved(1000))
    apart = one.maps()[0].counts.sum() + other.maps()[0].counts.sum()
    for _ in range(3):
        one.pool("one", {"one": one.share(), "other": other.share(), "warming": b""})
        other.pool("other", {"one": one.share()})
    assert one.maps()[0].counts.sum() == pytest.approx(apart)


@pytest.mark.parametrize("rows", [[1.0, 2.0], [[1.0, 2.0, 3.0]], [["a", "b"]]])
def test_rows_of_the_wrong_shape_or_kind_are_refused(rows):
    with pytest.raises(InputError, match="rows"):
        Model(["a", "b"]).process(rows)
