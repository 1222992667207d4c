"""What results and alerts call the sources of an agent's feed."""

from typing import Any

from streamnet.records.fields import sources
from streamnet.records.readings.series import Source
from streamnet.records.results.json_output import encode

_REMEMBERED = 200_000
_SEVERAL = ("", "")  # With two fields or more, a key has the form tag=value,tag=value.


class SourceNames(dict[Source, tuple[str | None, bytes]]):
    """Each source's key, and its tags as a line of JSON.

    A key is the bare value of the feed's usual tag, which is kept in `notes`. Any other source's
    key spells out its tags. So an alert's labels follow from its key, long after its records.
    """

    def __init__(self, notes: dict[str, Any]) -> None:
        self._notes = notes

    def __missing__(self, source: Source) -> tuple[str | None, bytes]:
        if len(self) >= _REMEMBERED:
            self.clear()
        self[source] = named = self._key(source), encode(dict(source)) + b"\n"
        return named

    def _key(self, source: Source) -> str | None:
        tags, values = [tag for tag, _ in source], sources.texts([value for _, value in source])
        is_bare = len(source) == 1 and "=" not in source[0][1]
        if is_bare and self._notes.setdefault("tag", tags[0]) == tags[0]:
            return values[0]
        return sources.keys_of([*tags, *_SEVERAL], [[each] for each in (*values, None, None)])[0]

    def labels(self, key: str | None) -> dict[str, str]:
        is_bare = key is not None and "=" not in key
        return sources.labels_of([self._notes.get("tag", "host")] if is_bare else _SEVERAL, key)
