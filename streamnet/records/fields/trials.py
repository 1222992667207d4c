"""The evidence on one field, gathered until it can be judged."""

import math
from typing import TypedDict

from streamnet.records.fields.names import is_epoch, suggests_sequence

ENOUGH_NUMBERS = 8
TOO_MANY_TEXTS = 64


class Trial(TypedDict):
    """Counts of a field's values, and of the steps between its numbers. It is stored as JSON."""

    numbers: int
    texts: int
    last: float
    rises: int
    falls: int
    unit_steps: int


def new_trial() -> Trial:
    return Trial(numbers=0, texts=0, last=0.0, rises=0, falls=0, unit_steps=0)


def tally(trial: Trial, value: float | None) -> None:
    """Count a number, or text if `value` is None. A gap says nothing."""
    if value is None:
        trial["texts"] += 1
    elif math.isfinite(value):
        if trial["numbers"]:
            step = value - trial["last"]
            trial["rises"] += step > 0
            trial["falls"] += step < 0
            trial["unit_steps"] += step == 1 and value.is_integer()
        trial["numbers"] += 1
        trial["last"] = value


def is_mostly_numbers(trial: Trial) -> bool:
    return trial["numbers"] >= 2 * trial["texts"]


def role_by_values(name: str, trial: Trial) -> str | None:
    """What a field is, if its numbers show that it is no measurement.

    Rising is not enough, since a meter rises too. A tenth of the steps may be out of order.
    """
    if trial["numbers"] < ENOUGH_NUMBERS:
        return None
    most_steps = 0.9 * (trial["numbers"] - 1)
    never_falls = trial["rises"] > 9 * trial["falls"] + 2
    if never_falls and (is_epoch(trial["last"]) or name.lower() == "time"):
        return "timestamp"
    if trial["unit_steps"] >= most_steps:
        return "counter"
    if trial["rises"] >= most_steps and suggests_sequence(name):
        return "counter"
    return None
