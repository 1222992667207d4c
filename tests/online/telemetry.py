"""Made-up telemetry, and a model's alerts on it."""

from typing import NamedTuple

import numpy as np

from streamnet import Model, ModelOptions

MONDAY = 1_736_121_600.0  # 2025-01-06, 00:00 UTC.
DAY = 288  # Records, at one in five minutes.


def noise(count, seed=0, size=1.0):
    return np.random.default_rng(seed).normal(0, size, count)


def busy(count, day=DAY):
    """0 at midnight, 1 at noon."""
    return np.sin(np.pi * np.arange(count) / day) ** 2


def wandering(count, seed=0, memory=0.98):
    """An autoregression with a deviation of 1."""
    values = noise(count, seed, np.sqrt(1 - memory**2))
    for i in range(1, count):
        values[i] += memory * values[i - 1]
    return values


class Run(NamedTuple):
    model: Model
    answers: object
    messages: list

    def opened(self, after=0):
        """The alerts as they opened."""
        return [a for a in self.messages if a.state == "open" and a.record >= after]

    def starts(self, after=0):
        return [alert.record for alert in self.opened(after)]

    def ending(self, alert):
        return next((a for a in self.messages if a.id == alert.id and a.ended_by), None)


def watch(columns, step=300.0, times=None, **options):
    """Run a model over named columns. A step of None means no times."""
    rows = np.column_stack(list(columns.values())).astype(float)
    if times is None and step:
        times = MONDAY + step * np.arange(len(rows))
    model = Model(list(columns), ModelOptions(**{"nodes": 25} | options))
    answers = model.process(rows, times)
    return Run(model, answers, model.take_alerts())
