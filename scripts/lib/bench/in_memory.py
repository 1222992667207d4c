"""The model alone, on one core, beside river and MiniSom."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from minisom import MiniSom
from river import anomaly, preprocessing

from scripts.lib.bench.figures import Row, medians, per_cpu_second, race, rate
from scripts.lib.bench.hosts import MINUTE, START
from streamnet.demo.shuttle import load_shuttle
from streamnet.elastic.solver import Net
from streamnet.online.model import Model
from streamnet.online.net.error_maps import Residuals
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.options import ModelOptions
from streamnet.river import ElasticMapDetector

BATCH = 1_000
GROWTH_ROWS = 10_000


def score_and_learn() -> Iterator[Row]:
    shuttle = load_shuttle(blanked_share=0.2)
    complete, gappy = shuttle.values, np.where(shuttle.blanked, np.nan, shuttle.values)
    records = [dict(zip(shuttle.features, row, strict=True)) for row in complete.tolist()]
    _model_speed(gappy[:5_000])  # Loads the kernels.
    whole, filling, river = medians(
        lambda: _model_speed(complete), lambda: _model_speed(gappy), lambda: _river_speed(records)
    )
    yield race("score and learn in memory", whole, "river", river, need=15)
    yield race("the same, a fifth of the cells filled", filling, "river, no gaps", river, need=4)


def with_times() -> Iterator[Row]:
    """Records a minute apart: over a month, with the daily solves of every ring."""
    shuttle = load_shuttle()
    rows, times = shuttle.values, START + MINUTE * np.arange(len(shuttle), dtype=float)
    records = [dict(zip(shuttle.features, row, strict=True)) for row in rows.tolist()]

    def work() -> None:
        model = _new_model(rows)
        for start in range(0, len(rows), BATCH):
            model.process(rows[start : start + BATCH], times[start : start + BATCH])

    work()  # Loads the kernels.
    ours, river = medians(lambda: per_cpu_second(len(rows), work), lambda: _river_speed(records))
    yield race("score and learn in memory, with times", ours, "river", river, need=10)


def one_at_a_time() -> Iterator[Row]:
    """As a river program would use either: `score_one`, then `learn_one`."""
    shuttle = load_shuttle()
    records = [dict(zip(shuttle.features, row, strict=True)) for row in shuttle.values.tolist()]
    _one_by_one(ElasticMapDetector, records[:5_000])  # Loads the kernels.
    ours, river = medians(
        lambda: _one_by_one(ElasticMapDetector, records), lambda: _river_speed(records)
    )
    yield race("one record at a time, through `streamnet.river`", ours, "river", river, need=1)


def update_alone() -> Iterator[Row]:
    """The pass of an error map, as the service runs it: project each point, then learn it."""
    values = load_shuttle().values
    points = (values - values.mean(axis=0)) / values.std(axis=0)
    model = _new_model(points)
    model.process(points[:BATCH])
    first = model.maps()[0]
    net = Net(first.graph, first.nodes, 1e-3, 1e-4)

    def ours() -> float:
        level, ones = OnlineNet.holding(net, points[:BATCH], np.ones(BATCH)), np.ones(len(points))
        rows, lengths = Residuals(points.copy(), np.zeros(points.shape), ones), ones[:, None].copy()
        return per_cpu_second(len(points), level.residual_step(rows, lengths, 0, True))

    ours()
    speed, theirs = medians(ours, lambda: _minisom_speed(points))
    yield race("one map's projection and update, 10×10 nodes", speed, "MiniSom", theirs, need=50)


def growth() -> Iterator[Row]:
    """Wider records are successive Shuttle records side by side."""
    values = load_shuttle().values

    def widened(times: int) -> np.ndarray:
        return np.hstack([values[step : step + GROWTH_ROWS] for step in range(times)])

    narrow, wide, widest = widened(1), widened(10), widened(33)
    _model_speed(narrow)
    usual, *speeds = medians(
        lambda: _model_speed(narrow),
        lambda: _model_speed(wide),
        lambda: _model_speed(widest),
        lambda: _model_speed(narrow, nodes=1_000),
    )
    cases = [("90 features", "9"), ("297 features", "9"), ("1,000 nodes", "100")]
    for (work, base), speed in zip(cases, speeds, strict=True):
        cost = f"{usual / speed:.1f}× the cost"
        yield Row(f"in memory with {work}", rate(speed), f"with {base}: {rate(usual)}", cost)


def _new_model(rows: np.ndarray, **options: int) -> Model:
    return Model([f"f{column}" for column in range(rows.shape[1])], ModelOptions(**options))


def _model_speed(rows: np.ndarray, **options: int) -> float:
    """From a new model, so the warm-up, the annealing and every re-solve are included."""

    def work() -> None:
        model = _new_model(rows, **options)
        for start in range(0, len(rows), BATCH):
            model.process(rows[start : start + BATCH])

    return per_cpu_second(len(rows), work)


def _river_speed(records: list[dict[str, float]]) -> float:
    return _one_by_one(
        lambda: preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=42), records
    )


def _one_by_one(new_model: Callable[[], Any], records: list[dict[str, float]]) -> float:
    def work() -> None:
        model = new_model()
        for record in records:
            model.score_one(record)
            model.learn_one(record)

    return per_cpu_second(len(records), work)


def _minisom_speed(points: np.ndarray) -> float:
    som = MiniSom(10, 10, points.shape[1], random_seed=0)

    def work() -> None:
        for step, point in enumerate(points):
            som.update(point, som.winner(point), step, len(points))

    return per_cpu_second(len(points), work)
