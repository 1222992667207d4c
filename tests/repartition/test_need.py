"""When a group is repartitioned, and what a user is told when it cannot be."""

from types import SimpleNamespace

import pytest

from streamnet.cli.run import Settings
from streamnet.cli.settings import read_settings
from streamnet.errors import StreamnetError
from streamnet.service.clients.interface import Commit, RefusedError
from streamnet.service.options import ServiceOptions
from streamnet.service.repartition.need import Evidence
from streamnet.service.repartition.progress import Progress
from streamnet.service.repartition.splitting import Part, Split
from streamnet.service.repartition.topic import create_topic

OPTIONS = ServiceOptions(bootstrap_servers="127.0.0.1:1", input="in", output="out")


@pytest.mark.parametrize(
    ("messages", "at_once", "at_last"),
    [
        ([(0, b"a", "a"), (1, b"b", "b")], False, False),
        ([(0, b"1", "a"), (1, b"2", "b")] * 6, False, False),
        ([(0, b"1", "a"), (0, b"1", "a")], None, False),
        ([(0, b"1", "a"), (1, b"2", "b")], None, True),
        ([(0, None, "a")], True, True),
        ([(0, b"1", "a"), (0, b"2", "a")], True, True),
        ([(0, b"a", "a"), (1, b"a", "a")], True, True),
        ([], None, False),
    ],
)
def test_only_keys_that_may_spread_a_source_need_routing(messages, at_once, at_last):
    evidence = Evidence()
    for partition, key, host in messages:
        evidence.add(partition, Split(0, key, parts=[Part((("host", host),), 0.0, b"")]))

    assert evidence.needs_routing(is_final=False) is at_once
    assert evidence.needs_routing(is_final=True) is at_last


def test_with_no_right_to_create_the_topic_the_error_says_what_to_have_made():
    def refuse(*_):
        raise RefusedError("Authorization failed")

    admin = SimpleNamespace(partition_counts=lambda: {"in": 3}, create=refuse)
    wanted = r"Authorization failed.*out\.state\.repartition \(partitions=3, .*retention\.ms=-1"
    with pytest.raises(StreamnetError, match=f"{wanted}.*--repartition never"):
        create_topic(admin, OPTIONS, "the keys are random")


def test_a_partition_is_not_quiet_while_the_router_is_behind(monkeypatch):
    monkeypatch.setattr("streamnet.service.repartition.progress._LOOK_SECONDS", 0)
    ends, commits = {"in": {0: 50}, "routed": {0: 10}}, {0: Commit(20, "")}
    admin = SimpleNamespace(
        partition_counts=lambda: dict.fromkeys(ends, 1), offsets=lambda topic, *_: dict(ends[topic])
    )
    progress = Progress(admin, SimpleNamespace(committed=lambda *_: commits), ["in"], "routed")

    assert progress.heard_until(0, 10) < 0
    commits[0], ends["routed"][0], ends["in"][0] = Commit(50, ""), 15, 60
    assert progress.heard_until(0, 10) < 0
    assert progress.heard_until(0, 15) > 0


def test_a_router_that_is_always_behind_still_gets_past_each_moment(monkeypatch):
    for name in ("_LOOK_SECONDS", "_GOAL_SECONDS"):
        monkeypatch.setattr(f"streamnet.service.repartition.progress.{name}", 0)
    ends, commits = {"in": {0: 50}, "routed": {0: 10}}, {0: Commit(20, "")}
    admin = SimpleNamespace(
        partition_counts=lambda: dict.fromkeys(ends, 1), offsets=lambda topic, *_: dict(ends[topic])
    )
    progress = Progress(admin, SimpleNamespace(committed=lambda *_: commits), ["in"], "routed")

    assert progress.end_of(0) is None
    commits[0], ends["routed"][0], ends["in"][0] = Commit(50, ""), 15, 90
    assert progress.end_of(0)[0] == 15


def test_the_input_may_be_one_topic_or_several_wherever_it_is_set(tmp_path, monkeypatch):
    def inputs(*flags):
        base = ["--bootstrap-servers", "127.0.0.1:1", "--output", "out"]
        return ServiceOptions.within(read_settings("run", Settings, [*base, *flags])).inputs

    config = tmp_path / "streamnet.toml"
    for text, expected in (('"a"', ("a",)), ('["a", "b"]', ("a", "b"))):
        config.write_text(f"input = {text}")
        assert inputs("--config", str(config)) == expected
        monkeypatch.setenv("STREAMNET_INPUT", ",".join(expected))
        assert inputs() == expected
        monkeypatch.delenv("STREAMNET_INPUT")
    assert inputs("--input", "a", "--input", "b", "--input", "a") == ("a", "b")
