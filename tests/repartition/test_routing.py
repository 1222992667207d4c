"""From the input's partitions, through the router and the models, to results, with no broker."""

import json
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamnet.errors import ModelFileError, StreamnetError
from streamnet.records.results.json_output import Origin
from streamnet.records.results.schema import AlertMessage, Result
from streamnet.records.scorer import Envelopes, Scorer
from streamnet.service.clients.interface import Batch, Commit, Original, Place
from streamnet.service.repartition.merge import Merge, Queue
from streamnet.service.repartition.messages import stable_hash, unwrap, wrap
from streamnet.service.repartition.origins import Originals, name_originals, note_originals
from streamnet.service.repartition.splitting import Part, Split
from tests.readings.feeds import HOSTS, fleet, new_scorer
from tests.readings.support import MONDAY
from tests.repartition.support import Cluster, scattered

FIXTURES = Path(__file__).with_name("fixtures")
FIXTURE = FIXTURES / "message-1.bin"
LOOKAHEAD = 20_000


@pytest.fixture(autouse=True)
def small_portions(monkeypatch):
    for name, value in {
        "merge.LOOKAHEAD_BYTES": LOOKAHEAD,
        "inputs.LOOKAHEAD_BYTES": LOOKAHEAD,
        "router._LOOK_SECONDS": 0,
        "router._MOST_MESSAGES": 50,
    }.items():
        monkeypatch.setattr(f"streamnet.service.repartition.{name}", value)


def scored(cluster, restore_every=10**6):
    """The results, the alerts and the count of late readings."""
    outcomes = []
    for whole in cluster.batches():
        scorer = new_scorer(**cluster.options)
        for start in range(0, count := len(whole.offsets), restore_every):
            batch = whole.pick(range(start, min(start + restore_every, count)))
            note_originals(scorer, batch)
            envelopes = Envelopes(batch.keys, batch.timestamps)
            outcomes.append(
                scorer.process_messages(batch.values, "routed", 0, batch.offsets, envelopes)
            )
            name_originals(scorer, outcomes[-1])
            scorer = Scorer.from_bytes(scorer.to_bytes(), scorer.intake)
        for outcome in scorer.close_records(Origin("routed", 0)):
            name_originals(scorer, outcome)
            outcomes.append(outcome)
        assert len(scorer.model.notes["originals"]["entries"]) == 0
    results = [json.loads(result) for each in outcomes for result in each.results]
    alerts = [json.loads(alert) for each in outcomes for alert in each.alert_messages]
    return results, alerts, sum(each.troubles["late"] for each in outcomes)


@pytest.mark.parametrize("run", [1, 25])
def test_a_backlog_gives_whole_records_that_name_their_messages(run):
    logs = scattered(fleet("collectd"), run=run)
    cluster = Cluster({"in": logs}).route(restart_every=7)
    results, alerts, late = scored(cluster, restore_every=200)

    expected = defaultdict(dict)
    for partition, log in enumerate(logs):
        for offset, message in enumerate(log):
            (sent,) = json.loads(message)
            place = {"topic": "in", "partition": partition, "first_offset": offset}
            expected[sent["host"], sent["time"]].setdefault(partition, place)["offset"] = offset
    for host in HOSTS:
        own = [result["source"]["ranges"] for result in results if result["key"] == host]
        assert own == [list(expected[host, MONDAY + 10 * step].values()) for step in range(180)]
    assert late == 0
    assert not any(result["filled"] for result in results)
    assert results == scored(cluster)[0]
    alert = next(alert for alert in alerts if alert["key"] == "web-1")
    cause = json.loads(logs[alert["source"]["partition"]][alert["source"]["offset"]])
    assert (alert["source"]["topic"], cause[0]["host"]) == ("in", "web-1")
    Result.model_validate_json(json.dumps(results[-1]))
    AlertMessage.model_validate_json(json.dumps(alert))


def test_a_partition_that_is_far_ahead_is_left_unread():
    messages = fleet("collectd", 400)
    cluster = Cluster({"in": [messages[1800:], messages[:1800]]}).route()

    assert cluster.most_held < 10 * LOOKAHEAD < sum(map(len, messages[1800:]))
    assert scored(cluster)[2] == 0


def test_one_message_of_many_hosts_is_split_and_a_bad_line_is_rejected_alone():
    lines = fleet("influx", 4)
    messages = [b"".join(lines[start : start + 9]) for start in range(0, 36, 9)]
    logs = [[b"\xff", messages[0], messages[2] + b"load,host=a cpu=high 5\n"], messages[1::2]]
    cluster = Cluster({"in": logs}).route()
    results = scored(cluster)[0]

    assert sorted(result["key"] for result in results) == sorted(HOSTS * 4)
    places = [(h["streamnet.topic"], h["streamnet.offset"]) for _, h in cluster.rejected()]
    assert places == [(b"in", b"0"), (b"in", b"2")]
    assert [value for value, _ in cluster.rejected()] == [b"\xff", b"load,host=a cpu=high 5"]


@pytest.mark.parametrize("as_arrays", [False, True])
def test_plain_records_come_in_the_order_of_their_times_and_get_one_result_each(as_arrays):
    records = [{"host": f"h{n % 5}", "time": MONDAY + n // 5, "x": n % 7} for n in range(600)]
    values = [records[n : n + 3] for n in range(0, 600, 3)] if as_arrays else records
    logs = scattered([json.dumps(value).encode() for value in values])
    results = scored(Cluster({"in": logs}, by=["host"]).route())[0]

    for host in {record["host"] for record in records}:
        times = [result["fields"]["time"] for result in results if result["key"] == host]
        assert times == list(range(MONDAY, MONDAY + 120))
    for result in results:
        message = logs[result["source"]["partition"]][result["source"]["offset"]]
        assert json.dumps(result["fields"]).encode()[1:-1] in message


def test_inputs_of_two_formats_join_and_one_of_records_is_rejected():
    second = [
        message.replace(b"disk", b"swap") for message in fleet("influx", 5) if b"disk" in message
    ]
    cluster = Cluster({"a": [fleet("collectd", 5)], "b": [second], "c": [[b'{"x": 1}']]}).route()
    results = scored(cluster)[0]

    topics = [[each["topic"] for each in result["source"]["ranges"]] for result in results]
    assert topics == [["a", "b"]] * 15
    ((_, headers),) = cluster.rejected()
    assert b"a group of its own" in headers["streamnet.reason"]


def test_a_stray_message_after_a_restart_does_not_change_the_format():
    cluster = Cluster({"in": [log := fleet("collectd", 2)]}).route()
    log += [b'{"x": 1}', *fleet("collectd", 3)[18:]]

    assert len(scored(cluster.route())[0]) == 9
    assert [value for value, _ in cluster.rejected()] == [b'{"x": 1}']


def test_a_topic_that_was_made_anew_is_read_from_its_start():
    cluster = Cluster({"in": [fleet("collectd", 2)]}).route()
    cluster.inputs, cluster.id = {"in": [fleet("collectd", 5)[18:]]}, "second"

    assert len(scored(cluster.route())[0]) == 15


def test_a_message_too_large_for_the_internal_topic_is_rejected():
    large = json.dumps({"x": 1, "note": "n" * 2_000}).encode()
    cluster = Cluster({"in": [[b'{"x": 1}', large]]}, limit=2_000).route()

    assert len(scored(cluster)[0]) == 1
    ((value, headers),) = cluster.rejected()
    assert (value, headers["streamnet.kind"]) == (large, b"limit")


@pytest.mark.parametrize("is_readings", [False, True])
def test_a_key_stays_in_one_partition_for_its_own_model_or_without_by(is_readings):
    values = fleet("collectd", 4) if is_readings else [b'{"x": 1}'] * 36
    cluster = Cluster({"in": scattered(values)}, partitions=3)
    cluster.by_key, cluster.key_of = is_readings, lambda offset: b"%d" % (offset % 7)
    keys = [set(batch.keys) for batch in cluster.route().batches()]

    assert len(keys) > 1
    assert sum(map(len, keys)) == 7


def merged(logs):
    """`logs` has each partition's (source, time) pairs."""
    queues = [Queue(Place("in", number), 0) for number in range(len(logs))]
    merge = Merge(queues)
    for queue, log in zip(queues, logs, strict=True):
        queue.end = queue.earlier_end = len(log)
        messages = [Split(at, parts=[Part(*pair, b"")]) for at, pair in enumerate(log)]
        merge.add(queue, messages, len(log))
    return [(place.partition, *message.parts[0][:2]) for place, message in merge.take()]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2), st.integers(0, 30)), max_size=60),
    st.lists(st.sampled_from([0, 40, -3_600, 2e9]), min_size=4, max_size=4),
    st.booleans(),
)
def test_each_source_stays_in_order_whatever_the_other_clocks_say(sent, errors, goes_back):
    logs, now = [[], [], []], 0
    for source, partition, step in sent:
        now += step - 15 * goes_back
        logs[partition].append((source, now + errors[source]))
    found = merged(logs)

    assert [[each[1:] for each in found if each[0] == number] for number in range(3)] == logs
    for source in range(0 if goes_back else 4):
        times = [time for _, own, time in found if own == source]
        assert times == sorted(times)


def test_one_time_in_2099_holds_up_nothing_behind_it():
    logs = [[("a", 4e9), *(("b", t) for t in range(1, 40, 2))], [("b", t) for t in range(0, 40, 2)]]
    logs[1].insert(9, ("a", 17))

    times = [time for _, source, time in merged(logs) if source == "b"]
    assert times == list(range(40))


def read(value):
    batch = Batch(1, [7], [b"key"], [value], [None], [-1])
    unwrap(batch, "routed")
    return batch.originals[0], batch.timestamps[0], batch.values[0]


def test_the_format_and_the_routing_of_version_1_stay_as_they_are():
    source = stable_hash((("host", "web-3"),))
    message = Original("in", 2, 1234, source, "records"), 1_736_121_600_000, b'{"x": 1}'

    assert read(FIXTURE.read_bytes()) == message
    assert wrap(*message) == FIXTURE.read_bytes()


def test_an_offset_note_of_version_1_gives_the_format_and_the_topic():
    note = (FIXTURES / "offset-note-1.txt").read_text().strip()

    def resumed(topic_id):
        cluster = Cluster({"in": [[*fleet("collectd", 1), b'{"x": 1}', *fleet("collectd", 2)[9:]]]})
        cluster.commits, cluster.id = {Place("in", 0): Commit(9, note)}, topic_id
        return cluster.route()

    same = resumed("Zm9v_2-Tq1CnXQ0b3dLxAg")
    assert (len(scored(same)[0]), [value for value, _ in same.rejected()]) == (3, [b'{"x": 1}'])
    assert same.commits == {Place("in", 0): Commit(19, note)}
    assert len(scored(resumed("another"))[0]) == 6


def test_originals_of_version_1_name_the_messages_of_an_open_record():
    notes = json.loads((FIXTURES / "originals-1.json").read_text())
    first = {"topic": "a", "partition": 0, "offset": 71, "first_offset": 70}
    second = {"topic": "b", "partition": 2, "offset": 5, "first_offset": 5}

    assert Originals(notes).source(13, first=10) == first | {"ranges": [first, second]}
    written, batch = {}, Batch(0, [10, 11, 12, 13])
    batch.originals = [Original(*entry[2:], entry[1]) for entry in notes["originals"]["entries"]]
    Originals(written).add(batch)
    assert written == notes
    with pytest.raises(ModelFileError, match="newer"):
        Originals({"originals": {"version": 2}})


def test_a_foreign_message_stands_for_itself_and_a_newer_one_stops_the_worker():
    data = FIXTURE.read_bytes()
    for value in (None, b'{"x": 1}', *(data[:size] for size in range(len(data)))):
        assert read(value) == (Original("routed", 1, 7), -1, value)
    with pytest.raises(StreamnetError, match=r"version 2.*upgrade"):
        read(data[:3] + b"\2" + data[4:])
