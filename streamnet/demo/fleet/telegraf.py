"""The simulated hosts' readings as Telegraf's Kafka output writes them: a line a message."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from streamnet.demo.fleet.faults import DAY, INTERVAL, SILENT, START, Fault, Plan
from streamnet.demo.fleet.hosts import Hosts

_NANOSECONDS = 10**9


class Round(NamedTuple):
    """All that the fleet sends at one time. A message's key is its host, as with `routing_tag`."""

    time: int
    keys: list[str]
    lines: list[bytes]


def rounds(plan: Plan, after: float = 0) -> Iterator[Round]:
    """The rounds that are later than `after`, without end. They are the same on every run."""
    hosts = Hosts(plan)
    planned: list[Fault] = []
    for time in itertools.count(START, INTERVAL):
        if time % DAY == 0:
            planned = plan.faults_of_day(time)
        faults = [fault for fault in planned if fault.start <= time < fault.end]
        readings = hosts.step(time, faults)
        if time <= after:
            continue
        silent = {fault.host for fault in faults if fault.kind == SILENT}
        sent = Round(time, [], [])
        for host, *values in zip(plan.hosts, *(each.tolist() for each in readings), strict=True):
            if host not in silent:
                lines = _lines(host, values, time * _NANOSECONDS)
                sent.keys.extend([host] * len(lines))
                sent.lines.extend(lines)
        yield sent


def time_of(line: bytes) -> int | None:
    """A line's time in seconds, if it ends with one."""
    stamp = line.rstrip().rpartition(b" ")[2]
    return int(stamp) // _NANOSECONDS if stamp.isdigit() else None


def _lines(host: str, values: list[float], time: int) -> list[bytes]:
    user, system, iowait, memory, disk, written, received, sent, temperature = values
    text = (
        f"cpu,cpu=cpu-total,host={host} "
        f"usage_user={user:.2f},usage_system={system:.2f},usage_iowait={iowait:.3f} {time}\n"
        f"mem,host={host} used_percent={memory:.3f} {time}\n"
        f"disk,host={host},path=/var used_percent={disk:.4f} {time}\n"
        f"diskio,host={host},name=sda write_bytes={written:.0f}i {time}\n"
        f"net,host={host},interface=eth0 bytes_recv={received:.0f}i,bytes_sent={sent:.0f}i {time}\n"
        f"temp,host={host},sensor=k10temp_tctl temp={temperature:g} {time}\n"
    )
    return text.encode().splitlines(keepends=True)
