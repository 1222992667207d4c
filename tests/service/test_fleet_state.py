"""A fleet in the state topic: in chunks, of which a snapshot writes only those that changed."""

import gzip
import json
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from scripts.lib.bench.hosts import Hosts
from streamnet import container
from streamnet.errors import ModelFileError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.online.sources import chunks, storage
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Scorer
from streamnet.service.clients.interface import Receipt
from streamnet.service.monitoring.access import ModelId
from streamnet.service.state import blobs, snapshots
from streamnet.service.state.memory import Held
from streamnet.service.state.scorers import Scorers
from streamnet.service.state.store import Store
from streamnet.service.topics import Topic
from tests.service.support import Crash, answers, run
from tests.service.test_state import compacted

FIXTURE = Path(__file__).with_name("fixtures") / "fleet-1.json.gz"
OPTIONS = ModelOptions(warmup=32, nodes=16, forget_after="1h")
BY_HOST = RecordOptions(by="host")


class Log:
    """One partition of the state topic, in memory."""

    def __init__(self, messages=()):
        self.messages = list(messages)
        self.topics = SimpleNamespace(state=Topic("state", 1, 20_000))

    def send_one(self, _topic, _partition, key, value):
        self.messages.append((key, value))
        return Receipt(len(self.messages) - 1)

    def barrier(self):
        pass

    def load(self, _partition, _offset, name, _head):
        return blobs.join(name, (latest := self.compacted())[name], latest)

    def compacted(self):
        return {key: value for key, value in dict(self.messages).items() if value is not None}

    def store(self):
        scan = blobs.Scan()
        for offset, message in enumerate(self.messages):
            scan.observe(offset, *message)
        return Store(0, scan, self, self)


def save(store, scorer):
    held = Held(ModelId("in", 0), scorer, 0, {})
    size = sum(snapshots.write(store, held, lambda data: store.write(b"model", data)))
    store.write_checkpoint({})
    return size


def load(store):
    return snapshots.read(store, b"model").opened(lambda data: Scorer.from_bytes(data, Intake()))


def feed(scorer, hosts, start, stop):
    return scorer.model.process(*hosts.batch(range(start, stop)))


def fleet(hosts, records):
    scorer = Scorer(Model(hosts.features, OPTIONS), Intake())
    feed(scorer, hosts, 0, records)
    return scorer


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(snapshots, "_WHOLE_BYTES", 0)
    monkeypatch.setattr(chunks, "BLOCK_ROWS", 32)


@pytest.mark.usefixtures("small_chunks")
def test_a_writer_that_dies_after_any_message_leaves_the_old_model_or_the_new():
    hosts, log = Hosts(40, 1), Log()
    scorer, store = fleet(hosts, 800), log.store()
    save(store, scorer)
    old, first = scorer.to_bytes(), len(log.messages)
    feed(scorer, hosts, 800, 1_600)
    save(store, scorer)
    new = scorer.to_bytes()

    cuts = range(first, len(log.messages) + 1, 3)
    found = [load(Log(log.messages[:cut]).store()).to_bytes() for cut in cuts]

    assert found == sorted(found, key=[old, new].index)
    assert found.count(old) > 3 < found.count(new)


@pytest.mark.usefixtures("small_chunks")
def test_what_an_unfinished_snapshot_left_is_deleted_and_never_replaces_the_last_whole_one():
    hosts, whole = Hosts(40, 2), Log()
    scorer, store = fleet(hosts, 800), whole.store()
    save(store, scorer)
    old = scorer.to_bytes()
    for end in (1_600, 2_400):  # Two workers in a row die just before the index.
        feed(scorer, hosts, 800, end)
        held = Held(ModelId("in", 0), scorer, 0, {})
        with pytest.raises(Crash):
            list(snapshots.write(store, held, crash))
        scorer = load(store := whole.store())
        assert scorer.to_bytes() == old

    save(store, scorer)
    save((fresh := Log()).store(), scorer)

    assert len(whole.compacted()) == len(fresh.compacted())


def crash(*_):
    raise Crash


@pytest.mark.usefixtures("small_chunks")
def test_only_what_has_changed_is_written_and_forgotten_sources_leave():
    hosts, log = Hosts(640, 2), Log()
    scorer, store = fleet(hosts, 6_400), log.store()
    save(store, scorer)
    chunks_before = {key for key in log.compacted() if key.startswith(b"sources/")}
    rings = [key for key in chunks_before if b"dictionaries" in key]
    assert len(rings) < 0.4 * 40 * 17  # Most of the 17 stripes of each young block are zeros.

    first = len(log.messages)
    feed(scorer, hosts, 6_400, 6_410)
    save(store, scorer)
    written = [key for key, value in log.messages[first:] if value and key.startswith(b"sources/")]
    assert 0 < len(written) < len(chunks_before) / 10

    feed(scorer, Hosts(10, 2), 110, 9_000)
    save(store, scorer)
    left = {key for key in log.compacted() if key.startswith(b"sources/") and b"keys" not in key}
    assert {key.split(b"-")[1] for key in left} == {b"0"}  # Only each array's first block.
    restored = load(log.store())
    assert len(restored.model.source_table) == 10
    for model in (scorer, restored):  # New sources take the freed rows.
        feed(model, hosts, 600_000, 601_500)
    assert restored.to_bytes() == scorer.to_bytes()


def test_any_changed_byte_changes_the_digest_of_its_chunk_alone():
    table = fleet(Hosts(5, 2), 200).model.source_table
    raw, random = table.tables.dictionaries[:11].view(np.uint8), np.random.default_rng(0)

    def digests():
        return {(c.name, c.digest) for block in chunks.chunks_of(table) for c in block}

    for at in random.integers(len(raw), size=100).tolist():
        before = digests()
        raw[at] ^= 1 << int(random.integers(8))
        stripe = at % table.tables.dictionaries.itemsize // chunks.STRIPE_BYTES
        assert {name for name, _ in before ^ digests()} == {f"dictionaries/0/{stripe}"}


def stored_table(table):
    found = [chunk for block in chunks.chunks_of(table) for chunk in block]
    index = chunks.pack_index(table, b"", {chunk.name: chunk.digest for chunk in found})
    return chunks.unpack_index(index), [(chunk.name, chunk.pack()) for chunk in found]


def test_columns_are_found_by_name_wherever_their_writer_had_them():
    table = fleet(Hosts(5, 2), 200).model.source_table
    index, stored = stored_table(table)
    columns = index.facts.arrays["sources"].columns
    columns["records"], columns["width"] = columns["width"], columns["records"]

    sources = chunks.table_from(index, stored).tables.sources

    assert (sources["records"][1:6].tolist(), sources["width"][1:6].tolist()) == ([2] * 5, [40] * 5)


@pytest.mark.parametrize("fault", ["slot", "shared slot", "ring", "type", "size", "key"])
def test_sources_that_would_lead_a_kernel_astray_are_refused(fault):
    table = fleet(Hosts(5, 2), 200).model.source_table
    if fault.endswith("slot"):
        table.tables.slots[1, 0] = 2 if fault == "shared slot" else 10**6
    elif fault == "ring":
        storage.column_of(table.tables.series, "baseline.rhythm.slot")[1] = 288
    elif fault == "key":
        table.keys[2] = table.keys[1]
    index, stored = stored_table(table)
    series = index.facts.arrays["series"]
    if fault == "type":
        series.columns["watch.in_alert"] = ("O", 0, [])
    elif fault == "size":
        series.rows += 1

    with pytest.raises(ModelFileError, match="damaged"):
        chunks.table_from(index, stored)


def test_a_newer_index_is_refused():
    with pytest.raises(ModelFileError, match="newer"):
        chunks.unpack_index(container.pack(chunks.KIND, chunks.VERSION + 1, {}, {}))


def test_a_large_fleets_model_file_is_that_of_a_small_one(monkeypatch):
    model = fleet(Hosts(50, 3), 1_000).model
    copied = container.unpack(model.to_bytes(), "model", 99)
    monkeypatch.setattr(storage, "_MOST_COPIED_ROWS", 0)

    np.testing.assert_equal(container.unpack(model.to_bytes(), "model", 99), copied)


def test_fleet_format_1_opens():
    stored = msgspec.json.decode(
        gzip.decompress(FIXTURE.read_bytes()), type=list[tuple[bytes, bytes]]
    )
    hosts, table = Hosts(3, 2), snapshots.read(Log(stored).store(), b"model").sources
    rows, _, keys = hosts.batch(range(300))

    assert table.keys == [None, *keys[:3]]
    assert table.tables.sources["records"].tolist() == [0, 100, 100, 100]
    last = storage.column_of(table.tables.series, "baseline.total.last")[table.tables.slots[1:]]
    assert last.tolist() == rows[-3:].tolist()
    model = fleet(hosts, 300).model
    model.source_table = table
    rows, times, keys = hosts.batch(range(300, 303))
    rows[1, 0] = 1_000
    assert model.process(rows, times, keys).anomaly[1]


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize(
    ("delivery", "client"), [("exactly-once", "librdkafka"), ("at-least-once", "kafka-python")]
)
def test_a_worker_that_dies_between_a_snapshots_commits_changes_no_result(
    new_pipeline, kafka, delivery, client, monkeypatch
):
    monkeypatch.setattr("streamnet.service.state.models._BYTES_PER_COMMIT", 20_000)
    pipeline, messages = new_pipeline(kafka, client), list(Hosts(100, 3).messages(range(4_500)))
    settings = {"scorers": Scorers(OPTIONS, BY_HOST), "delivery": delivery}
    pipeline.send(messages[:1_500])
    state = run(pipeline, **settings).options.state_name
    pipeline.send(messages[1_500:3_000])
    with monkeypatch.context() as patch:
        patch.setattr(chunks, "pack_index", crash)
        with pytest.raises(Crash):
            run(pipeline, **settings)
    with_leftovers = len(compacted(pipeline, state))
    pipeline.send(messages[3_000:])

    last = run(pipeline, **settings)

    whole = Scorer(Model((), OPTIONS), Intake(BY_HOST))
    results = whole.process_messages(messages, "", 0, range(len(messages))).results
    assert answers(pipeline.results()) == answers(map(json.loads, results))
    assert last.metric("replayed_records_total") == 1_500
    assert len(compacted(pipeline, state)) < with_leftovers


if __name__ == "__main__":  # Writes the fixture. Once a format is released, its fixture must stay.
    snapshots._WHOLE_BYTES = 0
    save((written := Log()).store(), fleet(Hosts(3, 2), 300))
    FIXTURE.write_bytes(gzip.compress(msgspec.json.encode([*written.compacted().items()]), mtime=0))
