"""Numbers and times as people say them."""

from datetime import datetime

from streamnet import clock

_UNITS = (("d", 86_400), ("h", 3_600), ("min", 60), ("s", 1))


def duration(seconds: float) -> str:
    """In its largest unit and the next.

    >>> duration(0.25), duration(300), duration(5_430), duration(86_460)
    ('0.25 s', '5 min', '1 h 30 min', '1 d')
    """
    if seconds < 1:
        return f"{seconds:.2g} s"
    whole = round(seconds)
    first = next(place for place, (_, size) in enumerate(_UNITS) if whole >= size)
    parts = []
    for unit, size in _UNITS[first : first + 2]:
        count, whole = divmod(whole, size)
        parts += [f"{count:,} {unit}"] if count else []
    return " ".join(parts)


def moment(time: str | float, zone: str) -> str:
    """RFC 3339 or Unix seconds, on the clocks of `zone`."""
    text = time if isinstance(time, str) else clock.rfc3339(time) or ""
    try:
        local = datetime.fromisoformat(text).astimezone(clock.zone(zone))
    except (OverflowError, ValueError):  # At the very ends of the calendar.
        return text
    return local.replace(tzinfo=None).isoformat(" ", "seconds")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"
