"""`--scope topic`: one map, learnt by several workers."""

import json

import numpy as np

from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Scorer
from streamnet.service.state.scorers import Scorers
from tests.service.support import Running, answers, of_partition, readings, run, undisturbed

FEATURES = ("a", "b", "c", "d")
ONE_LEVEL = ModelOptions(levels=1)  # Then a reconstruction is the point on the pooled map.


def surface(count, seed):
    """Noisy points on a curved sheet, and the quarter of it that each lies in."""
    rng = np.random.default_rng(seed)
    u, v = rng.uniform(-1, 1, (2, count))
    rows = np.column_stack([u, v, u * v, 0.7 * np.cos(2 * u)]) + rng.normal(0, 0.05, (count, 4))
    return rows, 2 * (u > 0) + (v > 0)


def distance_to_map(model, rows):
    return np.sqrt(np.mean(np.sum((model.score(rows).reconstruction - rows) ** 2, axis=1)))


def copies(running):
    """The worker's models, by partition."""
    worker = running.worker
    return {
        model.partition: Model.from_bytes(worker.with_scorer(model, Scorer.to_bytes))
        for model in worker.models()
    }


def test_four_partitions_on_two_workers_learn_one_map_nearly_as_good_as_a_single_models(pipeline):
    rows, quarters = surface(8_000, seed=0)
    unseen, _ = surface(2_000, seed=1)
    single = Model(FEATURES, ONE_LEVEL)
    single.process(rows)
    # What is pooled when depends on timing. On a busy machine the error has been a quarter higher.
    best = distance_to_map(single, unseen)
    limit = 1.5 * best
    alone = Model(FEATURES, ONE_LEVEL)
    alone.process(rows[quarters == 0])
    assert distance_to_map(alone, unseen) > 2.2 * best, "without pooling, this test must fail"
    pipeline.create(4)

    def start():
        return Running(pipeline, Scorers(ONE_LEVEL, RecordOptions()), scope="topic")

    def agree():
        models = list((copies(first) | copies(second)).values())
        places = np.array([model.score(unseen).position for model in models])
        errors = [distance_to_map(model, unseen) for model in models]
        apart = np.linalg.norm(places - places[0], axis=2).mean(axis=1)
        print("errors", errors, "limit", limit, "positions apart", apart)
        return len(models) == 4 and max(errors) <= limit and apart.max() < 0.05

    with start() as first, start() as second:
        for running in (first, second):
            running.wait_until_it_owns(2)
        for quarter in range(4):
            records = [
                dict(zip(FEATURES, row, strict=True)) for row in rows[quarters == quarter].tolist()
            ]
            pipeline.send(records, partition=quarter)
        second.wait_until_done()
        second.wait_for(agree, "one map on both workers")

    assert len(pipeline.results()) == 8_000


def test_what_was_pooled_is_in_the_snapshot_so_a_replay_gives_the_same_model(pipeline, monkeypatch):
    pipeline.create(2)
    streams = [readings(600, seed=partition) for partition in range(2)]
    for partition, stream in enumerate(streams):
        pipeline.send(stream[:300], partition=partition)
    pooled_by, pool = set(), Model.pool

    def noted(model, name, shares):
        pool(model, name, shares)
        pooled_by.add(name)

    monkeypatch.setattr(Model, "pool", noted)
    with Running(pipeline, scope="topic") as running:
        running.wait_until_done()
        running.wait_for(lambda: len(pooled_by) == 2, "both have pooled")
        # From here on nothing more is pooled, so the right answers are known.
        monkeypatch.setattr("streamnet.service.state.pooling.Pool.exchange", lambda *_, **__: None)
        monkeypatch.setattr("streamnet.service.session.Session._leave", lambda _: None)
        pooled = Scorer(copies(running)[0], Intake())
        pipeline.send(streams[0][300:500], partition=0)
        running.wait_until_done()
    pipeline.send(streams[0][500:], partition=0)

    run(pipeline, scope="topic")

    expected = pooled.process_messages(streams[0][300:], "", 0, range(300)).results
    published = of_partition(pipeline.results(), 0)
    assert published[300:] == answers(map(json.loads, expected))
    assert published[300:] != undisturbed(streams[0])[300:]
