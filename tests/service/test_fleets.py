"""A fleet that is stored in chunks, from topic to topic."""

import json
import urllib.request

import pytest

from scripts.lib.bench.hosts import Hosts
from scripts.lib.kafka.waiting import PATIENCE
from scripts.lib.kafka.worker import answer, score
from streamnet.online.model import Model
from streamnet.online.sources import chunks
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Scorer
from streamnet.service.state.scorers import Scorers
from tests.readings.feeds import fleet as agents
from tests.service.support import Crash, Running, answers, run
from tests.service.test_fleet_state import BY_HOST, OPTIONS, crash, small_chunks  # noqa: F401
from tests.service.test_state import compacted

FLAGS = "--by", "host", "--nodes", 16, "--max-sources", 150, "--forget-after", "20m"


def test_a_killed_worker_gives_a_files_results_and_alerts_up_to_the_limit_and_past_it(
    new_pipeline, kafka, tmp_path
):
    pipeline, saved, alerts = new_pipeline(kafka), tmp_path / "model", tmp_path / "alerts"
    records = [json.loads(each) for each in Hosts(120).messages(range(120 * 90))]
    records = [each for n, each in enumerate(records) if n < 120 * 30 or n % 120 != 7]
    records += [records[-1] | {"host": f"request-{number}"} for number in range(100)]
    pipeline.send(records[:3_000])
    worker = pipeline.start(*FLAGS, "--snapshot-every", 2_500)
    worker.wait_for(lambda: worker.metric("streamnet_snapshots_total"))
    pipeline.send(records[3_000:5_000])
    pipeline.results(at_least=5_000)
    worker.kill()
    pipeline.send(records[5_000:])
    worker = pipeline.start(*FLAGS, "--save", saved)
    results = pipeline.results(at_least=len(records))
    _, body = worker.get("/api/score", json.dumps(records[0] | {"f1": 1e4}).encode())
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"{worker.url}/api/model-file", timeout=PATIENCE
    ) as response:
        served = Model.from_bytes(response.read())
    assert worker.stop() == 0

    of_a_file = score(records, *FLAGS, "--alerts", alerts)
    assert [*map(answer, results)] == [*map(answer, of_a_file)]
    published = [*map(answer, kafka.results(f"{pipeline.output}.alerts"))]
    assert published == [answer(json.loads(line)) for line in alerts.read_text().splitlines()]
    silent = [(each["key"], each["ended_by"]) for each in published if each["kind"] == "silent"]
    assert silent == [("host-7", None), ("host-7", "forgotten")]
    assert [(r["key"], r["anomaly"]) for r in json.loads(body)["results"]] == [("host-0", True)]
    assert len(served.source_table) == 150
    assert served.source_table.keys == Model.load(saved).source_table.keys
    (warning,) = (line for line in worker.log.splitlines() if "150 sources, the limit" in line)
    assert "warning" in warning.lower()
    state = compacted(pipeline, f"{pipeline.output}.state.{pipeline.group}")
    assert any(key.startswith(b"sources/") for key in state)


@pytest.mark.usefixtures("small_chunks")
def test_each_kafka_key_can_have_a_fleet_that_leaves_memory_and_returns(new_pipeline, kafka):
    pipeline, messages = new_pipeline(kafka), list(Hosts(8, 2).messages(range(640)))
    settings = {"scorers": Scorers(OPTIONS, BY_HOST), "scope": "key", "model_memory": 0.01}
    for half in (messages[:320], messages[320:]):
        pipeline.send(half, ["north", "south/1"] * 160)
        last = run(pipeline, **settings)

    results = answers(pipeline.results())
    for first in (0, 1):
        alone = Scorer(Model((), OPTIONS), Intake(BY_HOST))
        expected = alone.process_messages(messages[first::2], "", 0, range(320)).results
        assert results[first::2] == answers(map(json.loads, expected))
    assert last.metric("model_evictions_total") > 0


@pytest.mark.usefixtures("small_chunks")
def test_the_fleets_of_two_partitions_pool_their_maps(new_pipeline, kafka, monkeypatch):
    pipeline, messages = new_pipeline(kafka), list(Hosts(8, 2).messages(range(1_200)))
    pooled_by, pool = set(), Model.pool
    monkeypatch.setattr(Model, "pool", lambda *given: (pool(*given), pooled_by.add(given[1])))
    monkeypatch.setattr("streamnet.service.state.models._BYTES_PER_COMMIT", 1)
    settings = {"scorers": Scorers(OPTIONS, BY_HOST), "scope": "topic", "repartition": "never"}
    pipeline.create(2)
    for number in (0, 1):
        pipeline.send(messages[number:1_000:2], partition=number)
    with Running(pipeline, **settings) as running:
        running.wait_for(lambda: len(pooled_by) == 2, "both have pooled")
    for number in (0, 1):
        pipeline.send(messages[1_000 + number :: 2], partition=number)

    run(pipeline, **settings)

    results = pipeline.results()
    assert [each["source"]["offset"] for each in results] == 2 * [*range(600)]
    assert {each["status"] for each in results if each["source"]["offset"] >= 500} == {"ok"}


@pytest.mark.usefixtures("small_chunks")
def test_records_that_a_quiet_topic_closes_are_published_only_with_their_whole_snapshot(
    new_pipeline, kafka, monkeypatch
):
    monkeypatch.setattr("streamnet.service.state.models._BYTES_PER_COMMIT", 1)
    pipeline, scorers = new_pipeline(kafka), Scorers(OPTIONS, RecordOptions(interval=2))
    pipeline.send(agents("influx", 30, interval=2))
    with monkeypatch.context() as patch:
        patch.setattr(chunks, "pack_index", crash)
        with pytest.raises(Crash):
            run(pipeline, scorers=scorers)
    before = len(pipeline.results())

    run(pipeline, scorers=scorers)

    records = [(each["key"], each["time"]) for each in pipeline.results()]
    assert before < len(records) == len(set(records)) == 90
