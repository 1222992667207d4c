"""The internal topic. Together with the state topic, it shows whether a group is repartitioned.

A group that routes writes to the internal topic before it stores any model. So all workers agree,
and none has to remember: the group is repartitioned if that topic has been written to, or exists
while no model has been stored.
"""

import functools
import logging
from collections.abc import Iterator, Mapping
from contextlib import closing

from streamnet.errors import SettingsError, StreamnetError
from streamnet.records.limits import MAX_RECORD_BYTES
from streamnet.service.clients.interface import Admin, Client, RefusedError
from streamnet.service.options import ServiceOptions
from streamnet.service.state import checkpoint
from streamnet.service.state.store import CHECKPOINT, Loader, scan_state
from streamnet.service.topics import require_input, wait_for_topics

log = logging.getLogger(__name__)

_ROOM_FOR_HEADERS = 65_536
# Nothing may expire unread. The workers delete what no replay needs.
_KEPT = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_SETTINGS = _KEPT | {
    "segment.bytes": str(64 * 2**20),  # The disk is freed a segment at a time.
    "max.message.bytes": str(MAX_RECORD_BYTES + _ROOM_FOR_HEADERS),
}
NEW_STATE = "set another --state-topic, and new models will learn from the committed offsets on"


def is_repartitioned(admin: Admin, options: ServiceOptions) -> bool | None:
    """None if the group has yet to decide."""
    counts = admin.partition_counts()
    has_state = _is_used(admin, options.state_name, counts)  # First, as it is written last.
    if options.repartition_name in counts:
        return not has_state or _is_used(admin, options.repartition_name, counts)
    return False if has_state else None


def _is_used(admin: Admin, topic: str, counts: Mapping[str, int]) -> bool:
    return topic in counts and any(admin.offsets(topic, range(counts[topic]), "end").values())


def prepare_repartition(
    client: Client, admin: Admin, options: ServiceOptions, *, is_known: bool
) -> bool:
    """Say whether the group is repartitioned by now, and if so make sure of its topic.

    `is_known` if this worker has seen that it is. Its topic is then made anew if it was deleted.
    """
    counts, name = admin.partition_counts(), options.repartition_name
    for topic in options.inputs:
        require_input(topic, counts, options)
    is_forced = is_known or options.repartition == "always" or len(options.inputs) > 1
    if options.repartition == "never":
        if _is_used(admin, name, counts):
            raise SettingsError(
                f"the models in {options.state_name} have learnt from {name}, so they cannot go "
                f"on with --repartition never; leave that out, or {NEW_STATE}"
            )
        return False
    if not (is_forced or name in counts):
        return False
    if is_repartitioned(admin, options) is False:
        if not is_forced:
            return False
        for learnt in _inputs_of_models(client, admin, options.state_name):
            if learnt != name:
                raise SettingsError(
                    f"the models in {options.state_name} have learnt from the partitions of "
                    f"{learnt}, and a repartition would part them from their sources; give that "
                    f"--input alone and without --repartition always, or {NEW_STATE}"
                )
    if name not in counts:
        create_topic(admin, options, "the group is to be repartitioned")
    _check_retention(name, *map(admin.settings(name).get, _KEPT))
    return True


def _inputs_of_models(client: Client, admin: Admin, topic: str) -> Iterator[str]:
    steps = scan_state(client, admin, topic, range(admin.partition_counts()[topic]))
    try:
        while True:
            next(steps)
    except StopIteration as end:
        scans = end.value
    with closing(Loader(client, topic)) as loader:
        for number, scan in scans.items():
            if entry := scan.finish()[0].get(CHECKPOINT):
                data = loader.load(number, entry.first.offset, CHECKPOINT, entry.head)
                yield checkpoint.decode(data).input


def create_topic(admin: Admin, options: ServiceOptions, why: str) -> None:
    """Managed services forbid or bound some settings, so it is tried with fewer and fewer."""
    counts, name = admin.partition_counts(), options.repartition_name
    partitions = max(counts.get(topic, 1) for topic in options.inputs)
    for settings in (_SETTINGS, _KEPT, {}):
        try:
            admin.create(name, partitions, settings)
        except RefusedError as error:
            refusal = error
        else:
            wait_for_topics(admin, {name: 1}, counts)
            log.info("created %s to route by source: %s", name, why)
            return
    wanted = "".join(f", {key}={value}" for key, value in _SETTINGS.items())
    raise StreamnetError(
        f"the broker will not create the repartition topic for this user ({refusal}), and {why}. "
        f"Have {name} (partitions={partitions}{wanted}) made, and grant Read, Write and Delete on "
        "it. Or have the producers key their messages by source, and read one topic with "
        "--repartition never"
    )


@functools.cache  # It is inspected at each reconnection, and one warning is enough.
def _check_retention(name: str, *values: str | None) -> None:
    if list(values) != list(_KEPT.values()):
        wanted = ", ".join(f"{key}={value}" for key, value in _KEPT.items())
        log.warning(
            "%s does not have %s, or this user may not see that, so Kafka may delete messages "
            "that have not been scored; set those, and grant DescribeConfigs on the topic",
            name,
            wanted,
        )
