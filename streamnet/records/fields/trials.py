"""The evidence on one field, gathered until it can be judged."""

import math
from typing import TypedDict

from streamnet.clock import DAY
from streamnet.records.fields import names

ENOUGH_NUMBERS = 8
TOO_MANY_TEXTS = 64
_EVEN = 0.02  # A clock's step is within this share of its last; a total's seldom is.
_PRESENT = 1.42e9, 2.2e9  # 2015 to 2040: where a clock with no telling name is believed.


class Trial(TypedDict):
    """Counts of a field's values, and of the steps between its numbers. It is stored as JSON."""

    numbers: int
    texts: int
    last: float
    rises: int
    falls: int
    unit_steps: int
    step: float
    even_steps: int


def new_trial() -> Trial:
    return Trial(
        numbers=0, texts=0, last=0.0, rises=0, falls=0, unit_steps=0, step=0.0, even_steps=0
    )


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
            if step and math.isfinite(step):
                trial["even_steps"] += abs(step - trial["step"]) <= _EVEN * step
                trial["step"] = step
        trial["numbers"] += 1
        trial["last"] = value


def is_mostly_numbers(trial: Trial) -> bool:
    return trial["numbers"] >= 2 * trial["texts"]


def role_by_values(name: str, trial: Trial, now: float | None) -> str | None:
    """What a field is, if its numbers show that it is no measurement. `now` is the records' time.

    Rising is not enough, since a total rises too. A tenth of the steps may be out of order.
    """
    if trial["numbers"] < ENOUGH_NUMBERS or names.suggests_total(name):
        return None
    most_steps = 0.9 * (trial["numbers"] - 1)
    never_falls = trial["rises"] > 9 * trial["falls"] + 2
    if never_falls and (_is_clock(name, trial, now) or name.lower() == "time"):
        return names.TIMESTAMP
    if trial["unit_steps"] >= most_steps:
        return names.ROW_NUMBER
    if trial["rises"] >= most_steps and names.suggests_sequence(name):
        return names.ROW_NUMBER
    return None


def _is_clock(name: str, trial: Trial, now: float | None) -> bool:
    """A total may be of a Unix time's size too, but it neither shows the time nor ticks evenly."""
    seconds = names.unix_seconds(trial["last"])
    if names.suggests_time(name) or "count" in name.lower():
        return names.is_epoch(seconds) and names.suggests_time(name)
    if now is not None:
        return names.is_epoch(seconds) and abs(seconds - now) < 2 * DAY
    return _PRESENT[0] < seconds < _PRESENT[1] and 4 * trial["even_steps"] >= 3 * (
        trial["rises"] - 1
    )
