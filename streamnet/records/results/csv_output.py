"""Tables for people: CSV that is safe to open in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import msgspec

from streamnet.records.values import Record, as_text, number

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r]")  # noqa: RUF001
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_VERDICT = ("status", "score", "anomaly", "causes", "filled", "reason", "time", "key", "alert")


def write_csv(stream: TextIO, rows: Iterable[Sequence[object]]) -> None:
    """Write rows. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerows([_harmless(cell) for cell in row] for row in rows)


def _harmless(cell: object) -> str:
    text = as_text(float(cell) if isinstance(cell, float) else cell)
    if _FORMULA.match(text) and not _is_finite(text):
        text = "'" + text
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def _is_finite(text: str) -> bool:
    value = number(text)
    return value is not None and math.isfinite(value)


class ScoredTable:
    """Writes the user's records back with their gaps filled, and the verdicts beside them."""

    def __init__(self, stream: TextIO, columns: Sequence[str], predict: Sequence[str]) -> None:
        """Without `columns`, those of the first batch are used, and `other` holds later fields."""
        self._stream, self._predict = stream, predict
        self._columns = dict.fromkeys(columns)
        self._has_other = not columns
        self._forecast: Sequence[str] = ()
        self._started = False

    def write(
        self, records: Sequence[Record], results: Iterable[bytes], forecast: Sequence[str] = ()
    ) -> None:
        """The first call's `forecast` names the features that get a column for theirs."""
        if not self._started:
            self._forecast = forecast
            if self._has_other:
                self._columns = {name: None for record in records for name in record}
            write_csv(self._stream, [self._header()])
            self._started = True
        decoded = map(msgspec.json.decode, results)
        write_csv(self._stream, map(self._row, records, decoded))

    def _header(self) -> list[str]:
        added = ["other"] * self._has_other + [f"predicted_{name}" for name in self._predict]
        header = list(self._columns)
        for name in (*added, *_VERDICT, *(f"forecast_{name}" for name in self._forecast)):
            while name in header:
                name = f"streamnet_{name}"
            header.append(name)
        return header

    def _row(self, record: Record, result: dict[str, Any]) -> list[object]:
        values = record | {name: fill["value"] for name, fill in result["filled"].items()}
        row = [values.get(name) for name in self._columns]
        if self._has_other:
            row.append({n: value for n, value in values.items() if n not in self._columns} or None)
        predicted, forecast = result.get("predicted", {}), result.get("forecast", {})
        return [
            *row,
            *(predicted.get(name, {}).get("value") for name in self._predict),
            result["status"],
            result["score"],
            result["anomaly"],
            " | ".join(cause["feature"] for cause in result["causes"]),
            " | ".join(result["filled"]),
            result.get("reason"),
            result["time"],
            result["key"],
            result["alert"],
            *(forecast.get(name, {}).get("value") for name in self._forecast),
        ]
