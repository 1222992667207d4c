"""Simulated servers. The numbers describe plausible machines, and owe nothing to the detector."""

import math
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Bools, Floats
from streamnet.demo.fleet.faults import (
    DAY,
    FULL_DISK,
    HOUR,
    INTERVAL,
    LEAK,
    MINUTE,
    START,
    STUCK,
    Fault,
    Plan,
)

_MB = 1e6
# The users' traffic at every third hour from midnight, as a share of a weekday's peak.
_TRAFFIC_BY_HOUR = (0.30, 0.18, 0.28, 0.82, 0.92, 1.00, 0.80, 0.62, 0.30)
_TRAFFIC_BY_WEEKDAY = (0.97, 1.0, 1.0, 0.98, 0.9, 0.6, 0.55, 0.97)  # At noon, from Monday.
_BACKUP_START, _BACKUP_MINUTES = 2 * HOUR, (30, 45)  # Each night, on the databases.
_BACKUP_SPEED = 30 * _MB  # A second.
_CHORES_A_DAY, _CHORE_CPU = 1.5, (3, 12)  # Harmless bursts at any hour, such as a package update.
_DISK_BYTES = 100_000 * _MB
_LOGS_A_DAY = 4.0  # Percent of the disk, at peak traffic. They are rotated at midnight.
_RUNAWAY_LOG = 8 * _MB  # A second.
_LEAK_AN_HOUR, _MOST_MEMORY = 4.0, 97.0  # Percent.
_SENSOR_STEP = 0.125  # Degrees, as AMD's k10temp reports them.


class _Role(NamedTuple):
    """A typical host at peak traffic: percentages, and bytes a second."""

    cpu: float
    memory: float
    disk: float
    received: float
    sent: float
    written: float


_ROLES = {
    "web": _Role(42, 38, 24, 2 * _MB, 14 * _MB, 0.3 * _MB),
    "api": _Role(55, 52, 31, 5 * _MB, 6 * _MB, 0.5 * _MB),
    "db": _Role(33, 64, 55, 3 * _MB, 9 * _MB, 6 * _MB),
    "cache": _Role(14, 60, 12, 7 * _MB, 20 * _MB, 0.1 * _MB),
}


class Readings(NamedTuple):
    """(hosts,) each: percentages, totals of bytes since the host started, and degrees."""

    user: Floats
    system: Floats
    iowait: Floats
    memory: Floats
    disk: Floats
    written: Floats
    received: Floats
    sent: Floats
    temperature: Floats


class _Wander:
    """Noise that keeps its course for about `memory` seconds, with a deviation of `size`."""

    def __init__(self, random: np.random.Generator, count: int, size: float, memory: float) -> None:
        self._random, self._keep = random, math.exp(-INTERVAL / memory)
        self._kick = size * math.sqrt(1 - self._keep**2)
        self._value = random.normal(0, size, count)

    def step(self) -> Floats:
        kicks = self._random.normal(0, self._kick, len(self._value))
        self._value = self._keep * self._value + kicks
        return self._value


class Hosts:
    """Call `step` for each interval from `START` on."""

    def __init__(self, plan: Plan) -> None:
        self._names, count = plan.hosts, len(plan.hosts)
        self._random = random = np.random.default_rng([plan.seed, 0])
        roles = [name.partition("-")[0] for name in plan.hosts]
        typical = np.array([_ROLES[role] for role in roles])
        self._own = _Role(*(typical * random.uniform(0.85, 1.15, typical.shape)).T)
        self._is_database = np.array(roles) == "db"
        self._demand = _Wander(random, 1, 0.06, 4 * HOUR)  # The whole site has busier days.
        self._share = _Wander(random, count, 0.04, 30 * MINUTE)
        self._heap = _Wander(random, count, 0.8, 6 * HOUR)
        self._files = _Wander(random, count, 0.3, 2 * DAY)
        self._room = _Wander(random, 1, 0.7, 3 * HOUR)
        self._idle_heat = random.uniform(36, 44, count)
        self._heat, self._sensor = self._idle_heat.copy(), self._idle_heat.copy()
        self._logs, self._runaway, self._leaked = np.zeros((3, count))
        self._backup_seconds = np.zeros(count)
        uptime = random.uniform(5, 90, count) * DAY
        self._totals = uptime * np.array([self._own.written, self._own.received, self._own.sent])

    def step(self, time: int, faults: list[Fault]) -> Readings:
        """The readings at `time`, given the faults that are there."""
        own = self._own
        load = _traffic(time) * np.exp(self._demand.step() + self._share.step()) * self._noise(0.03)
        backup = self._backup(time)
        disk, runaway_speed = self._disk(time, load, self._with(FULL_DISK, faults))
        written = own.written * (0.2 + 0.8 * load) * self._noise(0.15) + runaway_speed
        written += backup * _BACKUP_SPEED
        received = own.received * load * self._noise(0.05)
        sent = own.sent * load * self._noise(0.07) + backup * _BACKUP_SPEED
        self._totals += INTERVAL * np.array([written, received, sent])
        user = np.minimum(1.5 + own.cpu * load + 20 * backup + self._chores(), 80)
        system = (0.5 + 0.16 * user) * self._noise(0.06)
        iowait = np.minimum((0.05 + 0.2 * written / _MB) * self._noise(0.25), 100 - user - system)
        memory = self._memory(load, backup, self._with(LEAK, faults))
        temperature = self._temperature(user + system, self._with(STUCK, faults))
        return Readings._make(
            [user, system, iowait, memory, disk, *np.floor(self._totals), temperature]
        )

    def _with(self, kind: str, faults: list[Fault]) -> Bools:
        struck = {fault.host for fault in faults if fault.kind == kind}
        return np.array([name in struck for name in self._names])

    def _noise(self, size: float) -> Floats:
        return self._random.lognormal(0, size, len(self._names))

    def _chores(self) -> Floats:
        is_due = self._random.random(len(self._names)) < _CHORES_A_DAY * INTERVAL / DAY
        return is_due * self._random.uniform(*_CHORE_CPU, len(self._names))

    def _backup(self, time: int) -> Floats:
        """The share of the last interval in which the backup ran. Its length varies by night."""
        if time % DAY == 0:
            minutes = self._random.uniform(*_BACKUP_MINUTES, len(self._names))
            self._backup_seconds = self._is_database * minutes * MINUTE
        elapsed = time % DAY - _BACKUP_START
        return np.clip((self._backup_seconds - elapsed) / INTERVAL + 1, 0, 1) * (elapsed > 0)

    def _disk(self, time: int, load: Floats, is_filling: Bools) -> tuple[Floats, Floats]:
        """How full it is, and how fast a runaway log is being written."""
        self._logs = self._logs * (time % DAY > 0) + _LOGS_A_DAY * load * INTERVAL / DAY
        used = self._own.disk + self._files.step() + self._logs
        room = np.maximum(100 - used - self._runaway, 0)
        growth = is_filling * np.minimum(100 * _RUNAWAY_LOG * INTERVAL / _DISK_BYTES, room)
        self._runaway = is_filling * (self._runaway + growth)
        return np.minimum(used + self._runaway, 100), growth / 100 * _DISK_BYTES / INTERVAL

    def _memory(self, load: Floats, backup: Floats, is_leaking: Bools) -> Floats:
        self._leaked = is_leaking * (self._leaked + _LEAK_AN_HOUR * INTERVAL / HOUR)
        used = (self._own.memory + 5 * load + 2 * backup + self._heap.step()) * self._noise(0.004)
        return np.minimum(used + self._leaked, _MOST_MEMORY)

    def _temperature(self, cpu: Floats, is_stuck: Bools) -> Floats:
        self._heat += 0.6 * (self._idle_heat + self._room.step() + 0.4 * cpu - self._heat)
        measured = np.round(self._heat * self._noise(0.008) / _SENSOR_STEP) * _SENSOR_STEP
        self._sensor = np.where(is_stuck, self._sensor, measured)
        return self._sensor


def _traffic(time: int) -> float:
    by_hour = np.interp(time % DAY / HOUR, range(0, 25, 3), _TRAFFIC_BY_HOUR)
    by_weekday = np.interp(((time - START) / DAY - 0.5) % 7, range(8), _TRAFFIC_BY_WEEKDAY)
    return float(by_hour * by_weekday)
