"""The joiner's numbers for sources and metrics, and the features that metrics become."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, TypeVar, cast

import numpy as np

from streamnet.records.readings.closed import AS_SENT, FORMS, HIGH_QUANTILE, MEAN, QUANTILE, RATE
from streamnet.records.readings.series import COUNT, SUM, Metric
from streamnet.records.readings.tables import NONE, Table, grown

Name = TypeVar("Name", bound=Hashable)

_REDUCED = {RATE: ".rate", MEAN: ".mean", QUANTILE: f".p{100 * HIGH_QUANTILE:.0f}"}
_AS_SENT = {COUNT: "_count", SUM: "_sum"}
_METRIC = np.dtype([("bound", "f8"), ("kind", "i4"), ("histogram", "i4")])


class Numbering(Generic[Name]):
    """Gives each name the lowest free number, so the numbers follow from `names` alone."""

    def __init__(self, names: Sequence[Name | None] = ()) -> None:
        self.names = list(names)
        self.numbers = {name: number for number, name in enumerate(names) if name is not None}
        self._free = [number for number in reversed(range(len(names))) if names[number] is None]

    def __getitem__(self, number: int) -> Name:
        name = self.names[number]
        assert name is not None
        return name

    def of(self, numbers: Iterable[int]) -> list[Name]:
        return cast(list[Name], list(map(self.names.__getitem__, numbers)))

    def add(self, name: Name) -> int:
        if not self._free:
            self._free.append(len(self.names))
            self.names.append(None)
        number = self.numbers[name] = self._free.pop()
        self.names[number] = name
        return number

    def remove(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            del self.numbers[self[number]]
            self.names[number] = None
            self._free.append(number)
        self._free.sort(reverse=True)


def feature_name(metric: Metric, form: int) -> str:
    """
    >>> feature_name(Metric("latency", "{path=/}", COUNT), QUANTILE)
    'latency.p95{path=/}'
    """
    suffix = _AS_SENT.get(metric.kind, "") if form == AS_SENT else _REDUCED[form]
    return metric.name + suffix + metric.labels


def feature_names(metric: Metric) -> list[str]:
    """All the features that a metric may become."""
    return [feature_name(metric, form) for form in range(FORMS if metric.kind >= COUNT else 1)]


class Metrics:
    """The metrics that any source has.

    Attributes:
        table: the kind, the bound and the histogram of each, for kernels.
        width: the features and texts that they come to.
    """

    def __init__(self, names: Sequence[Metric | None] = ()) -> None:
        self.numbering = Numbering(names)
        self.table: Table = np.zeros(len(names), _METRIC)
        self.width = 0
        self._histograms: Numbering[tuple[str, str]] = Numbering()
        self._parts: Counter[tuple[str, str]] = Counter()
        for metric, number in self.numbering.numbers.items():
            self._enter(metric, number)

    @property
    def has_histograms(self) -> bool:
        return bool(self._parts)

    def added_width(self, metric: Metric) -> int:
        if metric.kind < COUNT:
            return 1
        return 0 if metric[:2] in self._parts else len(_REDUCED)

    def add(self, metric: Metric) -> int:
        number = self.numbering.add(metric)
        self.table = grown(self.table, number + 1)
        self._enter(metric, number)
        return number

    def _enter(self, metric: Metric, number: int) -> None:
        self.width += self.added_width(metric)
        histogram = NONE
        if metric.kind >= COUNT:
            if (name := metric[:2]) not in self._parts:
                self._histograms.add(name)
            self._parts[name] += 1
            histogram = self._histograms.numbers[name]
        self.table[number] = metric.bound, metric.kind, histogram

    def without(self, numbers: Iterable[int]) -> "Metrics":
        self.numbering.remove(numbers)
        return Metrics(self.numbering.names)

    def features(self) -> set[str]:
        return {name for metric in self.numbering.numbers for name in feature_names(metric)}
