"""What a field's name says about it, and how to speak of names in messages."""

import difflib
import re
from collections.abc import Collection, Iterable

from streamnet.patterns import fold

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_IDENTIFIER = re.compile(
    r"(.* )?(id|uid|uuid|guid|serial|serial (no|nr|num|number)|zip|zipcode|postcode)|id .*|key"
    r"|(user|device|sensor|session|customer|order|machine|event|station|record|row|message)id"
)
_COUNTER = re.compile(
    r"(.* )?(seq|seqno|idx|rownum)|index|row|sequence|unnamed 0"
    r"|(row|seq|sequence|record|line) (no|nr|num|number|index)"
)
_TIMESTAMP = re.compile(
    r"(.* )?(timestamp|time stamp|datetime|date)( (s|ms|us|ns|utc))?|year|month|day|hour|minute"
)
_SEQUENCE = re.compile(
    r"(.* )?(t|ts|time|at|epoch|unix|created|updated|elapsed|uptime|day|year|seconds|millis"
    r"|i|n|no|nr|number|index|offset|step|tick|frame|sample|counter)( (s|ms|us|ns|utc))?"
)
_CLOCK = re.compile(
    r"(?!.*\b(cpu|response|latency|elapsed|wait|run|duration|total|processing|gc)\b)"
    r"(.* )?(ts|time|date|at|epoch|unix|created|updated)( .*)?"
)


def _words(name: str) -> str:
    return " ".join(_WORD.findall(name)).lower()


def is_epoch(value: float) -> bool:
    """Whether this could be a Unix time from 2000 to 2100, in seconds down to nanoseconds."""
    return value > 9.4e8 and any(9.4e8 < value / unit < 4.2e9 for unit in (1, 1e3, 1e6, 1e9))


def role_by_name(name: str, value: float) -> str | None:
    """What a field is, if its name and first number show that it is no measurement.

    Only whole words count, so `humidity`, `uv_index` and `response_time` say nothing.
    """
    words = _words(name)
    if _TIMESTAMP.fullmatch(words) or (is_epoch(value) and _CLOCK.fullmatch(words)):
        return "timestamp"
    if value.is_integer() and _IDENTIFIER.fullmatch(words):
        return "identifier"
    if value.is_integer() and (not name or _COUNTER.fullmatch(words)):
        return "counter"
    return None


def suggests_sequence(name: str) -> bool:
    """Whether a field of this name is a clock or a counter, given that it keeps rising."""
    return bool(_SEQUENCE.fullmatch(_words(name)))


def natural_order(name: str) -> tuple[str, str]:
    """A sort key that puts f2 before f10, whatever the letter case."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), fold(name)), name


def find(wanted: str, names: Collection[str]) -> str | None:
    """The one name that a user means by `wanted`."""
    if wanted in names:
        return wanted
    folded = fold(wanted)
    return next((name for name in names if fold(name) == folded), None)


def suggestion(wanted: str, names: Collection[str]) -> str:
    """The end of a message about a name that matches nothing."""
    if "," in wanted and any(find(part, names) for part in wanted.split(",")):
        return "repeat the option for each name"
    by_fold = {fold(name): name for name in names}
    close = difflib.get_close_matches(fold(wanted), by_fold, n=1, cutoff=0.5)
    if close:
        return f"did you mean {by_fold[close[0]]!r}?"
    return f"the fields are {listing(names)}" if names else "there are no fields"


def listing(names: Iterable[str], most: int = 20) -> str:
    """Names for a message, cut short if they are many."""
    every = list(names)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest
