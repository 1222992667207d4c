"""Leaving the consumer group, whatever state the membership is in."""

import multiprocessing
from contextlib import closing

import psutil

from scripts.lib.kafka.topics import Topics, unique
from scripts.lib.kafka.waiting import PATIENCE, wait_until
from streamnet.service.clients.choice import load_client
from streamnet.service.options import ServiceOptions

GROUPS = 24  # It is a race, which librdkafka's own `close` loses only now and then.


def joined(kafka, topic, group, **settings):
    own = {"bootstrap_servers": kafka.address, "input": topic, "output": "unused", "group": group}
    return load_client(ServiceOptions(**own | settings)).membership()


def members(kafka, groups):
    found = kafka.admin.describe_consumer_groups(groups)
    return sum(len(group.result(PATIENCE).members) for group in found.values())


def leave_after_being_dropped(address):
    kafka = Topics(address)
    topic, groups = kafka.create(), [unique("dropped") for _ in range(GROUPS)]
    threads = psutil.Process().num_threads
    before = threads()
    impatient = {"session_timeout": 6, "client_option": ("max.poll.interval.ms=6000",)}
    sleepers = [joined(kafka, topic, group, **impatient) for group in groups]
    wait_until(lambda: None not in [each.poll() for each in sleepers], "the assignments")
    heirs = [joined(kafka, topic, group) for group in groups]
    wait_until(lambda: None not in [each.poll() for each in heirs], "the heirs' assignments")
    for each in sleepers + heirs:
        each.close()
    wait_until(lambda: threads() < before + GROUPS, "the consumers' threads to end")


def test_a_member_that_has_not_heard_of_its_loss_leaves_without_freezing_the_process(kafka):
    process = multiprocessing.get_context("spawn").Process(
        target=leave_after_being_dropped, args=(kafka.address,)
    )
    process.start()
    process.join(PATIENCE)
    status = process.exitcode
    process.kill()
    process.join()

    assert status == 0


def test_a_member_that_leaves_does_not_make_the_group_wait_for_its_time_out(kafka, client):
    topic, group = kafka.create(), unique("leaving")
    with closing(joined(kafka, topic, group, client=client, session_timeout=300)) as member:
        wait_until(member.poll, "the assignment")
        assert members(kafka, [group]) == 1

    # Not PATIENCE, which may be set so high that the session ends by itself.
    wait_until(lambda: not members(kafka, [group]), "an empty group", timeout=240)


def test_a_static_member_keeps_its_place_for_its_return(kafka):
    topic, group = kafka.create(), unique("static")
    static = {"session_timeout": 300, "client_option": ("group.instance.id=one",)}
    with closing(joined(kafka, topic, group, **static)) as member:
        wait_until(member.poll, "the assignment")

    assert members(kafka, [group]) == 1
