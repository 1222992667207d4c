"""InfluxDB line protocol, which is Telegraf's default."""

import math
import re
import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from streamnet.records.errors import BadRecordError
from streamnet.records.formats.agents import influx_kernel as kernel
from streamnet.records.formats.agents import scanning
from streamnet.records.formats.interface import ReadingsFormat, Sample
from streamnet.records.limits import MAX_TEXT_LENGTH
from streamnet.records.readings.collector import Collector, Readings, too_many_readings
from streamnet.records.readings.series import TEXT, UNTYPED
from streamnet.records.readings.stretches import Stretch
from streamnet.records.readings.tables import Table
from streamnet.records.tables.streams import line_blocks
from streamnet.records.values import number

_NAME = rb"(?:\\[ ,=]|[^ ,=\n])++"
_FIELD = rb'%b=(?:"(?:[^"\\]|\\.)*+"|[-+.\w]++)' % _NAME
_LINE = re.compile(
    rb'(?!["{\[])(?:\\[ ,]|[^ ,\n])++(?:,%b=%b)*+ ++%b(?:,%b)*+(?: ++-?\d++)?\s*'
    % (_NAME, _NAME, _FIELD, _FIELD),
    re.DOTALL,
)
_COMMA, _EQUALS = re.compile(r"(?<!\\),"), re.compile(r"(?<!\\)=")
_ESCAPE, _ESCAPE_IN_STRING = re.compile(r"\\([ ,=])"), re.compile(r'\\(["\\])')
_BOOLEANS = {"t": 1.0, "f": 0.0}
_MOST_LINES_OF_A_STRING = 64
_FAULTS = {
    kernel.NO_FIELDS: "there are no fields after the name and the tags",
    kernel.BAD_FIELD: "a field is not name=value",
    kernel.OPEN_STRING: "a string has no closing quote",
    kernel.BAD_TIME: "what follows the fields is not a time",
}


class Influx(ReadingsFormat):
    name, title = "influx", "InfluxDB line protocol"

    def recognises(self, sample: Sample) -> bool:
        good = sum(bool(_LINE.fullmatch(line)) for line in sample.lines)
        return 2 * good >= len(sample.lines) > 0 or bool(_LINE.fullmatch(sample.data))

    def cut_file(self, head: bytes, chunks: Iterator[bytes]) -> Iterator[list[bytes]] | None:
        return _whole_lines(line_blocks(chunks))

    def read(self, stretch: Stretch, out: Collector) -> None:
        scanning.refuse_unusable(stretch, out)
        text, found = stretch.text, scanning.scan(kernel.scan, kernel.FOUND, stretch)
        faults: dict[int, BadRecordError] = {}  # By the start of their line.
        found, texts = self._read_unusual(text, found, faults)
        series, nameless = scanning.number_series(
            found, out, lambda row: self._name(text, row, out)
        )
        for row, error in nameless.items():
            faults.setdefault(int(found["line"][row]), error)
        columns = found["time"].copy(), found["value"].copy(), found["message"].astype(np.int64)
        readings = Readings(series, *columns, texts)
        if faults:
            readings = readings.pick(np.flatnonzero(~np.isin(found["line"], list(faults))))
            _refuse_lines(stretch, faults, out)
        out.add_scanned(readings)

    def _read_unusual(
        self, text: bytes, found: Table, faults: dict[int, BadRecordError]
    ) -> tuple[Table, dict[int, str]]:
        """Do what the kernel left: faults, strings and rare spellings. Return fields and texts."""
        if not found["kind"].any():
            return found, {}
        is_fault = found["kind"] > kernel.OTHER_VALUE
        if is_fault.any():
            errors = {
                kind: self._fault(kind) for kind in np.unique(found["kind"][is_fault]).tolist()
            }
            faults.update(
                (line, errors[kind]) for kind, line in found[["kind", "line"]][is_fault].tolist()
            )
            found = found[~is_fault]
        texts, places = {}, np.flatnonzero(found["kind"])
        rows = found[["kind", "line", "equals", "end"]][places].tolist()
        values = []
        for place, (kind, line, equals, end) in zip(places.tolist(), rows, strict=True):
            spelt = text[equals + 1 : end].decode(errors="replace")
            if kind == kernel.STRING:
                texts[place] = _ESCAPE_IN_STRING.sub(r"\1", spelt[1:-1])[:MAX_TEXT_LENGTH]
            value = len(texts[place]) if kind == kernel.STRING else _number_in(spelt)
            if value is None:
                why = f"the value {reprlib.repr(spelt)} is no number, boolean or quoted string"
                faults.setdefault(line, self.malformed(why))
            values.append(math.nan if value is None else value)
        found["value"][places] = values
        return found, texts

    def _fault(self, kind: int) -> BadRecordError:
        if kind == kernel.TOO_LONG:
            return BadRecordError("limit", f"the tags take over {kernel.LONGEST_HEAD:,} bytes")
        return too_many_readings() if kind == kernel.TOO_MANY else self.malformed(_FAULTS[kind])

    def _name(self, text: bytes, row: Any, out: Collector) -> int:
        try:
            measurement, *pairs = _COMMA.split(text[row["line"] : row["head"]].decode())
            field = text[row["key"] : row["equals"]].decode()
        except UnicodeError:
            raise self.malformed("a name is not UTF-8") from None
        tags = [[_ESCAPE.sub(r"\1", part) for part in _EQUALS.split(pair, 1)] for pair in pairs]
        if not measurement or any(len(tag) != 2 or not tag[0] for tag in tags):
            raise self.malformed("the line does not start as measurement,tag=value")
        name = _ESCAPE.sub(r"\1", f"{measurement}.{field}")
        kind = TEXT if row["kind"] == kernel.STRING else UNTYPED
        return out.catalog.new_number(name, {tag[0]: tag[1] for tag in tags}, kind)


def _number_in(spelt: str) -> float | None:
    if spelt.lower() in _BOOLEANS:
        return _BOOLEANS[spelt.lower()]
    digits = spelt[:-1] if spelt.endswith(("i", "u")) else spelt
    found = number(digits)
    return None if found is None or (math.isnan(found) and digits.lower() != "nan") else found


def _refuse_lines(stretch: Stretch, faults: dict[int, BadRecordError], out: Collector) -> None:
    _, text, starts, ends = stretch
    counted = line_number = 0
    lines = sorted(faults)
    for line, message in zip(lines, np.searchsorted(ends, lines).tolist(), strict=True):
        start, end = int(starts[message]), int(ends[message])
        if counted <= start:
            counted, line_number = start, 1
        counted, line_number = line, line_number + text.count(b"\n", counted, line)
        part, error = text[line : text.index(b"\n", line)], faults[line]
        out.begin(message)
        if line == end or (line == start and line + len(part) >= end - 1):
            out.refuse(error)
        else:
            out.refuse(BadRecordError(error.kind, f"line {line_number}: {error}"), part)


def _whole_lines(blocks: Iterator[list[bytes]]) -> Iterator[list[bytes]]:
    """A file's lines, with those joined again that a newline in a string has parted."""
    waiting: list[bytes] = []
    for block in blocks:
        lines, waiting = _rejoin(waiting + block, is_last=False)
        yield lines
    yield _rejoin(waiting, is_last=True)[0]


def _rejoin(lines: list[bytes], is_last: bool) -> tuple[list[bytes], list[bytes]]:
    """The whole lines, and those at the end that the next block may complete."""
    whole, at = [], 0
    while at < len(lines):
        line, count = lines[at], 1
        if b'="' in line and not _LINE.fullmatch(line):
            for more in range(2, min(_MOST_LINES_OF_A_STRING, len(lines) - at) + 1):
                last = lines[at + more - 1]
                if _LINE.fullmatch(last):
                    break  # The line was simply bad.
                if b'"' in last and _LINE.fullmatch(joined := b"\n".join(lines[at : at + more])):
                    line, count = joined, more
                    break
            else:
                if not is_last and len(lines) - at < _MOST_LINES_OF_A_STRING:
                    break
        if line.strip() and not line.startswith(b"#"):
            whole.append(line)
        at += count
    return whole, lines[at:]


FORMAT = Influx()
