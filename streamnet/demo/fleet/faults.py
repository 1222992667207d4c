"""The simulation's calendar, and the faults that are planted in it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamnet.demo.options import DemoOptions

MINUTE, HOUR, DAY = 60, 3_600, 86_400
START = 1_736_121_600  # Monday 6 January 2025, 00:00 UTC. It is fixed, so that runs repeat.
INTERVAL = 5 * MINUTE

LEAK, STUCK, FULL_DISK, SILENT = "memory leak", "stuck sensor", "full disk", "silent host"

# Times of day. The faults overlap, as on a bad day, and are all still there when the demo ends.
_LIVE, _END, _REPAIR = 8 * HOUR, 17 * HOUR, 20 * HOUR
_ONSETS = {LEAK: 10 * HOUR, STUCK: 12 * HOUR, FULL_DISK: 14 * HOUR, SILENT: 15 * HOUR}
_RECURRENCE = 3 * DAY  # A feed that goes on has them again, on other hosts.
_ROLES = ("web", "web", "api", "db", "cache")


@dataclass(frozen=True)
class Fault:
    """It lasts from `start` until it is repaired at `end`, in Unix seconds."""

    kind: str
    host: str
    start: int
    end: int


class Plan:
    """What happens when.

    Attributes:
        hosts: their names, each of which begins with the host's role.
        live: the time at which the history ends.
        end: the time at which the demo ends.
    """

    def __init__(self, options: DemoOptions) -> None:
        roles = list(itertools.islice(itertools.cycle(_ROLES), options.hosts))
        self.hosts = [f"{role}-{roles[: at + 1].count(role)}" for at, role in enumerate(roles)]
        self.seed = options.seed
        self._first_day = START + options.days * DAY
        self.live, self.end = self._first_day + _LIVE, self._first_day + _END

    def faults_until(self, time: float) -> Iterator[Fault]:
        """All that have begun by then, in order."""
        for number in range(self._number(time) + 1):
            yield from (fault for fault in self._faults(number) if fault.start <= time)

    def faults_of_day(self, time: float) -> list[Fault]:
        """Those of the day that holds `time`."""
        is_due = time >= self._first_day and (time - self._first_day) % _RECURRENCE < DAY
        return self._faults(self._number(time)) if is_due else []

    def _number(self, time: float) -> int:
        return int(time - self._first_day) // _RECURRENCE

    def _faults(self, number: int) -> list[Fault]:
        day = self._first_day + number * _RECURRENCE
        places = np.random.default_rng([self.seed, 1, number]).permutation(len(self.hosts))
        return [
            Fault(kind, self.hosts[place], day + onset, day + _REPAIR)
            for (kind, onset), place in zip(_ONSETS.items(), places, strict=False)
        ]
