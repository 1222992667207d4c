"""Sending the simulated fleet to a broker: its history at full speed, and then at a steady pace."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, TopicPartition

from streamnet.demo.feed import PATIENCE, PAUSE, QUIET, Pace, Writer, create_topic, say
from streamnet.demo.fleet.faults import INTERVAL, START, Plan
from streamnet.demo.fleet.outcome import Outcome
from streamnet.demo.fleet.telegraf import rounds, time_of
from streamnet.demo.options import FLEET_TOPIC, DemoOptions
from streamnet.errors import StreamnetError
from streamnet.service.options import ServiceOptions

# The embedded broker keeps only about 5 MB of a partition, so the feed must not run far ahead.
_AHEAD = 20_000  # Messages.
_READER = {"enable.auto.commit": False, "fetch.wait.max.ms": 20, **QUIET}


class Player:
    """Sends whole rounds, from the first after the time `after` to the one at `end`.

    Attributes:
        time: that of the last round that was sent.
    """

    def __init__(
        self, writer: Writer, plan: Plan, pace: float | None, after: float, end: float
    ) -> None:
        self.time = after
        self._writer, self._plan, self._end = writer, plan, end
        self._pace = Pace(pace and pace / len(plan.hosts))
        self._rounds = rounds(plan, after)

    @property
    def is_done(self) -> bool:
        return self.time >= self._end

    def send_due(self, limit: float) -> None:
        """Send the rounds that are due, until the writer has sent about `limit` messages."""
        while not self.is_done and self._writer.sent < limit and self._is_due():
            self.time, keys, lines = next(self._rounds)
            self._writer.write(lines, keys)
        self._writer.check()

    def _is_due(self) -> bool:
        """A feed that has caught up with the wall clock stays with it."""
        if self._writer.room <= 0 or self.time + INTERVAL > time.time():
            return False
        return self.time < self._plan.live or self._pace.take(1) > 0


def play(
    service: ServiceOptions, options: DemoOptions, outcome: Outcome, stop: threading.Event
) -> Iterator[None]:
    """Feed the worker and gather its alerts, pausing often, until the end or `stop`."""
    address, plan = service.bootstrap_servers, outcome.plan
    # It only asks for the worker's offset, and never joins the group.
    settings = {"bootstrap.servers": address, "group.id": service.group_name, **_READER}
    with closing(Writer(address, service.input)) as writer, closing(Consumer(settings)) as reader:
        alerts = _AlertReader(reader, str(service.alerts_name), outcome)
        before = START - INTERVAL
        end = _end(plan, options, before) or plan.end
        player, done = Player(writer, plan, options.pace, before, end), 0
        outcome.end = end
        under_way: deque[tuple[int, float]] = deque()  # An offset, and the time that it reaches.
        while not (stop.is_set() or (player.is_done and done == writer.sent)):
            # One round goes first, lest a backlog build up while the worker joins its group.
            player.send_due(done + _AHEAD if done else 1)
            under_way.append((writer.sent, player.time))
            (place,) = reader.committed([TopicPartition(service.input, 0)], PATIENCE)
            done = max(place.offset, 0)
            while under_way and under_way[0][0] <= done:
                outcome.time = under_way.popleft()[1]
            alerts.read()
            yield
        alerts.read_to_the_end()


class _AlertReader:
    def __init__(self, reader: Consumer, topic: str, outcome: Outcome) -> None:
        self._reader, self._outcome, self._next = reader, outcome, 0
        self._place = TopicPartition(topic, 0, OFFSET_BEGINNING)
        reader.assign([self._place])

    def read(self) -> None:
        for message in self._reader.consume(_AHEAD, PAUSE):
            if message.error() is None:
                self._next = (message.offset() or 0) + 1
                if value := message.value():
                    self._outcome.add(msgspec.json.decode(value))

    def read_to_the_end(self) -> None:
        _, end = self._reader.get_watermark_offsets(self._place, PATIENCE)
        deadline = time.monotonic() + PATIENCE
        while self._next < end:
            if time.monotonic() > deadline:
                raise StreamnetError("the embedded broker did not give the last alerts; try again")
            self.read()


def feed_fleet(address: str, options: DemoOptions, stop: threading.Event) -> None:
    """Feed a real broker until `stop`, going on from where the topic ends."""
    create_topic(address, FLEET_TOPIC, stop)
    if stop.is_set():
        return
    plan, after = Plan(options), _last_time(address) or START - INTERVAL
    end = _end(plan, options, after) or (plan.end if options.exit else math.inf)
    writer = Writer(address, FLEET_TOPIC)
    player = Player(writer, plan, options.pace, after, end)
    fleet = f"a simulated fleet of {len(plan.hosts)} hosts"
    say(f"Writing {fleet} to the topic {FLEET_TOPIC} at {address}.")
    report = Outcome(plan)
    report.time = after
    report.take_news()
    while not (player.is_done or stop.is_set()):
        player.send_due(writer.sent + _AHEAD)
        report.time = player.time
        for line in report.take_news():
            say(line)
        time.sleep(PAUSE)
    writer.finish()
    say(f"Wrote {writer.sent:,} messages.")


def _end(plan: Plan, options: DemoOptions, after: float) -> float | None:
    """The time of the round that makes up `--records`."""
    return options.records and after + INTERVAL * math.ceil(options.records / len(plan.hosts))


def _last_time(address: str) -> int | None:
    """The time of the topic's last message: a restart must not set the hosts' clocks back."""
    with closing(Consumer({"bootstrap.servers": address, "group.id": "feed", **_READER})) as reader:
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            try:
                first, end = reader.get_watermark_offsets(TopicPartition(FLEET_TOPIC, 0), PATIENCE)
            except KafkaException:  # A new topic has no leader yet.
                time.sleep(PAUSE)
                continue
            if first == end:
                return None
            reader.assign([TopicPartition(FLEET_TOPIC, 0, end - 1)])
            if (message := reader.poll(PATIENCE)) is not None and message.error() is None:
                last = time_of(message.value() or b"")
                if last is None or last < START or last > time.time() or last % INTERVAL:
                    break
                return last
    raise StreamnetError(
        f"the topic {FLEET_TOPIC} at {address} cannot be read, or holds something other than the "
        "simulated fleet; use another broker"
    )
