"""What a field's name says about it, and how to speak of names in messages."""

import bisect
import difflib
import functools
import re
from collections.abc import Collection, Iterable

from streamnet.patterns import fold

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_IDENTIFIER = re.compile(
    r"(.* )?(id|uid|uuid|guid|serial|serial (no|nr|num|number)|zip|zipcode|postcode)|id .*|key"
    r"|(user|device|sensor|session|customer|order|machine|event|station|record|row|message)id"
)
_ROW_NUMBER = re.compile(
    r"(.* )?(seq|seqno|idx|rownum)|index|row|sequence|unnamed 0"
    r"|(row|seq|sequence|record|line) (no|nr|num|number|index)"
)
_TIMESTAMP = re.compile(
    r"(.* )?(timestamp|time stamp|datetime|date)( (s|ms|us|ns|utc))?|year|month|day|hour|minute"
)
_SEQUENCE = re.compile(
    r"(.* )?(t|ts|at|epoch|unix|created|updated|elapsed|uptime|day|year|i|n|no|nr|number|index"
    r"|offset|step|tick|frame|sample)( (s|ms|us|ns|utc))?|(time|seconds|millis)( (s|ms|us|ns|utc))?"
)
_TOTAL = re.compile(
    r"\b(total|sum|count|bytes|octets|bits|packets|requests|errors|sent|recv|rx|tx|energy|k?wh"
    r"|cpu|response|latency|wait|run|duration|processing|gc|io|read|write|busy|idle)\b"
)
_CLOCK = re.compile(
    r"(.* )?(ts|time|timestamp|date|at|epoch|unix|created|updated)( .*)?"
    r"|t|when|stamp|clock|(unix|event|log)(time|ts)"
)
_TIME_OF_DAY = r"time|time of day|zeit|uhrzeit|hora|heure|ora|tid|tijd"
_THE_TIME = re.compile(
    rf"((event|record|sample|measurement|unix) )?(timestamp|time stamp|datetime|date time|ts|t"
    rf"|{_TIME_OF_DAY})( (s|ms|us|ns|utc|gmt|local))?"
)
_ANOTHER_TIME = re.compile(
    r"\b(birth\w*|dob|born|expir\w*|boot|due|deadline|last|first|next|since|until|valid"
    r"|install\w*|buil[dt]|manufactur\w*|calibrat\w*|registered|signup|joined|version)\b"
)
_DATE = re.compile(r"\b(date|datetime|day|datum|fecha)\b")
_SOURCE = re.compile(
    r"\b(host|hostname|instance|server|node|pod|container|device|sensor|machine|station|meter"
    r"|source|site|vehicle|asset|unit|account|tenant|service|key)(id)?\b"
)

TIMESTAMP, ROW_NUMBER = "timestamp", "row or sequence number"  # Roles.
TIME_NAME, CLOCK_NAME, ANY_NAME = 0, 1, 2  # How well a name suits the record's time.
UNIX_UNITS = (1.0, 1e3, 1e6, 1e9)
UNIX_UNIT_BOUNDS = (1e11, 1e14, 1e17)  # 1e11 is the year 5138 in seconds, and 1973 in the next.


@functools.lru_cache(maxsize=4096)
def _words(name: str) -> str:
    return " ".join(_WORD.findall(name)).lower()


def unix_seconds(value: float) -> float:
    """A Unix time in seconds, from one in any unit down to nanoseconds."""
    return value / UNIX_UNITS[bisect.bisect(UNIX_UNIT_BOUNDS, abs(value))]


def is_epoch(value: float) -> bool:
    """Whether this could be a Unix time from 2000 to 2100."""
    return 9.4e8 < unix_seconds(value) < 4.2e9


def role_by_name(name: str, value: float) -> str | None:
    """What a field is, if its name and first number show that it is no measurement.

    Only whole words count, so `humidity`, `uv_index` and `response_time` say nothing.
    """
    words = _words(name)
    if _TIMESTAMP.fullmatch(words) or (is_epoch(value) and suggests_time(name)):
        return TIMESTAMP
    if value.is_integer() and _IDENTIFIER.fullmatch(words):
        return "identifier"
    if value.is_integer() and (not name or _ROW_NUMBER.fullmatch(words)):
        return ROW_NUMBER
    return None


def suggests_sequence(name: str) -> bool:
    """Whether a field of this name is a clock or a sequence number, given that it keeps rising."""
    return bool(_SEQUENCE.fullmatch(_words(name)))


def suggests_total(name: str) -> bool:
    """Whether the name is that of an amount, such as `bytes_sent` or `cpu_time`."""
    return bool(_TOTAL.search(_words(name)))


def suggests_time(name: str) -> bool:
    """Whether a Unix time in a field of this name would be no coincidence."""
    words = _words(name)
    is_clock = _CLOCK.fullmatch(words) and not (suggests_total(name) or "elapsed" in words)
    return bool(is_clock or _TIMESTAMP.fullmatch(words))


def suggests_date(name: str) -> bool:
    return bool(_DATE.search(_words(name)))


def suggests_time_of_day(name: str, is_text: bool) -> bool:
    words = _words(name.rpartition(".")[2])
    return words == "hour" or (is_text and time_rank(name) == TIME_NAME)


def suggests_source(name: str) -> bool:
    return bool(_SOURCE.search(_words(name))) or _words(name) == "id"


def time_rank(name: str) -> int | None:
    """The lower, the likelier a time in this field is the record's own. None if it is another."""
    if _ANOTHER_TIME.search(_words(name)):
        return None
    if _THE_TIME.fullmatch(_words(name.rpartition(".")[2])):
        return TIME_NAME
    return CLOCK_NAME if suggests_time(name) or suggests_date(name) else ANY_NAME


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


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun.

    >>> counted(1, "page"), counted(1200, "page"), counted(0, "anomaly", "anomalies")
    ('1 page', '1,200 pages', '0 anomalies')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"
