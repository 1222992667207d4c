"""A pump's readings, a worker without Kafka, and a plain HTTP client."""

import http.client
import json
import threading
import time
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from prometheus_client import CollectorRegistry

from streamnet.online.answers import OK, blank_answers
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.scorer import Scored, Scorer
from streamnet.service.monitoring.access import Health, ModelId, UnknownModelError
from streamnet.web.live import LiveView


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


class LocalWorker:
    """Real models and a real LiveView behind `WorkerAccess`, fed by the test itself."""

    topic = "pumps"

    def __init__(self):
        self.registry = CollectorRegistry()
        self.live = LiveView()
        self.state = Health(True, True, "")
        self.scorers = {}
        self.lock = threading.Lock()

    def add(self, key=None, model=None, **options):
        name = ModelId(self.topic, 0, key)
        self.scorers[name] = Scorer(model or Model((), ModelOptions(**options)), Intake())
        return self.scorers[name]

    def feed(self, records, key=None, times=None):
        name = ModelId(self.topic, 0, key)
        scorer = self.scorers.get(name) or self.add(key)
        values = [json.dumps(record).encode() for record in records]
        with self.lock:
            first = scorer.model.seen
            scored = scorer.process_messages(
                values, self.topic, 0, range(first, first + len(values))
            )
            self.live.scored(name, scored, times or [int(time.time() * 1000)] * len(values))
        return [json.loads(result) for result in scored.results]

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
    answers = blank_answers(rows, 2, 1)
    answers.status[~np.isnan(scores)] = OK
    answers.score[:], answers.anomaly[:] = scores, scores >= 3
    answers.errors[:, 0], answers.instability[:] = scores / 2, scores > 1
    answers.blame[:], answers.expected[:] = np.arange(len(features)) == blamed, 0.0
    results = [json.dumps({"score": score}).encode() for score in scores.tolist()]
    return Scored(results, [], np.arange(len(scores)), rows, features, answers, [], {})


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
