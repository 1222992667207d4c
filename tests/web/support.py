"""A pump's readings, a worker without Kafka, and a plain HTTP client."""

import http.client
import json
import socket
import threading
import time
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from prometheus_client import CollectorRegistry

from streamnet.online.answers import OK, Answers, blank_answers
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Scored, Scorer
from streamnet.service.monitoring.access import Alerts, Health, ModelId, UnknownModelError
from streamnet.web.live import LiveView

UNFINISHED_BODY = b"POST /api/score HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{"


def pump(count, seed=0, **changes):
    """Records of a pump whose load and heat vary. Pressure lies between 200 and 300."""
    random = np.random.default_rng(seed)
    load, heat = random.beta(3, 3, (2, count))
    noise = random.normal(size=(4, count))
    columns = {
        "pressure": 200 + 100 * load + noise[0],
        "flow": 10 + 40 * load**2 + 0.4 * noise[1],
        "temperature": 40 + 20 * heat + 5 * load + 0.2 * noise[2],
        "vibration": 2 + np.sin(3 * heat) + load + 0.03 * noise[3],
    }
    return [
        {name: round(float(values[i]), 3) for name, values in columns.items()} | changes
        for i in range(count)
    ]


def fleet(hosts, rounds, start, seed=0, **faults):
    """A record a minute from each host, from the Unix time `start`.

    A fault is `host=change`: `change(minute, record)` gives the record to send instead, or None.
    """
    random = np.random.default_rng(seed)
    levels, sent = random.uniform(20, 60, (len(hosts), 3)), np.zeros(len(hosts))
    for minute in range(rounds):
        load = random.normal(size=(len(hosts), 1))
        values = levels + [2.0, 0.8, 0.0] * load + [1, 0.5, 0.2] * random.normal(size=levels.shape)
        sent += 60 * (5000 + 300 * load[:, 0])
        for host, (cpu, memory, disk), total in zip(hosts, values.round(2), sent, strict=True):
            numbers = {"cpu": cpu, "memory": memory, "disk": disk, "bytes_sent": round(total)}
            record = {"timestamp": start + 60 * minute, "host": host} | numbers
            if record := faults[host](minute, record) if host in faults else record:
                yield record


def from_minute(first, **values):
    """A fault that sets these fields; with none, the host falls silent."""
    return lambda minute, record: record if minute < first else values and record | values


class LocalWorker:
    """Real models and a real LiveView behind `WorkerAccess`, fed by the test itself."""

    topic = "pumps"
    inputs = (topic,)

    def __init__(self):
        self.registry = CollectorRegistry()
        self.live = LiveView()
        self.state = Health(True, True, "")
        self.scorers = {}
        self.lock = threading.Lock()
        self.messages = {}
        self.revision = 0
        self.limitation = ""

    def add(self, key=None, model=None, partition=0, by=(), **options):
        name = ModelId(self.topic, partition, key)
        model = model or Model((), ModelOptions(**options))
        model.name = f"{partition}/{key}"
        self.scorers[name] = Scorer(model, Intake(RecordOptions(by=by)))
        return self.scorers[name]

    def feed(self, records, key=None, times=None, partition=0, offsets=None):
        name = ModelId(self.topic, partition, key)
        scorer = self.scorers.get(name) or self.add(key, partition=partition)
        values = [json.dumps(record).encode() for record in records]
        with self.lock:
            first = scorer.model.seen
            offsets = offsets or range(first, first + len(values))
            scored = scorer.process_messages(values, self.topic, partition, offsets, model_key=key)
            self.live.scored(name, scored, times or [int(time.time() * 1000)] * len(values))
        self.announce(*map(json.loads, scored.alert_messages))
        return [json.loads(result) for result in scored.results]

    def announce(self, *messages):
        for message in messages:
            self.messages.pop(message["id"], None)
            self.messages[message["id"]] = message
        self.revision += 1

    def alerts(self):
        newest = list(self.messages.values())[::-1]
        parts = (tuple(m for m in newest if m["state"] == state) for state in ("open", "closed"))
        return Alerts(self.revision, *parts, self.limitation)

    def health(self):
        return self.state

    def models(self):
        return list(self.scorers)

    def with_scorer(self, model, read):
        if model not in self.scorers:
            raise UnknownModelError("no record has come for this model yet")
        with self.lock:
            return read(self.scorers[model])


def made_up(scores, features=("a", "b"), blamed=0, value=1.0):
    """A batch with these scores, NaN for none. From 3 on they are anomalies, expected at 0."""
    scores = np.asarray(scores, dtype=float)
    rows = np.full((len(scores), len(features)), value, dtype=float)
    answers = Answers._make(blank_answers(rows, 2, 1))
    answers.status[~np.isnan(scores)] = OK
    answers.score[:], answers.anomaly[:] = scores, scores >= 3
    answers.errors[:, 0], answers.instability[:] = scores / 2, scores > 1
    answers.blame[:], answers.expected[:] = np.arange(len(features)) == blamed, 0.0
    answers.extras.mapped[:] = rows
    results = [json.dumps({"score": score}).encode() for score in scores.tolist()]
    return Scored(results, [], np.arange(len(scores)), rows, features, answers, [], {})


def connect(url, sent=b""):
    client = socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=60)
    client.sendall(sent)
    return client


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def call(url, path, body=None, method=None, **headers):
    """GET, or POST if there is a body: bytes and iterators as they are, the rest as JSON."""
    if isinstance(body, dict | list):
        body = json.dumps(body).encode()
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=200)
    try:
        connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())
    finally:
        connection.close()
