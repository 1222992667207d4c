"""The base of every group of settings."""

import re
from typing import Annotated, Any, Self
from urllib.parse import SplitResult, urlsplit

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

_SECONDS_IN = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400, "w": 604_800}
_AMOUNT = r"(\d+(?:\.\d+)?) *(ms|min|[smhdw]) *"
_URL_TEXT = re.compile(r"(?:[\w.~:/@!$&'()*+,;=\[\]-]|%[0-9A-Fa-f]{2})+", re.ASCII)


def _in_seconds(given: Any) -> Any:
    """`90`, `90s`, `1h30m` or `inf`."""
    if hasattr(given, "total_seconds"):
        return given.total_seconds()
    if not isinstance(given, str):
        return given
    if re.fullmatch(f"({_AMOUNT})+", given):
        return sum(float(count) * _SECONDS_IN[unit] for count, unit in re.findall(_AMOUNT, given))
    try:
        return float(given)
    except ValueError:
        raise ValueError("should be a duration, such as 30s, 15m, 6h or 7d") from None


Duration = Annotated[float, Field(gt=0), BeforeValidator(_in_seconds)]
"""Seconds, which a user may write with a unit."""


def duration_field(default: str | None, description: str) -> Any:
    """A `Duration` setting, whose default is shown with its unit."""
    return Field(default, validate_default=True, title="DURATION", description=description)


def split_url(url: str, example: str) -> SplitResult:
    """The parts of an HTTP URL to which paths can be added. An error never repeats any of it."""
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    if not (is_sound and _URL_TEXT.fullmatch(url)) or "@" in parts.path:
        raise ValueError(
            f"should be a URL such as {example}, with no ? or #; "
            "percent-encode special characters in a password or a path"
        )
    return parts


class Options(BaseModel):
    """A validated, unchangeable group of settings. Each field's description is its help text."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def within(cls, settings: BaseModel) -> Self:
        """This group's part of a command's settings, keeping track of which the user gave."""
        given = settings.model_fields_set & cls.model_fields.keys()
        return cls(**{name: getattr(settings, name) for name in given})


class Repeatable:
    """Marks a setting, through `Annotated`, whose flag may be repeated although it is no list."""


class Positional:
    """Marks a setting, through `Annotated`, as a positional argument of its command."""
