"""Made-up tables with a gross fault in their first feature, to see which part finds which kind."""

from collections.abc import Callable

import numpy as np

from scripts.lib.quality.protocols import map_answers
from streamnet.arrays import Floats

ROWS, SEEDS = 8000, 3
PLACES = np.arange(5600, ROWS, 200)
Random = np.random.Generator


def _beside_gauges(random: Random, *columns: Floats, gauges: int = 3) -> Floats:
    return np.column_stack([*columns, random.normal(size=(ROWS, gauges))])


def out_of_range(random: Random) -> Floats:
    level = random.uniform(30, 80, ROWS)
    level[PLACES] = 100
    return _beside_gauges(random, level)


def spike_after_step(random: Random) -> Floats:
    level = random.normal(size=ROWS) + 15 * (np.arange(ROWS) >= 1500)
    level[PLACES] += 10
    return _beside_gauges(random, level)


def broken_line(random: Random) -> Floats:
    flow = random.uniform(-1, 1, ROWS)
    power = 3 * flow + random.normal(0, 0.1, ROWS)
    power[PLACES] -= 1.2 * np.sign(flow[PLACES])
    return _beside_gauges(random, power, flow, gauges=8)


def broken_curve(random: Random) -> Floats:
    speed = random.uniform(-1, 1, ROWS)
    drag = speed**2 + random.normal(0, 0.015, ROWS)
    speed[PLACES] = random.uniform(-0.3, 0.3, len(PLACES))
    drag[PLACES] = random.uniform(0.5, 0.9, len(PLACES))
    return np.column_stack([drag, speed])


def broken_surface(random: Random) -> Floats:
    x, y = random.uniform(-2, 2, (2, ROWS))
    height = np.sin(x) * y + random.normal(0, 0.02, ROWS)
    height[PLACES] -= 0.6 * np.sign(height[PLACES])
    return np.column_stack([height, x, y])


KINDS: dict[str, Callable[[Random], Floats]] = {
    "out of range": out_of_range,
    "spike after a step": spike_after_step,
    "line, among 8 others": broken_line,
    "curve of 2": broken_curve,
    "surface of 3": broken_surface,
}


def caught(kind: Callable[[Random], Floats], **options: object) -> float:
    """The share of the faults that the table model flags."""
    tables = (kind(np.random.default_rng(seed)) for seed in range(SEEDS))
    return float(np.mean([map_answers(rows, **options).anomaly[PLACES] for rows in tables]))
