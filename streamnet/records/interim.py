"""Calls a model that may not yet take times and keys. It goes once the model does."""

from typing import Any

import numpy as np

from streamnet.arrays import Floats
from streamnet.online.alerts.alert import Alert
from streamnet.online.answers import Answers

ADDED = ("alert", "rate", "expected_rate", "forecast")


def ask(model: Any, learn: bool, rows: Floats, times: Floats, keys: Any) -> Answers:
    call = model.process if learn else model.score
    answers: Answers = call(rows, times, keys) if hasattr(model, "take_alerts") else call(rows)
    return answers


def take_alerts(model: Any) -> list[Alert]:
    return model.take_alerts() if hasattr(model, "take_alerts") else []


def added(answers: Answers) -> list[Any]:
    if hasattr(answers, "alert"):
        return [getattr(answers, name) for name in ADDED]
    count, none = len(answers.score), np.full(answers.low.shape, np.nan)
    return [np.zeros(count, np.int64), none, none, np.empty((count, 0, 3))]


def assembled(like: Any, table: Any) -> Answers:
    """Answers of the same kind, from each table's name."""
    tables = [table(name) for name in like._fields]
    if not hasattr(like, "extras"):
        return Answers(*tables)
    answers: Answers = like.of(tables, like.extras._make(map(table, like.extras._fields)))
    return answers
