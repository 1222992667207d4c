"""The live page's distance-true view: a frequency dictionary as the basis of a layout."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.kmeans import squared_distances
from streamnet.layout.gaps import fill_gaps
from streamnet.layout.mds import metric_mds, relative_mds, stress

FARTHEST = 1e100  # Squares of larger values would overflow.
WORTH_A_JUMP = 0.8  # A fresh layout replaces the steady one below this share of its stress.


@dataclass(frozen=True)
class DictionaryLayout:
    """(p, d) means in scaled units, their (p,) masses, and (p, 2) places in the same units."""

    means: Floats
    masses: Floats
    places: Floats
    stress: float

    def place(self, rows: Floats) -> Floats:
        """(n, 2) places for (n, d) scaled rows. One with no known feature gets NaN."""
        rows = _bounded(rows)
        distances = np.sqrt(squared_distances(fill_gaps(rows, self.means), self.means))
        places = relative_mds(distances, np.broadcast_to(self.masses, distances.shape), self.places)
        places[np.isnan(rows).all(axis=1)] = np.nan
        return places


def lay_out_dictionary(
    means: Floats, counts: Floats, previous: DictionaryLayout | None = None
) -> DictionaryLayout:
    """Map the means by metric MDS, moving as little as possible from the `previous` layout."""
    means = np.nan_to_num(_bounded(means))
    # An empty taxon is placed like the others, but has next to no say in their places.
    masses = counts / (counts.max() or 1.0) + 1e-6
    distances = np.sqrt(squared_distances(means, means))
    places = metric_mds(distances, masses)
    if previous is not None:
        before = _earlier_places(means, previous)
        steady = metric_mds(distances, masses, before)
        if stress(distances, places, masses) >= WORTH_A_JUMP * stress(distances, steady, masses):
            places = steady
        places = _aligned(places, before, masses)
    return DictionaryLayout(means, masses, places, stress(distances, places, masses))


def _bounded(rows: Floats) -> Floats:
    return np.where(np.isfinite(rows), np.clip(rows, -FARTHEST, FARTHEST), np.nan)


def _earlier_places(means: Floats, previous: DictionaryLayout) -> Floats:
    """Nodes keep their numbers unless the net grows; features are only ever added at the end."""
    if len(means) == len(previous.means):
        return previous.places
    shared = min(means.shape[1], previous.means.shape[1])
    rows = np.full((len(means), previous.means.shape[1]), np.nan)
    rows[:, :shared] = means[:, :shared]
    return previous.place(rows)


def _aligned(places: Floats, target: Floats, masses: Floats) -> Floats:
    """Turn, mirror and shift centred places onto the target, which changes no distance."""
    centre = np.average(target, axis=0, weights=masses)
    left, _, right = np.linalg.svd((places * masses[:, None]).T @ (target - centre))
    return np.asarray(places @ left @ right + centre)
