"""Quix Streams with river's model, exactly once.

Arguments: ADDRESS INPUT OUTPUT GROUP, and `by-host` for a model for each host. The models are only
kept in memory, which spares it the cost of a state store.
"""

import sys
from collections import defaultdict

from quixstreams import Application
from river import anomaly, preprocessing

address, source, output, group, *by_host = sys.argv[1:]
models = defaultdict(lambda: preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=42))


def score_and_learn(record, host=None):
    model = models[host]
    score = model.score_one(record)
    model.learn_one(record)
    return {"score": score}


def with_own_model(record):
    host, time = record.pop("host"), record.pop("timestamp")
    return {"host": host, "time": time} | score_and_learn(record, host)


app = Application(
    broker_address=address,
    consumer_group=group,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    commit_interval=1.0,
    loglevel="WARNING",
)
answer = with_own_model if by_host else score_and_learn
app.dataframe(app.topic(source)).apply(answer).to_topic(app.topic(output))
app.run()
