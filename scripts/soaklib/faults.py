"""What the soak does to the workers and the broker. A fault ends once the group has recovered."""

import random
import time
from collections.abc import Callable

from scripts.kafkalib.broker import Broker
from scripts.soaklib.fleet import Fleet, published
from scripts.soaklib.stream import Feeder

BURST_SECONDS = 4.0  # A fault follows a burst this long, so that it finds the workers busy.


class Faults:
    def __init__(self, fleet: Fleet, feeder: Feeder, broker: Broker, seed: int) -> None:
        self.restart_seconds: list[float] = []
        self._fleet = fleet
        self._feeder = feeder
        self._broker = broker
        self._random = random.Random(seed)

    def plan(self, kills: int) -> list[Callable[[], None]]:
        """Faults in a seeded order, with exactly so many kills."""
        interrupted, pairs = round(kills / 10), round(kills * 0.3)
        steps = [self.kill_a_restoring_worker] * interrupted + [self.kill_two_workers] * pairs
        steps += [self.kill_a_worker] * (kills - 2 * len(steps))
        steps += [self.pause_a_worker, self.add_and_remove_a_worker, self.restart_the_broker]
        self._random.shuffle(steps)
        return steps

    def kill_a_worker(self) -> None:
        victim = self._random.choice(self._fleet.mortals)
        self._burst()
        since = time.monotonic()
        self._fleet.replace(victim)
        self._time_recovery(since)

    def kill_two_workers(self) -> None:
        first, second = self._random.sample(self._fleet.mortals, 2)
        self._burst()
        since = time.monotonic()
        self._fleet.replace(first)
        time.sleep(self._random.uniform(0, 0.5))
        self._fleet.replace(second)
        self._time_recovery(since)

    def kill_a_restoring_worker(self) -> None:
        """Two kills: the first one's heir dies just after it is given partitions."""
        victim = self._random.choice(self._fleet.mortals)
        self._burst()
        heir = self._fleet.replace(victim)
        heir.wait_for(lambda: heir.metric("streamnet_assigned_partitions"), "an assignment")
        time.sleep(self._random.uniform(0, 0.3))
        since = time.monotonic()
        self._fleet.replace(heir)
        self._time_recovery(since)

    def pause_a_worker(self) -> None:
        """It wakes only when others have done its work, so it has outlived its session."""
        veteran = self._fleet.veteran
        self._burst()
        veteran.pause()
        self._fleet.wait_for_offsets([end + 1 for end in self._feeder.ends()])
        veteran.resume()
        self._fleet.wait_for_results(veteran, beyond=published(veteran))
        self._fleet.wait_until_publishing(self._feeder.ends())

    def add_and_remove_a_worker(self) -> None:
        leaver = self._random.choice(self._fleet.mortals)
        self._fleet.add()
        self._fleet.wait_until_publishing(self._feeder.ends())
        self._burst()
        self._fleet.retire(leaver)
        self._fleet.wait_until_publishing(self._feeder.ends())

    def restart_the_broker(self) -> None:
        self._burst()
        self._broker.restart()
        self._fleet.wait_until_publishing(self._feeder.ends())

    def _burst(self) -> None:
        time.sleep(self._random.uniform(0, 1))
        self._feeder.send_ahead(BURST_SECONDS)
        time.sleep(self._random.uniform(0, 0.15))

    def _time_recovery(self, since: float) -> None:
        self._fleet.wait_until_publishing(self._feeder.ends())
        self.restart_seconds.append(time.monotonic() - since)
