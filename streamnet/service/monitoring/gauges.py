"""Metrics of the models themselves. They are worked out when scraped, so they cost nothing else."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from statistics import fmean

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamnet.online.reports import Quality

MAX_FEATURE_LABELS = 64

_LEVEL = ("partition", "level")
_FEATURE = ("partition", "feature")
_GAUGES = {
    "models": ("Models of this worker's partitions.", ("place",)),
    "model_memory_bytes": ("Memory held by models.", ()),
    "sources": ("Sources that the models of this worker's partitions know.", ()),
    "energy": ("A map's energy, in scaled units.", (*_LEVEL, "term")),
    "map_error": ("Recent residual length after a map, in scaled units.", _LEVEL),
    "topographic_error_ratio": ("Recent share of unstable records.", _LEVEL),
    "dead_nodes": ("Nodes that hold next to no records.", _LEVEL),
    "node_jump": ("How far the nodes moved at the last re-solve, in scaled units.", _LEVEL),
    "fill_error": ("Error on cells hidden as a test, in the feature's units.", _FEATURE),
    "fill_coverage_ratio": ("Share of those cells inside their 90% interval.", _FEATURE),
}

Sample = tuple[str, tuple[str, ...], float]


@dataclass(frozen=True)
class Survey:
    """The models at one moment. `qualities` has, by partition, the most recently used ones."""

    in_memory: int = 0
    stored: int = 0
    nbytes: int = 0
    qualities: dict[int, list[Quality]] = field(default_factory=dict)
    sources: int = 0


class ModelGauges(Collector):
    def __init__(self, survey: Callable[[], Survey]) -> None:
        self._survey = survey
        self._features: set[str] = set()

    def collect(self) -> Iterator[Metric]:
        series = defaultdict(list)
        for name, labels, value in self._samples(self._survey()):
            series[name, labels].append(value)
        families = {
            name: GaugeMetricFamily(f"streamnet_{name}", text, labels=labels)
            for name, (text, labels) in _GAUGES.items()
        }
        for (name, labels), values in series.items():
            families[name].add_metric(labels, fmean(values))
        yield from families.values()

    def _samples(self, survey: Survey) -> Iterator[Sample]:
        yield "models", ("memory",), survey.in_memory
        yield "models", ("stored",), survey.stored
        yield "model_memory_bytes", (), survey.nbytes
        yield "sources", (), survey.sources
        for partition, qualities in survey.qualities.items():
            for quality in qualities:
                yield from _by_level(str(partition), quality)
                yield from self._by_feature(str(partition), quality)

    def _by_feature(self, partition: str, quality: Quality) -> Iterator[Sample]:
        """Feature names come from the records, so only the first few ever become labels."""
        tables = {"fill_error": quality.fill_error, "fill_coverage_ratio": quality.fill_coverage}
        for name, table in tables.items():
            for feature, value in table.items():
                if len(self._features) < MAX_FEATURE_LABELS:
                    self._features.add(feature)
                if feature in self._features:
                    yield name, (partition, feature), value


def _by_level(partition: str, quality: Quality) -> Iterator[Sample]:
    for number, level in enumerate(quality.levels, start=1):
        labels = (partition, str(number))
        yield "energy", (*labels, "approximation"), level.approximation_energy
        yield "energy", (*labels, "stretching"), level.stretching_energy
        yield "energy", (*labels, "bending"), level.bending_energy
        yield "map_error", labels, level.error
        yield "topographic_error_ratio", labels, level.topographic_error
        yield "dead_nodes", labels, level.dead_nodes
        yield "node_jump", labels, level.node_jump
