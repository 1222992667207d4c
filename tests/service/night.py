"""A simulated night of a fleet, in which one host breaks and another falls silent."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Scorer
from streamnet.service.state.scorers import Scorers
from tests.service.support import SMALL

BY_HOST = RecordOptions(by="host")
BROKEN, SILENT = "web-3", "web-7"
START = datetime(2025, 1, 6, tzinfo=UTC)
SPACING = timedelta(seconds=10)


def night(steps, *, broken=(), silent=(), hosts=20):
    """The records of a range of steps. `broken` and `silent` hold the steps of the two faults."""
    records = []
    for step in steps:
        noise = np.random.default_rng(step).normal(size=(hosts, 3)).tolist()
        for number, (load, memory, disk) in enumerate(noise):
            host = f"web-{number}"
            if host == SILENT and step in silent:
                continue
            record = {
                "time": (START + step * SPACING).isoformat(),
                "host": host,
                "cpu": 30 + number + 2 * load,
                "memory": 50 + load + memory,
                "disk": 12 + 0.3 * disk + 49 * (host == BROKEN and step in broken),
            }
            records.append(json.dumps(record).encode())
    return records


def by_host():
    return Scorers(SMALL, BY_HOST)


def alerts_of(records, topic, options=None):
    """The alert messages of one model that is given the records in one go, with no Kafka."""
    scorer = Scorer(Model((), options or ModelOptions()), Intake(BY_HOST))
    scored = scorer.process_messages(records, topic, 0, range(len(records)))
    return [json.loads(message) for message in scored.alert_messages]


def story(messages):
    return [(each["key"], each["kind"], each["ended_by"] or "open") for each in messages]
