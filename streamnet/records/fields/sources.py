"""The names of sources, which results call `key`, from the fields that --by names."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

from msgspec import UNSET

from streamnet.records.values import as_text

Keys = list[str | None]

MAX_LABEL_LENGTH = 256  # A model keeps each source's name, so a longer value is cut short.
_DIGEST_BYTES = 8
_SPECIAL = re.compile(r"[\\,=]")
_LABEL = re.compile(r"((?:\\.|[^\\,=])*)=((?:\\.|[^\\,=])*)(?:,|\Z)", re.DOTALL)


def texts(values: Sequence[Any]) -> Keys:
    """The values of one field as text. An absent, null or empty one is None."""
    kinds = set(map(type, values))
    if kinds in ({str}, {int}, {bytes}):
        try:
            found = list(map(bytes.decode if bytes in kinds else str, values))
        except UnicodeError:
            found = [""]
        if all(found) and max(map(len, found)) <= MAX_LABEL_LENGTH:
            return list(found)
    return [_text(value) for value in values]


def _text(value: object) -> str | None:
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    elif isinstance(value, float) and value.is_integer():
        value = int(value)  # pandas writes 7.0 once a column has a gap.
    text = "" if value is UNSET else as_text(value)
    if len(text) > MAX_LABEL_LENGTH:
        digest = hashlib.blake2b(text.encode(), digest_size=_DIGEST_BYTES).hexdigest()
        return f"{text[: MAX_LABEL_LENGTH - len(digest) - 1]}~{digest}"
    return text or None


def keys_of(by: Sequence[str], columns: Sequence[Keys]) -> Keys:
    """Each record's key, from the `texts` of its fields. A record that has none of them has none.

    >>> keys_of(["host"], [["web-3"]]), keys_of(["host", "dc"], [["a,b", "c"], ["eu", None]])
    (['web-3'], ['host=a\\\\,b,dc=eu', 'host=c'])
    """
    if len(by) == 1:
        return columns[0]
    names = [_escaped(name) for name in by]
    if all(all(each) and not _SPECIAL.search("".join(filter(None, each))) for each in columns):
        form = ",".join(name.replace("%", "%%") + "=%s" for name in names)
        return list(map(form.__mod__, zip(*columns, strict=True)))
    return [
        ",".join(f"{n}={_escaped(text)}" for n, text in zip(names, row, strict=True) if text)
        or None
        for row in zip(*columns, strict=True)
    ]


def labels_of(by: Sequence[str], key: str | None) -> dict[str, str]:
    """The fields and values that a key was made from."""
    if key is None or not by:
        return {}
    if len(by) == 1:
        return {by[0]: key}
    return {_unescaped(name): _unescaped(text) for name, text in _LABEL.findall(key)}


def _escaped(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", text)


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text)
