"""The page's charts: one tier of a trace, as series."""

from typing import Any

import numpy as np

from streamnet.arrays import Floats
from streamnet.web import trace as columns
from streamnet.web.incident import Incident
from streamnet.web.trace import TIER_BITS, Trace

WANTED_SPAN = 5 * 60_000  # Milliseconds that the charts show at least, unless told otherwise.
SMOOTHING = 32  # Records. A share of fewer says little.


def chart_series(
    trace: Trace, tier: int | None, incident: Incident | None, seen: int
) -> dict[str, Any]:
    """Without a `tier`, the finest that shows five minutes and the calm before the incident."""
    ranges = _ranges(trace)
    if tier is None:
        reach = 1.1 * (trace.count - incident.first) if incident else 0
        suitable = [r["duration"] >= WANTED_SPAN and r["records"] >= reach for r in ranges]
        tier = suitable.index(True) if any(suitable) else len(ranges)
    tier = min(tier, max(len(ranges) - 1, 0))
    firsts, points = trace.points(tier)
    scored = np.where(points[:, columns.SCORED] > 0, points[:, columns.SCORED], np.nan)
    return {
        "ranges": ranges,
        "step": 1 << TIER_BITS * tier,
        "count": trace.count,
        "first": firsts,
        "time": points[:, columns.START].astype(np.int64),
        "anomalies": _share(points[:, columns.ANOMALIES], scored),
        "score": np.where(np.isnan(scored), np.nan, points[:, columns.TOP_SCORE]),
        "cause": points[:, columns.CAUSE].astype(np.int64),
        "error": points[:, columns.ERROR_SUM] / scored,
        "topographic": _share(points[:, columns.UNSTABLE], scored),
        "events": _events(trace, seen),
    }


def _ranges(trace: Trace) -> list[dict[str, int]]:
    """What each tier covers, up to the first that covers all that is remembered."""
    ranges: list[dict[str, int]] = []
    for tier in range(trace.capacity.tiers):
        firsts, points = trace.points(tier)
        if not len(firsts):
            break
        duration = int(points[-1, columns.END] - points[0, columns.START])
        ranges.append({"records": int(points[:, columns.RECORDS].sum()), "duration": duration})
    most = max((covered["records"] for covered in ranges), default=0)
    return next((ranges[: i + 1] for i, r in enumerate(ranges) if r["records"] == most), [])


def _share(hits: Floats, scored: Floats) -> Floats:
    """Over each point, and as many before it as it takes to have `SMOOTHING` records."""
    found, total = (np.append(0.0, np.nancumsum(values)) for values in (hits, scored))
    starts = (np.searchsorted(total, total[1:] - SMOOTHING, side="right") - 1).clip(0)
    shares = (found[1:] - found[starts]) / np.maximum(total[1:] - total[starts], 1)
    return np.where(np.isnan(scored), np.nan, shares)


def _events(trace: Trace, seen: int) -> list[dict[str, Any]]:
    """A restored model has `seen` more records than the trace, which starts with this process."""
    return [
        {
            "kind": event.kind,
            "detail": event.detail,
            "time": time,
            "number": min(max(event.record - (seen - trace.count), first), last),
        }
        for event, first, last, time in trace.events
    ]
