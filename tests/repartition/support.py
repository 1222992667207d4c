"""The real router, between stand-ins for a broker that deliver partitions at uneven speeds."""

import random
from collections import defaultdict
from types import SimpleNamespace

from streamnet.service.clients.interface import Batch
from streamnet.service.monitoring.metrics import Metrics, Tally
from streamnet.service.repartition.inputs import Input, stored_format
from streamnet.service.repartition.messages import unwrap
from streamnet.service.repartition.router import Router
from streamnet.service.repartition.splitting import Splitter
from streamnet.service.topics import Topic
from tests.readings.feeds import new_scorer


def scattered(messages, partitions=3, run=1, seed=0):
    """Each run of messages goes to a random partition."""
    chance, logs = random.Random(seed), [[] for _ in range(partitions)]
    for start in range(0, len(messages), run):
        chance.choice(logs).extend(messages[start : start + run])
    return logs


class _Reader:
    """Gives all of the lowest partition before anything of the next."""

    def __init__(self, logs, key_of):
        self._logs, self._key_of, self._positions = logs, key_of, {}

    def assign(self, positions):
        self._positions = dict(positions)

    def read(self, limit, timeout):
        for number, start in sorted(self._positions.items()):
            if values := self._logs[number][start : start + 20]:
                end = self._positions[number] = start + len(values)
                nones, stamps = [None] * len(values), [0] * len(values)
                keys = list(map(self._key_of, offsets := [*range(start, end)]))
                return [Batch(number, offsets, keys, values, nones, stamps, end)]
        return []

    def close(self):
        pass


class Cluster:
    """`inputs` has each topic's partitions, as lists of values. It is admin, client and outbox."""

    def __init__(self, inputs, partitions=2, limit=2**20, **options):
        self.inputs, self.options, self.id = inputs, options, "first"
        self.metrics, self.tally = Metrics(), Tally()
        self.commits, self.sent = {}, defaultdict(list)
        self.most_held = 0
        self.by_key, self.key_of = False, lambda offset: None
        routed, rejected = Topic("routed", partitions, limit), Topic("rejected", 1, 2**20)
        self.topics = SimpleNamespace(input=routed, output=rejected, rejected=rejected)

    def topic_id(self, topic):
        return self.id

    def offsets(self, topic, partitions, edge):
        return {n: 0 if edge == "start" else len(self.inputs[topic][n]) for n in partitions}

    def reader(self, topic):
        return _Reader(self.inputs[topic], self.key_of)

    def send(self, topic, partitions, *columns):
        for partition, *message in zip(partitions, *columns, strict=True):
            self.sent[topic, partition].append(message)

    def commit(self, commits):
        self.commits |= commits

    def router(self):
        inputs, splitters = [], []
        for name, logs in self.inputs.items():
            own = {n: commit for (topic, n), commit in self.commits.items() if topic == name}
            splitters.append(Splitter(new_scorer(**self.options), stored_format(own), splitters))
            inputs.append(Input(name, len(logs), own, splitters[-1], self, self.metrics))
        return Router(inputs, self, self, self.metrics, by_key=self.by_key)

    def route(self, restart_every=None):
        """Route everything, with a new router after so many steps."""
        ends = {(t, n): len(log) for t, logs in self.inputs.items() for n, log in enumerate(logs)}
        for step in range(10_000):
            if step == 0 or (restart_every and step % restart_every == 0):
                router = self.router()
            router.step()
            held = [queue.nbytes for each in router.inputs.values() for queue in each.queues]
            self.most_held = max(self.most_held, *held)
            if {place: commit.offset for place, commit in self.commits.items()} == ends:
                return self
        raise AssertionError("the router does not get to the end")

    def batches(self):
        """Each partition of the internal topic, as a worker reads it."""
        for number in range(self.topics.input.partitions):
            if sent := self.sent["routed", number]:
                keys, values, headers = map(list, zip(*sent, strict=True))
                batch = Batch(number, [*range(len(sent))], keys, values, headers, [-1] * len(sent))
                unwrap(batch, "routed")
                yield batch

    def rejected(self):
        return [(value, dict(headers)) for _, value, headers in self.sent["rejected", 0]]
