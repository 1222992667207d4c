"""What frames place where, and what they may cost."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from streamnet.web import budget
from tests.web.support import call, fleet, from_minute, pump

START = 1_736_121_600


@pytest.mark.parametrize("by", [[], ["host"]], ids=["one source", "a fleet with counters"])
def test_the_latest_record_is_drawn_where_its_result_puts_it(worker, start, by):
    worker.add(freeze_after=400, by=by)
    results = worker.feed(list(fleet(["a", "b"], 250, START)) if by else pump(500))
    drawn = np.array(call(start(), "/frame").json["map"]["records"][-50:])
    positions = np.array([result["position"] for result in results[-50:]])
    np.testing.assert_allclose(drawn.clip(0, 1), positions.clip(0, 1), atol=1e-3)


def test_a_causes_band_is_that_of_its_own_source(worker, start):
    worker.add(by=["host"])
    records = list(fleet(["a", "b", "c"], 300, START, b=from_minute(299, disk=99.5)))
    worker.feed(records)
    anomaly = call(start(), "/frame").json["anomalies"][0]
    low, high = anomaly["bands"][0]
    usual = [record["disk"] for record in records[:-3] if record["host"] == "b"]
    assert anomaly["causes"][0]["feature"] == "disk"
    assert np.mean([low <= value <= high for value in usual]) > 0.98
    assert high - low < 10 * np.std(usual)


def test_an_anomaly_keeps_its_place_when_the_columns_change(worker, start):
    scorer, url = worker.add(freeze_after=400), start()
    worker.feed(pump(500) + pump(1, seed=1, vibration=9.0))
    before = call(url, "/frame").json["map"]["anomalies"][0]
    trace = worker.live._traces[0, None]
    last = trace.anomalies[-1]
    trace.anomalies[-1] = last._replace(
        features=last.features[::-1], row=last.row[::-1], band=last.band[::-1]
    )
    assert last.features == scorer.model.features
    assert call(url, "/frame").json["map"]["anomalies"][0] == before


@pytest.mark.parametrize(
    ("view", "nodes"), [("components", 100), ("distances", 100), ("distances", 400)]
)
def test_a_view_keeps_the_records_distances_and_holds_still(worker, start, view, nodes):
    model = worker.add(nodes=nodes, levels=1).model
    records, url = pump(3000), start()
    worker.feed(records)
    first = call(url, f"/frame?view={view}").json["map"]
    rows = np.array([[record[name] for name in model.features] for record in records[-200:]])
    true, drawn = pdist(rows / model.scale), pdist(first["records"][-200:])
    assert np.linalg.norm(drawn - true) < 0.2 * np.linalg.norm(true)
    worker.feed(pump(1000, seed=1))
    moves = np.subtract(call(url, f"/frame?view={view}").json["map"]["nodes"], first["nodes"])
    assert np.median(np.linalg.norm(moves, axis=1)) < 0.25 * np.median(true)


@pytest.mark.parametrize("view", ["map", "components", "distances"])
def test_one_feature_and_extreme_values_still_have_places(worker, start, view):
    worker.feed([{"x": record["flow"]} for record in pump(300)] + [{"x": 1e308}, {"x": -1e308}, {}])
    drawn = call(start(), f"/frame?view={view}&level=7&range=9&colour=feature:gone").json["map"]
    assert (drawn["level"], drawn["colour"]) == (2, "density")
    assert len(drawn["anomalies"]) >= 2
    assert np.isfinite(np.array(drawn["nodes"] + drawn["records"], dtype=float)).all()


def seconds_waited(monkeypatch, costs):
    """How long calls that all come at once, with these CPU costs, wait on a made-up clock."""
    clock = SimpleNamespace(wall=0.0, cpu=0.0)

    async def sleep(seconds):
        clock.wall += seconds

    def work(cost):
        clock.cpu += cost

    async def crowd(pool):
        shared = budget.Budget(pool)
        await asyncio.gather(*(shared.spend("map", partial(work, cost)) for cost in costs))

    fake = SimpleNamespace(monotonic=lambda: clock.wall, thread_time=lambda: clock.cpu)
    monkeypatch.setattr(budget, "time", fake)
    monkeypatch.setattr(budget, "sleep", sleep)
    with ThreadPoolExecutor(1) as pool:
        asyncio.run(crowd(pool))
    return clock.wall


@pytest.mark.parametrize("cost", [0.05, 2.0])
def test_many_viewers_together_stay_within_the_share(monkeypatch, cost):
    assert 400 * cost / seconds_waited(monkeypatch, [cost] * 400) == pytest.approx(0.02, rel=0.05)


def test_a_frame_that_compiles_kernels_does_not_freeze_the_page(monkeypatch):
    assert seconds_waited(monkeypatch, [0.001, 0.001, 9.0, 0.004, 0.004]) == 0


def test_an_idle_key_is_not_fetched_for_every_frame(worker, start):
    worker.feed(pump(300), b"idle")
    url, fetch, fetched = start(), worker.with_scorer, []
    worker.with_scorer = lambda model, read: fetched.append(model) or fetch(model, read)
    assert [call(url, "/frame?key=idle").json["seen"] for _ in range(3)] == [300] * 3
    assert len(fetched) == 1
    worker.feed(pump(1), b"idle")
    assert call(url, "/frame?key=idle").json["seen"] == 301
