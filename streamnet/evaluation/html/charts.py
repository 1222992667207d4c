"""Charts as inline SVG. Their text is HTML beside it, so it keeps its size at any width."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats
from streamnet.evaluation.findings import lasted, start_of
from streamnet.evaluation.html.history import MARGIN, RATE, USUAL, VALUE
from streamnet.evaluation.pages import Page, Span
from streamnet.evaluation.period import seconds_of
from streamnet.evaluation.wording import moment

WIDTH, HEIGHT = 1_000, 200
_COLUMNS = 400  # Each keeps its lowest and highest value, so no spike is lost.
_THINNEST_MARK, _EVENT_HEIGHT = 4, 8
_TITLED_MARKS = 10
_GAP_IN_STEPS = 5  # A longer step breaks the line.
_WRONG_CLOCK = 0.9  # One step that is this share of a chart would flatten all the rest.
_PADDING = 0.06
_LARGEST = 1e300
_LONGEST_TEXT = 300


def text(words: str) -> str:
    """Anything from the data, as text of a bounded length that UTF-8 can hold."""
    short = words if len(words) <= _LONGEST_TEXT else words[:_LONGEST_TEXT] + "…"
    return escape(short.encode(errors="backslashreplace").decode())


class Axis(NamedTuple):
    """From `low` to `high`, in Unix seconds if `zone` is given, and otherwise in records."""

    low: float
    high: float
    zone: str | None

    def x(self, values: Floats) -> Floats:
        return WIDTH * (values - self.low) / ((self.high - self.low) or 1.0)

    def ends(self, span: Span) -> tuple[float, float] | None:
        if self.zone is None:
            return span.first, span.last
        start = seconds_of(span.start)
        return None if start is None else (start, start + (span.seconds or 0.0))

    def labels(self) -> str:
        ticks = np.linspace(self.low, self.high, 3).tolist()
        zone = self.zone
        words = (moment(tick, zone) if zone else f"record {tick + 1:,.0f}" for tick in ticks)
        return f'<div class="x">{"".join(f"<span>{word}</span>" for word in words)}</div>'


def marks(axis: Axis, spans: Sequence[Span], zone: str, most: int) -> str:
    """Alerts at full height, and labelled events as a bar below. Past `most`, without titles."""
    shapes: dict[tuple[str, int, int], Span] = {}
    for span in spans:
        ends = axis.ends(span)
        if ends and ends[1] >= axis.low and ends[0] <= axis.high:
            left, right = axis.x(np.array(ends)).clip(0, WIDTH).round().astype(int).tolist()
            left = min(left, WIDTH - _THINNEST_MARK)
            kind = "alert" if isinstance(span, Page) else "event"
            shapes.setdefault((kind, left, max(right - left, _THINNEST_MARK)), span)
    if len(shapes) > most:
        return "".join(_rectangle(*shape, "") for shape in _merged(sorted(shapes)))
    return "".join(_rectangle(*shape, _title(span, zone)) for shape, span in shapes.items())


def _merged(shapes: list[tuple[str, int, int]]) -> list[tuple[str, int, int]]:
    merged = shapes[:1]
    for kind, left, width in shapes[1:]:
        last_kind, last_left, last_width = merged[-1]
        if kind == last_kind and left <= last_left + last_width + _THINNEST_MARK:
            merged[-1] = kind, last_left, max(last_width, left + width - last_left)
        else:
            merged.append((kind, left, width))
    return merged


def _title(span: Span, zone: str) -> str:
    what = f"{lasted(span)}: {span.summary}" if isinstance(span, Page) else "a labelled event"
    return f"<title>{text(f'{start_of(span, zone)}, {what}')}</title>"


def _rectangle(kind: str, left: int, width: int, title: str) -> str:
    height = HEIGHT if kind == "alert" else _EVENT_HEIGHT
    place = f'x="{left}" y="{HEIGHT - height}" width="{width}" height="{height}"'
    return f'<rect class="{kind}" {place}>{title}</rect>'


def svg(content: str, label: str) -> str:
    return (
        f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="{text(label)}">{content}</svg>'
    )


def chart(name: str, table: Floats, spans: Sequence[Span], focus: Span | None, zone: str) -> str:
    """One feature against its band. `table` has each record's place, time and four cells."""
    axis, along = _axis(table[:, 0], table[:, 1], focus, zone)
    order = along.argsort(kind="stable")
    x, cells = axis.x(along[order]), table[order, 2:].clip(-_LARGEST, _LARGEST)
    is_counter = np.isfinite(cells[:, RATE]).any()
    values = cells[:, RATE if is_counter else VALUE]
    if not np.isfinite(values).any():
        return ""
    # Until a counter is known for one, its band is that of the total.
    usual = np.where(np.isnan(values), np.nan, cells[:, USUAL])
    lows, highs = usual - cells[:, MARGIN], usual + cells[:, MARGIN]
    bottom, top = _limits(values, lows, highs)
    y, y_low, y_high = (
        HEIGHT * (top - each.clip(bottom, top)) / (top - bottom) for each in (values, lows, highs)
    )
    if is_counter:
        name += f", rise a {'second' if np.isfinite(table[:, 1]).any() else 'record'}"
    shapes = (
        f"{marks(axis, spans, zone, _TITLED_MARKS)}"
        f'<path class="band" d="{_band(x, y_high, y_low)}"/>'
        f'<path class="line" d="{_line(x, y)}"/>'
    )
    scale = "".join(f"<span>{word}</span>" for word in _numbers(top, (top + bottom) / 2, bottom))
    return (
        f'<figure><figcaption>{text(name)}</figcaption><div class="y">{scale}</div>'
        f"{svg(shapes, f'{name}, against its expected band')}{axis.labels()}</figure>"
    )


def _axis(places: Floats, times: Floats, focus: Span | None, zone: str) -> tuple[Axis, Floats]:
    """By time where the times allow it, and wide enough for the chart's own alert."""
    known = np.sort(times[np.isfinite(times)])
    steps = np.diff(known)
    is_timed = len(known) > len(times) / 2 and steps.max(initial=0) < _WRONG_CLOCK * steps.sum()
    along = times if is_timed else places
    axis = Axis(float(np.nanmin(along)), float(np.nanmax(along)), zone if is_timed else None)
    if focus and (ends := axis.ends(focus)):
        axis = axis._replace(high=max(axis.high, min(ends[1], 2 * axis.high - axis.low)))
    return axis, along


def _limits(values: Floats, lows: Floats, highs: Floats) -> tuple[float, float]:
    """All the values, and the band but for its rare extremes."""
    bottom, top = float(np.nanmin(values)), float(np.nanmax(values))
    if (known := np.isfinite(lows)).any():
        bottom = min(bottom, float(np.quantile(lows[known], 0.05)))
        top = max(top, float(np.quantile(highs[known], 0.95)))
    padding = _PADDING * (top - bottom) or _PADDING * abs(top) or 1.0
    return max(bottom - padding, 0.0 if np.nanmin(values) >= 0 else -np.inf), top + padding


def _pieces(x: Floats, least: Floats, most: Floats) -> Iterator[list[list[int]]]:
    """Unbroken runs of columns, each with its x, and the least and the most in it."""
    known = np.isfinite(x + least + most)
    x, least, most = x[known], least[known], most[known]
    if not len(x):
        return
    step = WIDTH / _COLUMNS
    starts = np.flatnonzero(np.diff(x // step, prepend=-1))
    columns = [x[starts], np.minimum.reduceat(least, starts), np.maximum.reduceat(most, starts)]
    usual = np.median(np.diff(x)) if len(x) > 1 else 0.0
    breaks = np.flatnonzero(np.diff(x[starts]) > max(_GAP_IN_STEPS * usual, 3 * step)) + 1
    for piece in np.split(np.column_stack(columns).round().astype(int), breaks):
        yield piece.tolist()


def _line(x: Floats, y: Floats) -> str:
    return "".join(
        "M" + "L".join(f"{at} {a}" + f"V{b}" * (a != b) for at, a, b in piece) + "h0"
        for piece in _pieces(x, y, y)
    )


def _band(x: Floats, upper: Floats, lower: Floats) -> str:
    outlines = (
        [f"{at} {a}" for at, a, _ in piece] + [f"{at} {b}" for at, _, b in reversed(piece)]
        for piece in _pieces(x, upper, lower)
    )
    return "".join(f"M{' '.join(outline)}Z" for outline in outlines)


def _numbers(*values: float) -> list[str]:
    """With as few digits as tell them apart."""
    size = max(map(abs, values))
    units = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
    unit, prefix = next(((u, p) for u, p in units if u <= size < 1e3 * u), (1.0, ""))
    for digits in range(3, 18):
        words = [f"{value / unit:.{digits}g}{prefix * bool(value)}" for value in values]
        if len(set(words)) == len(words):
            break
    return words
