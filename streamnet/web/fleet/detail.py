"""What the page shows of the chosen source: its alerts, and its features over time."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from streamnet.online.baseline.timing import RECORD_SECONDS
from streamnet.service.monitoring.access import is_source_silent
from streamnet.web.fleet.alerts import Message
from streamnet.web.fleet.series import Series, Window, chart_of
from streamnet.web.fleet.tables import CONTEXT, FILLED, RATE, Rows

LATEST_RECORDS = 240  # What the charts show at least.
EVERYTHING = 0
_FAR = 3  # Half-widths of the band.


class Wishes(NamedTuple):
    """What the reader has asked for.

    Attributes:
        alert: the alert to show, if any.
        is_pinned: whether the charts should end soon after that alert, instead of now.
        span: the axis's length in seconds or records; `EVERYTHING`; or None to fit the alert.
        feature: text that a feature's name must hold.
        features: how many charts to draw.
    """

    alert: Message | None
    is_pinned: bool
    span: int | None
    feature: str
    features: int


class Drawn(NamedTuple):
    """The charts, and the `RECORD` rows that they show."""

    charts: dict[str, Any]
    records: Rows


def draw(
    series: Series, alerts: Sequence[Message], wishes: Wishes, now: float | None, ahead: float
) -> Drawn:
    """`series` must not be empty. `now` is the feed's time, and `ahead` the --forecast."""
    end = float(series.x[-1])
    if series.is_timed and (starts := [seconds(m["start"]) for m in alerts if _is_silence(m)]):
        end = max(end, now or end, *(start for start in starts if start is not None))
    spans = {each["id"]: span for each in alerts if (span := _span_of(each, series, end))}
    window = _window(series, spans.get(wishes.alert["id"]) if wishes.alert else None, wishes, end)
    picked = series.picked(window)
    features, cells = series.cells(picked)
    order = _in_order(features, cells, wishes)
    charts = [chart_of(features[f], cells[:, f]) for f in order[: wishes.features]]
    reach = ahead if series.is_timed else ahead / RECORD_SECONDS
    if reach and len(picked) and picked[-1] == len(series.x) - 1:
        for chart, f in zip(charts, order, strict=False):
            forecast = series.forecast(chart["feature"])
            if forecast is not None and chart["isRate"] == (cells["kind"][-1, f] == RATE):
                chart["forecast"] = forecast / reach if chart["isRate"] else forecast
    records = series.records.take(picked)
    return Drawn(
        {
            "isTimed": series.is_timed,
            "window": window,
            "earliest": series.x[0],
            "x": series.x[picked],
            "score": records["score"].astype(np.float64).round(2),
            "anomalies": np.flatnonzero(records["anomaly"]),
            "pauses": series.pauses(picked),
            "covered": int(np.ptp(records["count"])) + 1 if len(records) else 0,
            "leftOut": series.left_out,
            "ahead": reach,
            "marks": [
                {"id": name, "span": span}
                for name, span in spans.items()
                if span.start <= window.end and span.end >= window.start
            ],
            "features": len(features),
            "matching": len(order),
            "charts": charts,
        },
        records,
    )


def _is_silence(message: Message) -> bool:
    return is_source_silent(message) and message["state"] == "open"


def seconds(time: str | None) -> float | None:
    """An alert's time as Unix seconds."""
    return None if time is None else datetime.fromisoformat(time).timestamp()


def _span_of(message: Message, series: Series, end: float) -> Window | None:
    """Where an alert lies on the axis. Without times, only its records can tell."""
    start = seconds(message["start"])
    if series.is_timed and start is not None:
        return Window(start, seconds(message["end"]) or max(end, start))
    own = series.x[series.records["alert"] == int(message["id"], 16)]
    return Window(float(own[0]), float(own[-1])) if len(own) else None


def _window(series: Series, alert: Window | None, wishes: Wishes, end: float) -> Window:
    earliest = float(series.x[0])
    if wishes.span is not None:
        return Window(max(end - wishes.span, earliest) if wishes.span else earliest, end)
    start = series.moved(end, -LATEST_RECORDS)
    if alert and earliest <= alert.end and alert.start <= end:
        room = (alert.end - alert.start) / 2
        before = min(series.moved(alert.start, -CONTEXT), alert.start - room)
        if wishes.is_pinned and alert.end < end:
            after = max(series.moved(alert.end, CONTEXT // 2), alert.end + room)
            return Window(max(before, earliest), min(after, end))
        start = min(start, before)
    return Window(max(start, earliest), end)


def _in_order(features: list[str], cells: Rows, wishes: Wishes) -> list[int]:
    """The alert's causes, then features that are or were far outside their band, then the rest."""
    causes = [cause["feature"] for cause in wishes.alert["causes"]] if wishes.alert else []
    with np.errstate(invalid="ignore", over="ignore"):
        is_far = abs(cells["value"] - cells["usual"]) > _FAR * cells["margin"]
    is_far &= cells["kind"] != FILLED
    is_far &= (cells["kind"] == RATE) | ~(cells["kind"] == RATE).any(axis=0)  # Not totals.

    def rank(f: int) -> tuple[int, bool, bool]:
        place = causes.index(features[f]) if features[f] in causes else len(causes)
        return place, not is_far[-1:, f].any(), not is_far[:, f].any()

    wanted = wishes.feature.casefold()
    return sorted((f for f, name in enumerate(features) if wanted in name.casefold()), key=rank)
