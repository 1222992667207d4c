"""Quix Streams with a river model for each host. Arguments: ADDRESS INPUT OUTPUT GROUP.

The models are only kept in memory, which spares it the cost of a state store.
"""

import sys
from collections import defaultdict

from quixstreams import Application
from river import anomaly, preprocessing

address, source, output, group = sys.argv[1:]
models = defaultdict(lambda: preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=42))


def score_and_learn(record):
    model, time = models[host := record.pop("host")], record.pop("timestamp")
    score = model.score_one(record)
    model.learn_one(record)
    return {"host": host, "time": time, "score": score}


app = Application(
    broker_address=address,
    consumer_group=group,
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    commit_interval=1.0,
    loglevel="WARNING",
)
app.dataframe(app.topic(source)).apply(score_and_learn).to_topic(app.topic(output))
app.run()
