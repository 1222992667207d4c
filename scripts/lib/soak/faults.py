"""What the soak does to the workers and the broker. A fault ends once the group has recovered."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import ceil

from scripts.lib.kafka.broker import Broker
from scripts.lib.kafka.worker import Worker
from scripts.lib.soak.fleet import Fleet, published
from scripts.lib.soak.stream import Feeder

BURST_SECONDS = 4.0  # A fault follows a burst this long, so that it finds the workers busy.
AIMED_SHARE = 0.7  # Left to chance, few faults would fall between a write and its commit.
KILLS_PER_REPEAT = 30  # A slow broker and unreadable records come once for so many kills.
SLOW_SECONDS = 8.0
FROZEN_SECONDS, AWAKE_SECONDS = (0.5, 2.5), (0.05, 0.3)  # A slow broker takes turns at these.


class Faults:
    def __init__(self, fleet: Fleet, feeder: Feeder, broker: Broker, seed: int) -> None:
        self.restart_seconds: list[float] = []
        self.broker_restart_seconds: list[float] = []
        self._fleet = fleet
        self._feeder = feeder
        self._broker = broker
        self._random = random.Random(seed)

    def plan(self, kills: int, broker_restarts: int) -> list[Callable[[], None]]:
        """Faults in a seeded order, with exactly so many kills and restarts of the broker."""
        interrupted, pairs = round(kills / 10), round(kills * 0.3)
        steps = [self.kill_a_restoring_worker] * interrupted + [self.kill_two_workers] * pairs
        steps += [self.kill_a_worker] * (kills - 2 * len(steps))
        steps += [self.pause_a_worker, self.add_and_remove_a_worker]
        steps += [self.restart_the_broker] * broker_restarts
        steps += [self.slow_the_broker, self.mix_in_unreadable_records] * ceil(
            kills / KILLS_PER_REPEAT
        )
        self._random.shuffle(steps)
        return steps

    def kill_a_worker(self) -> None:
        victim = self._random.choice(self._fleet.mortals)
        with self._while_busy(victim):
            since = time.monotonic()
            self._fleet.replace(victim)
        self._time_recovery(since)

    def kill_two_workers(self) -> None:
        first, second = self._random.sample(self._fleet.mortals, 2)
        with self._while_busy(first):
            since = time.monotonic()
            self._fleet.replace(first)
        time.sleep(self._random.uniform(0, 0.5))
        self._fleet.replace(second)
        self._time_recovery(since)

    def kill_a_restoring_worker(self) -> None:
        """Two kills: the first one's heir dies just after it is given partitions."""
        victim = self._random.choice(self._fleet.mortals)
        with self._while_busy(victim):
            heir = self._fleet.replace(victim)
        heir.wait_for(lambda: heir.metric("streamnet_assigned_partitions"), "an assignment")
        time.sleep(self._random.uniform(0, 0.3))
        since = time.monotonic()
        self._fleet.replace(heir)
        self._time_recovery(since)

    def pause_a_worker(self) -> None:
        """It wakes only when others have done its work, so it has outlived its session."""
        veteran = self._fleet.veteran
        with self._while_busy(veteran):
            veteran.pause()
        self._fleet.wait_for_offsets([end + 1 for end in self._feeder.ends()])
        veteran.resume()
        self._fleet.wait_for_results(veteran, beyond=published(veteran))
        self._fleet.wait_until_publishing(self._feeder.ends())

    def add_and_remove_a_worker(self) -> None:
        leaver = self._random.choice(self._fleet.mortals)
        self._fleet.add()
        self._fleet.wait_until_publishing(self._feeder.ends())
        with self._while_busy(leaver):
            self._fleet.retire(leaver)
        self._fleet.wait_until_publishing(self._feeder.ends())

    def restart_the_broker(self) -> None:
        with self._while_busy(self._fleet.veteran):
            self._broker.restart()
        since = time.monotonic()
        self._fleet.wait_until_publishing(self._feeder.ends())
        self.broker_restart_seconds.append(time.monotonic() - since)

    def slow_the_broker(self) -> None:
        with self._while_busy(self._fleet.veteran):
            deadline = time.monotonic() + SLOW_SECONDS
            while time.monotonic() < deadline:
                self._broker.freeze(self._random.uniform(*FROZEN_SECONDS))
                time.sleep(self._random.uniform(*AWAKE_SECONDS))
        self._fleet.wait_until_publishing(self._feeder.ends())

    def mix_in_unreadable_records(self) -> None:
        """The replays of later faults meet them again."""
        with self._while_busy(self._fleet.veteran):
            self._feeder.send_unreadable()
        self._fleet.wait_until_publishing(self._feeder.ends())

    @contextmanager
    def _while_busy(self, worker: Worker) -> Iterator[None]:
        """A random moment in a burst. Most are put off until the worker's transaction is open."""
        time.sleep(self._random.uniform(0, 1))
        with self._fleet.eavesdropping(worker) as wait_for_a_write:
            self._feeder.send_ahead(BURST_SECONDS)
            if self._random.random() < AIMED_SHARE:
                wait_for_a_write()
            else:
                time.sleep(self._random.uniform(0, 0.15))
            yield

    def _time_recovery(self, since: float) -> None:
        self._fleet.wait_until_publishing(self._feeder.ends())
        self.restart_seconds.append(time.monotonic() - since)
