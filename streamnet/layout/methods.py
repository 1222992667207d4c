"""Each method as a pair: how it maps a basis, and how it then places any other item.

The fields are arrays only, and are saved under their names.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.layout import kohonen, mds, som


@dataclass(frozen=True)
class Plan(ABC):
    """A mapped basis: the (p, 2) places of its items."""

    method: ClassVar[str]
    true_to_scale: ClassVar[bool] = False
    places: Floats

    @classmethod
    @abstractmethod
    def fit(cls, distances: Floats, masses: Floats) -> Self:
        """From (p, p) distances, and how many items each one of the basis stands for."""

    def place(self, distances: Floats) -> Floats:
        """(n, 2) from (n, p) distances to the basis. An item of the basis keeps its place."""
        closest = distances.argmin(axis=1)
        new = distances[np.arange(len(distances)), closest] > 0
        places: Floats = self.places[closest]
        if new.any():
            places[new] = self._add(distances[new])
        return places

    @abstractmethod
    def _add(self, distances: Floats) -> Floats:
        """Place items that are not in the basis, each without regard to the others."""


@dataclass(frozen=True)
class MetricPlan(Plan):
    method = "mds"
    true_to_scale = True
    masses: Floats

    @classmethod
    def fit(cls, distances: Floats, masses: Floats) -> Self:
        return cls(mds.metric_mds(distances, masses), masses)

    def _add(self, distances: Floats) -> Floats:
        weights = np.broadcast_to(self.masses, distances.shape)
        return mds.relative_mds(distances, weights, self.places)


@dataclass(frozen=True)
class SammonPlan(MetricPlan):
    method = "sammon"

    @classmethod
    def fit(cls, distances: Floats, masses: Floats) -> Self:
        return cls(mds.sammon(distances, masses), masses)

    def _add(self, distances: Floats) -> Floats:
        return mds.relative_mds(distances, mds.sammon_weights(distances, self.masses), self.places)


@dataclass(frozen=True)
class NeighbourPlan(Plan):
    method = "nn-mds"

    @classmethod
    def fit(cls, distances: Floats, masses: Floats) -> Self:
        # Straight from GENINIT's ranks, part of a group can be stranded far from the rest.
        start = mds.metric_mds(distances, masses, kohonen.geninit(distances))
        return cls(kohonen.nn_mds(distances, start))

    def _add(self, distances: Floats) -> Floats:
        # Only short distances are true on this map, so the nearest neighbours must decide.
        weights = (distances.min(axis=1, keepdims=True) / distances) ** (2 * kohonen.POWER)
        return mds.relative_mds(distances**kohonen.POWER, weights, self.places)


@dataclass(frozen=True)
class RankPlan(Plan):
    method = "geninit"
    poles: Ints
    differences: Floats

    @classmethod
    def fit(cls, distances: Floats, masses: Floats) -> Self:
        poles = kohonen.geninit_poles(distances)
        return cls(kohonen.geninit(distances), poles, kohonen.pole_differences(distances, poles))

    def _add(self, distances: Floats) -> Floats:
        """Half-way between the ranks of the basis items that come before and after."""
        own = kohonen.pole_differences(distances, self.poles).T
        ranks = [
            (np.searchsorted(order, values, "left") + np.searchsorted(order, values, "right") - 1)
            for order, values in zip(np.sort(self.differences.T), own, strict=True)
        ]
        return np.asarray(np.stack(ranks, axis=1) / 2)


@dataclass(frozen=True)
class MedianPlan(Plan):
    """`training` holds the rounds used, and the radius at which the map became steady."""

    method = "som"
    medians: Ints
    training: Ints

    @classmethod
    def fit(cls, distances: Floats, masses: Floats) -> Self:
        medians, *training = som.median_som(distances, masses)
        return cls(_node_places(distances, medians), medians, np.array(training))

    def _add(self, distances: Floats) -> Floats:
        return _node_places(distances, self.medians)


def _node_places(distances: Floats, medians: Ints) -> Floats:
    return som.grid(len(medians))[som.winners(distances[:, medians])]


PLANS: dict[str, type[Plan]] = {
    plan.method: plan for plan in (MetricPlan, SammonPlan, NeighbourPlan, RankPlan, MedianPlan)
}
