import numpy as np
import pytest

from streamnet.online.answers import EMPTY, OK, WARMING
from tests.online.streams import blanked, curved, kinds, run, wandering

SEEDS = [0, 1, 2]


def test_rows_warm_up_then_score_and_an_empty_one_has_no_score():
    table = curved(40)
    table[[3, 30]] = np.nan
    _, answers = run(table, warmup=16)
    expected = [WARMING] * 17 + [OK] * 23
    expected[3] = expected[30] = EMPTY
    assert answers.status.tolist() == expected
    assert (np.isfinite(answers.score) == (answers.status == OK)).all()
    assert not answers.anomaly[answers.status != OK].any()


@pytest.mark.parametrize("share_missing", [0, 0.3])
@pytest.mark.parametrize("rate", [0.1, 0.01])
def test_the_alarm_rate_means_what_it_says(rate, share_missing):
    _, answers = run(blanked(curved(12_000), share_missing), alarm_rate=rate)
    assert answers.anomaly[1000:].mean() == pytest.approx(rate, rel=0.35)


def test_the_score_goes_on_rising_past_the_samples_extreme():
    model, answers = run(curved(3000))
    scores = model.score(np.outer([10, 1e3, 1e6], np.ones(6))).score
    assert np.nanmax(answers.score) < scores[0] < scores[1] < scores[2] < np.inf


@pytest.mark.parametrize("seed", SEEDS)
def test_a_spike_is_its_own_first_cause_and_is_told_what_was_expected(seed):
    table, random = curved(3300, 8, seed), np.random.default_rng(seed)
    model, _ = run(table[:3000])
    spiked, cells = table[3000:].copy(), (np.arange(300), random.integers(8, size=300))
    spiked[cells] += random.choice([-6, 6], 300)
    answers = model.score(spiked)
    found = answers.anomaly & (np.nan_to_num(answers.blame).argmax(axis=1) == cells[1])
    assert found.mean() >= 0.9
    assert answers.blame[answers.anomaly].sum(axis=1) == pytest.approx(1)
    assert np.median(abs(answers.expected[cells] - table[3000:][cells])[found]) < 0.5


def test_a_broken_relation_is_an_anomaly_though_each_value_is_usual():
    speed = np.random.default_rng(0).uniform(1, 3, (4000, 1))
    noise = np.random.default_rng(1).normal(0, 0.05, (4000, 3))
    model, _ = run(np.hstack([speed, 10 * speed, speed**2]) + noise)
    assert model.score([[2, 20, 4], [1.1, 11, 1.21], [2, 20, 7]]).anomaly.tolist() == [
        False,
        False,
        True,
    ]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shifted", [slice(1), slice(None)])
def test_a_lasting_shift_alarms_is_noticed_and_is_then_learnt(seed, shifted):
    table = curved(12_000, seed=seed)
    table[4000:, shifted] += 5
    model, answers = run(table, alarm_rate=0.01)
    drifts = [event.record for event in model.take_events() if event.kind == "drift"]
    assert answers.anomaly[4000:4100].mean() > 0.9
    assert len(drifts) == 1
    assert 4000 < drifts[0] < 4700
    assert answers.anomaly[7000:9000].mean() < 0.02
    assert answers.anomaly[9000:].mean() < 0.02


def test_after_a_huge_shift_small_faults_are_seen_again():
    table = curved(6000)
    table[2000:, 0] += 1e7
    table[5900, 0] += 6
    _, answers = run(table)
    assert answers.anomaly[5900]
    assert answers.anomaly[3000:].mean() < 0.005


@pytest.mark.parametrize("seed", SEEDS)
def test_a_burst_of_twenty_is_flagged_from_start_to_end(seed):
    table = curved(4000, seed=seed)
    table[3060:3080] = table[3060] + 5
    model, answers = run(table)
    assert answers.anomaly[3060:3080].all()
    assert kinds(model) == ["ready"]


def test_a_cluster_of_anomalies_stays_flagged_however_long_it_goes_on():
    table, random = curved(30_000), np.random.default_rng(0)
    odd = random.random(30_000) < 0.05
    table[odd] = 5 + 0.05 * random.normal(size=(odd.sum(), 6))
    _, answers = run(table)
    assert answers.anomaly[20_000:][odd[20_000:]].mean() > 0.99
    assert answers.anomaly[~odd].mean() < 0.005


def test_a_new_mode_that_a_third_of_the_rows_take_becomes_normal():
    table, random = curved(14_000), np.random.default_rng(0)
    table[3000:][random.random(11_000) < 0.33, :3] += 8
    table[13_000::100, 5] += 6
    _, answers = run(table)
    assert answers.anomaly[7000:13_000].mean() < 0.005
    assert answers.anomaly[13_000::100].mean() >= 0.9


def test_wild_values_leave_the_scales_alone():
    table = curved(5000)
    huge, large = np.random.default_rng(0).random((2, 5000)) < 0.025  # A period would be learnt.
    table[huge, 0], table[large, 1] = 1e308, -1e12
    model, answers = run(table)
    assert model.scale == pytest.approx(1, abs=0.3)
    assert answers.anomaly[1000:][huge[1000:]].all()
    assert np.isfinite(answers.score[256:]).all()


def test_a_frozen_model_stays_as_it_is_and_keeps_alarming():
    table = curved(4000)
    table[2000:] += 5
    model, _ = run(table[:1000], freeze_after=1000)
    nodes = model.maps()[0].nodes
    answers = model.process(table[1000:])
    assert (model.maps()[0].nodes == nodes).all()
    assert answers.anomaly[1000:].all()
    assert kinds(model) == ["ready", "frozen"]


def test_the_sensors_preset_allows_for_wandering_and_still_sees_a_small_step():
    table = np.column_stack([wandering(1500, 2, memory=0.999), wandering(1500, 3, memory=0.0)])
    table[1200:, 4] += 2.5
    general, sensors = (
        run(table, freeze_after=400, alarm_rate=0.01, preset=preset)[1].anomaly
        for preset in ("general", "sensors")
    )
    assert sensors[400:1200].mean() < 0.1 < general[400:1200].mean()
    assert sensors[1220:].mean() > 0.9


def awkward(kind):
    random, table = np.random.default_rng(0), curved(3000)
    extra = {
        "constant": np.full(3000, 7.3),
        "rarely changing": (np.arange(3000) // 700).astype(float),
        "rare flag": random.random(3000) < 0.02,
        "binary": random.random(3000) < 0.5,
        "integer": random.poisson(2, 3000),
        "large offset": 1e12 + random.normal(size=3000) * 100,
        "never there": np.full(3000, np.nan),
    }
    if kind in extra:
        return np.column_stack([table, extra[kind]])
    return {
        "duplicate rows": lambda: table[random.integers(12, size=3000)],
        "one row": lambda: np.ones((3000, 3)),
        "one feature": lambda: table[:, :1],
        "twin features": lambda: table[:, [0, 0]],
        "wider than the warm-up": lambda: curved(1200, 400),
        "heavy tails": lambda: random.standard_t(1.5, (3000, 5)),
        "huge": lambda: table * 1e290,
        "tiny": lambda: table * 1e-290,
    }[kind]()


@pytest.mark.parametrize(
    "kind",
    [
        *("constant", "rarely changing", "rare flag", "binary", "integer", "large offset"),
        *("never there", "duplicate rows", "one row", "one feature", "twin features"),
        *("wider than the warm-up", "heavy tails", "huge", "tiny"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_awkward_data_gives_finite_scores_few_alarms_and_still_sees_a_fault(kind):
    table = awkward(kind)
    model, answers = run(table)
    assert np.isfinite(answers.score[256:]).all()
    # Each step of a feature that seldom changes is a drift, with the alarms that go before one.
    assert answers.anomaly.mean() < (0.25 if kind == "rarely changing" else 0.01)
    assert model.score([table[-1] + 1e4 * abs(table).max(axis=0).clip(max=1e295)]).anomaly[0]


def test_the_first_change_in_a_constant_feature_is_blamed_on_it():
    table = awkward("constant")
    table[2500, 6] = 7.31
    _, answers = run(table)
    assert answers.anomaly[2500]
    assert answers.blame[2500].argmax() == 6
    assert answers.expected[2500, 6] == pytest.approx(7.3)


@pytest.mark.parametrize("kind", ["constant", "rare flag", "integer", "heavy tails", "one feature"])
def test_units_and_origins_change_no_verdict(kind):
    table, random = awkward(kind), np.random.default_rng(5)
    table[::97, 0] += 6
    table = blanked(table, 0.05)
    units = 10 ** random.uniform(-6, 6, table.shape[1])
    _, plain = run(table, alarm_rate=0.02)
    _, other = run(units * (table + random.normal(0, 1000, table.shape[1])), alarm_rate=0.02)
    assert plain.anomaly.sum() > 20
    assert (plain.anomaly == other.anomaly).all()
    assert other.score == pytest.approx(plain.score, abs=1e-3, nan_ok=True)
