"""An alert as a JSON message, with a sentence for the person who is paged."""

import math

from streamnet.clock import rfc3339
from streamnet.online.alerts.alert import Alert, Cause
from streamnet.records.results.json_output import Origin, encode

ALERT_VERSION = 1
_DECIMALS = 6  # Of scores and shares, as in results.
_MOST_TOLD = 2
_LEAST_TOLD_SHARE = 0.2
_DIGITS = range(3, 18)


def encode_alert(alert: Alert, labels: dict[str, str], origin: Origin | None, place: int) -> bytes:
    """`place` is the offset, or the row, of the record that opened or closed the alert."""
    return encode(
        {
            "version": ALERT_VERSION,
            "id": alert.id,
            "state": alert.state,
            "kind": alert.kind,
            "key": alert.key,
            "labels": labels,
            "start": None if alert.start is None else rfc3339(alert.start),
            "end": None if alert.end is None else rfc3339(alert.end),
            "ended_by": alert.ended_by,
            "score": round(alert.score, _DECIMALS),
            "records": alert.records,
            "causes": [_cause(cause) for cause in alert.causes],
            "summary": summary(alert),
            "source": origin._asdict() | {"offset": place} if origin else {"row": place},
        }
    )


def _cause(cause: Cause) -> dict[str, object]:
    shown: dict[str, object] = {
        "feature": cause.feature,
        "share": round(cause.share, _DECIMALS),
        "value": cause.value,
        "expected": cause.expected,
    }
    if not math.isnan(cause.rate):
        shown |= {"rate": cause.rate, "expected_rate": cause.expected_rate}
    return shown


def summary(alert: Alert) -> str:
    """What is wrong, in one sentence. It names a second cause if that has a fair share."""
    if not alert.causes:
        fault = "has stopped reporting" if alert.kind == "silent" else "is unusual"
        return f"{alert.key or 'The stream'} {fault}"
    first, *others = alert.causes[:_MOST_TOLD]
    told = [first, *(cause for cause in others if cause.share >= _LEAST_TOLD_SHARE)]
    sentence = ", and ".join(_clause(alert, cause) for cause in told)
    return f"{alert.key}: {sentence}" if alert.key else sentence


def _clause(alert: Alert, cause: Cause) -> str:
    if alert.kind == "silent" or math.isnan(cause.value):
        return f"{cause.feature} has stopped coming"
    if alert.kind == "stuck":
        return f"{cause.feature} is stuck at {cause.value:,.15g}"
    if math.isnan(cause.rate):
        found, usual = _numbers(cause.value, cause.expected)
        fact = f"{cause.feature} is {found}"
    else:
        found, usual = _numbers(cause.rate, cause.expected_rate)
        unit = "record" if alert.start is None else "second"
        fact = f"{cause.feature} is rising by {found} a {unit}"
    return f"{fact}, where {usual} is usual" if usual else fact


def _numbers(value: float, expected: float) -> tuple[str, str]:
    """Both to three digits, or to as many as tell them apart. What is not finite is empty."""
    for digits in _DIGITS:
        if (found := _rounded(value, digits)) != (usual := _rounded(expected, digits)):
            return found, usual
    return _rounded(value, _DIGITS[0]), _rounded(expected, _DIGITS[0])


def _rounded(value: float, digits: int) -> str:
    if not math.isfinite(value):
        return ""
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{value:,.{max(decimals, 0)}f}"
