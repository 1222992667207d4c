"""Graphite's plain lines: `path value time`, where the path may end in `;tag=value`."""

import math
import re
from collections.abc import Iterator
from typing import Any

from streamnet.records.formats.agents.common import seconds
from streamnet.records.formats.interface import ReadingsFormat, Sample, as_bytes
from streamnet.records.readings.collector import Collector
from streamnet.records.readings.series import HOST_TAGS, Catalog, first_of
from streamnet.records.tables.streams import line_blocks
from streamnet.records.values import number

# Strict, since a table with spaces between its columns can look much the same.
_LINE = re.compile(
    rb'(?=[^\s.;]*[.;])(?=\S*[A-Za-z])[^\s,{\["]++'
    rb" ++(?i:[-+.\de]++|nan) ++(?:\d{9,13}(?:\.\d++)?|-1)"
)
_PREFIXES = ("servers", "server", "hosts", "host", "collectd", "telegraf", "icinga2", "netdata")
_ON_ARRIVAL = -1  # The time that asks Graphite to use its own.


class Graphite(ReadingsFormat):
    name, title = "graphite", "Graphite's plain lines"

    def recognises(self, sample: Sample) -> bool:
        good = sum(bool(_LINE.fullmatch(line)) for line in sample.lines)
        return 2 * good > len(sample.lines)

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        return ([line for line in lines if line.strip()] for lines in line_blocks(chunks))

    def read_message(self, message: bytes | dict[str, Any], out: Collector) -> None:
        self.read_parts(as_bytes(message).rstrip().split(b"\n"), out)

    def read_part(self, part: bytes, out: Collector) -> None:
        try:
            words = part.decode().split()
        except UnicodeError:
            raise self.malformed("the text is not UTF-8") from None
        if not words or words[0].startswith("#"):
            return
        if len(words) not in (2, 3) or (value := number(words[1])) is None:
            raise self.malformed("a line must be a path, a number and a time")
        time = seconds(words[2]) if len(words) == 3 else _ON_ARRIVAL
        key = words[0].encode()
        if (series := out.catalog.lists.get(key)) is None:
            series = out.catalog.lists[key] = [self._name(words[0], out.catalog)]
        out.add(series[0], math.nan if time == _ON_ARRIVAL else time, value)

    def _name(self, word: str, catalog: Catalog) -> int:
        """`--by 2` takes the path's second step. By default, the first that is no usual prefix."""
        path, *pairs = word.split(";")
        if not all("=" in pair for pair in pairs):
            raise self.malformed("a tag is not name=value")
        tags = {name: value for name, _, value in (pair.partition("=") for pair in pairs)}
        steps = dict(enumerate(path.split("."), start=1))
        if catalog.by:
            tags |= {str(at): steps.pop(at) for at in list(steps)[:-1] if str(at) in catalog.by}
        elif not tags or (steps[1] in _PREFIXES and not first_of(HOST_TAGS, tags)):
            host = next((at for at in list(steps)[:-1] if steps[at] not in _PREFIXES), None)
            if host is not None:
                tags["host"] = steps[host]
                steps = {at: step for at, step in steps.items() if at > host}
        return catalog.new_number(".".join(steps.values()), tags)


FORMAT = Graphite()
