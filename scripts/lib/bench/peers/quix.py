"""Quix Streams with river's model, exactly once. Arguments: ADDRESS INPUT OUTPUT GROUP."""

import sys

from quixstreams import Application
from river import anomaly, preprocessing

address, source, output, group = sys.argv[1:]
model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=42)


def score_and_learn(record):
    score = model.score_one(record)
    model.learn_one(record)
    return {"score": score}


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
