import json

import numpy as np

from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Envelopes, Scorer

WARMUP = 16


def readings(count=60, seed=0):
    """Records of three related sensors."""
    random = np.random.default_rng(seed)
    load = random.normal(size=count)
    noise = random.normal(scale=0.1, size=(count, 3))
    table = np.column_stack([20 + 2 * load, 5 - load, 900 + 50 * load]) + noise
    return [dict(zip(("temp", "flow", "rpm"), row, strict=True)) for row in table.round(3).tolist()]


def encoded(records):
    return [
        each if isinstance(each, bytes | None) else json.dumps(each).encode() for each in records
    ]


def new_scorer(model=None, registry=None, strict=True, **options):
    model_options = ModelOptions(**{"warmup": WARMUP, "nodes": 9} | (model or {}))
    return Scorer(
        Model((), model_options), Intake(RecordOptions(**options), registry, strict=strict)
    )


def send(scorer, records):
    envelopes = Envelopes([None] * len(records), [0] * len(records))
    return scorer.process_messages(encoded(records), "in", 0, range(len(records)), envelopes)


def answers(scored):
    """The results without their source; None where a message was rejected."""
    results = [result and json.loads(result) for result in scored.results]
    return [result and {k: v for k, v in result.items() if k != "source"} for result in results]


def score(records, **options):
    return answers(send(new_scorer(**options), records))


def features_of(records, **options):
    return set(send(new_scorer(**options), records).features)
