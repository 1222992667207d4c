"""One group's way from the release to today's program and back, and what must hold on it."""

from collections.abc import Iterator

from scripts.lib.kafka.waiting import repeating
from scripts.lib.kafka.worker import STREAMNET
from scripts.lib.upgrade.copy_topic import copy_topic
from scripts.lib.upgrade.group import PARTITIONS, Group, Result, readings

Check = tuple[bool, str]

_RECORDS = 10_000  # For each partition: more than the drill can use.
_RECORDS_AT_ONCE, _PAUSE_SECONDS = 10, 0.02
_RECORDS_BEFORE_A_KILL = 400
_SNAPSHOTS = ("--snapshot-every", 250)  # So that a kill leaves both a snapshot and a replay.
_RECORDS_AFTER_A_ROLL_BACK = 100
_SCORE_TOLERANCE = 1e-4


class Drill:
    def __init__(self, group: Group, release: list[str]) -> None:
        self._group = group
        self._release = release
        self._records = [readings(partition, _RECORDS) for partition in range(PARTITIONS)]

    def checks(self) -> Iterator[Check]:
        group, copy = self._group, f"{self._group.state}.copy"
        upgraded_at = self._kill_in_mid_stream(self._release)
        copy_topic(group.kafka, group.state, copy)
        self._kill_in_mid_stream(STREAMNET)
        group.run(STREAMNET)
        yield self._each_answered_once("today's program took over from the killed release")
        yield self._no_warm_up_since(upgraded_at)
        yield self._release_on_todays_state()

        rolled_back_at = self._roll_back(copy)
        yield self._each_answered_once("the release went on from the copy of its state")
        yield self._no_warm_up_since(rolled_back_at)
        if group.scope != "topic":  # A pooled map depends on timing.
            yield self._as_if_never_upgraded(rolled_back_at)

        self._roll_back(f"{group.state}.new")
        yield self._each_answered_once("the release went on with an empty state topic")

    def _send(self, count: int) -> None:
        for partition, sent in self._group.sent.items():
            self._group.send(partition, self._records[partition][sent : sent + count])

    def _kill_in_mid_stream(self, program: list[str]) -> dict[int, int]:
        """Returns the offsets at which the next worker must go on."""
        group = self._group
        goal = max(group.sent.values()) + _RECORDS_BEFORE_A_KILL
        with group.start(program, *_SNAPSHOTS) as worker:
            worker.wait_until_ready()
            with repeating(lambda: self._send(_RECORDS_AT_ONCE), _PAUSE_SECONDS):
                worker.wait_for(lambda: min(group.committed().values()) >= goal, "results")
                worker.kill()
        return group.committed()

    def _roll_back(self, state_topic: str) -> dict[int, int]:
        offsets = self._group.committed()
        self._send(_RECORDS_AFTER_A_ROLL_BACK)
        self._group.run(self._release, "--state-topic", state_topic)
        return offsets

    def _each_answered_once(self, what: str) -> Check:
        answered = [[each["source"]["offset"] for each in part] for part in self._group.results()]
        sent = self._group.sent.values()
        held = answered == [list(range(count)) for count in sent]
        return held, f"{what}: {sum(map(len, answered)):,} results for {sum(sent):,} records"

    def _no_warm_up_since(self, offsets: dict[int, int]) -> Check:
        results = _since(offsets, self._group)
        unscored = sum(each["status"] != "ok" for each in results)
        return bool(results) and not unscored, f"{unscored} of {len(results):,} warmed up anew"

    def _release_on_todays_state(self) -> Check:
        group = self._group
        before = len(group.kafka.read(group.state))
        with group.start(self._release, "--exit-when-idle", 1) as worker:
            refused = worker.wait() == 1 and "Nothing was changed" in worker.log
        untouched = len(group.kafka.read(group.state)) == before
        return refused and untouched, "the release refuses today's state, and leaves it alone"

    def _as_if_never_upgraded(self, offsets: dict[int, int]) -> Check:
        twin = self._group.twin()
        for partition, count in self._group.sent.items():
            twin.send(partition, self._records[partition][:count])
        twin.run(self._release)
        pairs = zip(_since(offsets, self._group), _since(offsets, twin), strict=False)
        gap = max(abs((ours["score"] or 0) - theirs["score"]) for ours, theirs in pairs)
        return gap <= _SCORE_TOLERANCE, f"its scores are within {gap:g} of a group never upgraded"


def _since(offsets: dict[int, int], group: Group) -> list[Result]:
    return [each for n, part in enumerate(group.results()) for each in part[offsets[n] :]]
