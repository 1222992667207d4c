"""One source's records, picked from the history for its charts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamnet.arrays import Bools, Floats, Ints
from streamnet.web.fleet.history import Past
from streamnet.web.fleet.log import Block, joined
from streamnet.web.fleet.tables import CELL, FILLED, RATE, RECORD, Rows

MOST_POINTS = 400
_WRONG_CLOCK = 86_400.0  # Seconds from its neighbours' times, and
_WRONG_CLOCK_STEPS = 50  # their usual steps, beyond which a record is left off the charts.
_NEIGHBOURS = 2  # On each side.
_PAUSE_STEPS = 5  # A line is broken where a source has paused for longer.


class Window(NamedTuple):
    """A stretch of the axis."""

    start: float
    end: float


@dataclass(frozen=True)
class Series:
    """Records in the order of the axis.

    Attributes:
        records: (n,) `RECORD`.
        x: each one's time, or without times its place in the stream.
        block, row: where its cells are.
        left_out: how many records have no time that could be drawn.
    """

    blocks: Sequence[Block]
    records: Rows
    x: Floats
    block: Ints
    row: Ints
    is_timed: bool
    left_out: int

    @classmethod
    def of(cls, past: Past) -> Self:
        rows = [np.flatnonzero(block.records["slot"] == past.slot) for block in past.blocks]
        parts = [block.records.take(own) for block, own in zip(past.blocks, rows, strict=True)]
        records = joined([np.empty(0, RECORD), *parts])
        order = np.argsort(records["serial"], kind="stable")
        order = order[records["serial"][order] >= past.source["first_serial"]]
        order = order[_not_superseded(records["place"][order])]
        times, count = records["time"][order], len(order)
        is_timed = bool(2 * np.isnan(times).sum() < count)
        if is_timed:
            order = order[~np.isnan(times)]
            order = order[_plausible(records["time"][order])]
            order = order[np.argsort(records["time"][order], kind="stable")]
        x = records["time" if is_timed else "place"][order].astype(np.float64)
        block = np.repeat(np.arange(len(rows)), list(map(len, rows)))[order]
        row = np.concatenate([np.zeros(0, np.int64), *rows])[order]
        return cls(past.blocks, records.take(order), x, block, row, is_timed, count - len(order))

    def moved(self, x: float, records: int) -> float:
        """The axis's value so many of the source's records from `x`, as far as they are kept."""
        counts = np.maximum.accumulate(self.records["count"])
        here = counts[min(int(self.x.searchsorted(x)), len(counts) - 1)]
        return float(np.interp(here + records, counts, self.x))

    def picked(self, window: Window) -> Ints:
        """The records to draw. Where there are too many, each stretch shows its highest score."""
        first, stop = (
            np.searchsorted(self.x, window.start),
            self.x.searchsorted(window.end, "right"),
        )
        if stop - first <= MOST_POINTS:
            return np.arange(first, stop)
        x, scores = self.x[first:stop], np.nan_to_num(self.records["score"][first:stop], nan=-1)
        cuts = np.unique(x.searchsorted(np.linspace(x[0], x[-1], MOST_POINTS, endpoint=False)))
        worst = [a + scores[a:b].argmax() for a, b in zip(cuts, [*cuts[1:], len(x)], strict=True)]
        return np.asarray(first + np.unique([*worst, len(x) - 1]))

    def pauses(self, picked: Ints) -> Ints:
        """The places among `picked` that follow a pause."""
        if not self.is_timed or len(picked) < 3:
            return np.zeros(0, np.int64)
        records = np.maximum(np.diff(self.records["count"][picked]), 1)
        steps = np.diff(self.x[picked]) / records
        usual = np.median(steps[steps > 0]) if steps.any() else np.inf
        return 1 + np.flatnonzero(steps > _PAUSE_STEPS * usual)

    def cells(self, picked: Ints) -> tuple[list[str], Rows]:
        """The features that these records have a value or a band for, and their (n, d) cells."""
        used = np.unique(self.block[picked]).tolist()
        features = dict.fromkeys(name for each in used for name in self.blocks[each].features)
        columns = {name: column for column, name in enumerate(features)}
        cells = np.full((len(picked), len(columns)), np.array((*[np.nan] * 3, FILLED), CELL))
        for each in used:
            block, own = self.blocks[each], np.flatnonzero(self.block[picked] == each)
            places = np.array([columns[name] for name in block.features], np.int64)
            cells[own[:, None], places] = block.cells.take(self.row[picked[own]], axis=0)
        is_had = ~(np.isnan(cells["value"]) & np.isnan(cells["usual"])).all(axis=0)
        return [name for name in columns if is_had[columns[name]]], cells[:, is_had]

    def forecast(self, feature: str) -> Floats | None:
        """The latest record's, with the ends of its interval."""
        block = self.blocks[self.block[-1]]
        if not block.forecast.size or feature not in block.features:
            return None
        row, column = self.row[-1], block.features.index(feature)
        return np.asarray(block.forecast[row, column])


def _not_superseded(places: Ints) -> Bools:
    """After a failure, the worker scores some records again. Only the last time counts."""
    later = np.minimum.accumulate(places[::-1])[::-1]
    return np.append(places[:-1] < later[1:], True)[: len(places)]


def _plausible(times: Floats) -> Bools:
    """One record dated 2099 would otherwise squeeze all the others into a pixel."""
    steps = np.abs(np.diff(times))
    if len(times) <= 2 * _NEIGHBOURS or steps.max() <= _WRONG_CLOCK:
        return np.ones(len(times), np.bool_)
    around = sliding_window_view(np.pad(times, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    limit = max(_WRONG_CLOCK, _WRONG_CLOCK_STEPS * np.median(steps))
    return np.asarray(np.abs(times - np.median(around, axis=1)) <= limit)


def chart_of(feature: str, cells: Rows) -> dict[str, Any]:
    """One feature's lines. A counter is drawn as its rate, so its totals are left out."""
    kinds, value, usual = cells["kind"], cells["value"], cells["usual"]
    rates = np.flatnonzero(kinds == RATE)
    if len(rates):
        value = np.where(kinds == RATE, value, np.nan)
        usual = np.where(np.arange(len(usual)) > rates[0], usual, np.nan)
        value = np.where(kinds == FILLED, usual, value)
    return {
        "feature": feature,
        "isRate": bool(len(rates)),
        "value": value,
        "low": usual - cells["margin"],
        "high": usual + cells["margin"],
        "filled": np.flatnonzero((kinds == FILLED) & ~np.isnan(value)),
    }
