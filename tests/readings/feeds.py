"""A small fleet with one fault, and ways to score it."""

import json

import numpy as np

from scripts.lib import agents
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.results.json_output import Origin
from streamnet.records.scorer import Envelopes, Scorer
from tests.readings.support import MONDAY

HOSTS = ("web-0", "web-1", "web-2")
FAULT = range(150, 160)  # The rounds in which /var is full on web-1.
SMALL = {"warmup": 32, "nodes": 9, "levels": 1}
SMALL_FLAGS = [word for name, value in SMALL.items() for word in (f"--{name}", str(value))]


def fleet(name, rounds=180, interval=10):
    random, totals, messages = np.random.default_rng(0), dict.fromkeys(HOSTS, 10**9), []
    for step in range(rounds):
        for host in HOSTS:
            root, var, cpu, traffic = random.normal([61, 12, 20, 5e4], [0.2, 0.2, 2, 1e3]).tolist()
            var += 49 * (host == "web-1" and step in FAULT)
            totals[host] += int(traffic)
            measurements = [
                agents.Measurement("disk", {"path": "/"}, {"used": root}),
                agents.Measurement("disk", {"path": "/var"}, {"used": var}),
                agents.Measurement("load", {}, {"cpu": cpu, "bytes": totals[host]}),
            ]
            messages += agents.messages(
                name, agents.Round(MONDAY + interval * step, host, measurements)
            )
    return messages


def new_scorer(model=None, **options):
    return Scorer(model or Model((), ModelOptions(**SMALL)), Intake(RecordOptions(**options)))


def as_topic(messages, batch=None, keys=None, scorer=None, **options):
    """The results, alerts and rejections of a partition, with a restart after each batch."""
    scorer, outcomes = scorer or new_scorer(**options), []
    for start in range(0, len(messages), size := batch or len(messages)):
        own = slice(start, start + size)
        offsets = range(len(messages))[own]
        stamps = [1000 * (MONDAY + offset) for offset in offsets]
        envelopes = Envelopes((keys or [None] * len(messages))[own], stamps)
        outcomes.append(scorer.process_messages(messages[own], "in", 0, offsets, envelopes))
        scorer = Scorer.from_bytes(scorer.to_bytes(), scorer.intake) if batch else scorer
    outcomes += scorer.close_records(Origin("in", 0))
    results = [json.loads(result) for each in outcomes for result in each.results if result]
    alerts = [json.loads(alert) for each in outcomes for alert in each.alert_messages]
    return results, alerts, [rejection for each in outcomes for rejection in each.rejections]


def answers(results):
    """Results without their places."""
    return [result | {"source": None} for result in results]
