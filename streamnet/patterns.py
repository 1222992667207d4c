"""How users' patterns match the names of fields."""

import functools
import re
import unicodedata
from collections.abc import Collection


def fold(name: str) -> str:
    """A name without the differences that people do not mean: case, spaces and accents' coding."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


@functools.lru_cache(maxsize=4096)
def _compile(pattern: str) -> re.Pattern[str]:
    # Not fnmatch: brackets are common in names, as in "flow [l/s]".
    body = re.sub(r"(\\\*)+", ".*", re.escape(pattern)).replace(r"\?", ".")
    return re.compile(rf"{body}([.{{].*)?", re.DOTALL)


def has_wildcard(pattern: str) -> bool:
    return "*" in pattern or "?" in pattern


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """The names that a pattern selects; a parent such as `motor` selects `motor.rpm` too.

    A metric's name selects it with any tags, as `disk.used{path=/}`.

    Case and spaces are ignored unless a name is spelt exactly so: `t` and `T` can both exist.
    """
    if pattern in names:
        return [pattern]
    matches = _compile(fold(pattern)).fullmatch
    return [name for name in names if matches(fold(name))]
