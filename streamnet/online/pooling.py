"""One map from many models: each shares its own dictionary, and each solves from all of them.

Positions agree because all models start from the same nodes. A model that is first to see more
members anneals afresh and so founds a lineage; every model takes up the greatest lineage that it
sees, and goes on from the mean of that lineage's nodes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamnet.arrays import Floats
from streamnet.elastic.solver import Dictionary, Net
from streamnet.online import training
from streamnet.online.net import fitting
from streamnet.online.net.fitting import Points
from streamnet.online.net.online_net import as_points
from streamnet.online.numerics import TINY
from streamnet.online.parts import Parts
from streamnet.online.scaling.units import Scaling
from streamnet.online.state.share import pack_share, unpack_share

_LEAST_WEIGHT = 1e-9  # Rows. A member that knows a feature's units counts even with no weight.


@dataclass(frozen=True)
class _Share:
    """One model's contribution, over the reader's features. Places are in the user's units."""

    scaling: Scaling
    dictionary: Dictionary
    nodes: Floats
    lineage: tuple[int, str]


def share(parts: Parts, features: Sequence[str]) -> bytes:
    """The first map's own dictionary and nodes. It holds no record, and nothing that was pooled."""
    scaling, first = parts.maps.scaling, parts.maps.first
    return pack_share(
        {
            "features": list(features[: len(scaling.scale)]),
            "lineage": list(parts.lineage or (0, "")),
            **parts.statistics.scaling().state(),
            "means": scaling.unscaled(first.own.means),
            "counts": first.own.counts,
            "nodes": scaling.unscaled(first.net.nodes),
        }
    )


def pool(parts: Parts, features: Sequence[str], own_name: str, packed: Mapping[str, bytes]) -> None:
    """Replace all foreign dictionaries with these, and solve the first map from all."""
    maps = parts.maps
    packed = {name: data for name, data in packed.items() if data}
    packed[own_name] = share(parts, features)
    if len(packed) < 2:
        return
    mapped = features[: len(maps.scaling.scale)]
    shares = {name: _read(packed[name], mapped) for name in sorted(packed)}
    scaling = _pooled_scaling(list(shares.values()))
    scaling.scale[np.isnan(maps.scaling.scale)] = np.nan
    change = maps.rescale(scaling)
    net, lineage = _pooled_net(maps.first.net, scaling, list(shares.values()), own_name)
    others = [each for name, each in shares.items() if name != own_name]
    maps.first.foreign = _joined(others, scaling)
    parts.replace_first_map(net, change)
    if lineage != parts.lineage:  # Another map in other units: the old residuals mean nothing.
        training.refit_to_first_map(parts)
    for level in maps.levels[1:]:
        level.resolve(parts.options.exact)
    parts.lineage, parts.keep_shape = lineage, True


def _read(data: bytes, features: Sequence[str]) -> _Share:
    stored = unpack_share(data)
    places = {name: place for place, name in enumerate(stored["features"])}
    columns = np.array([places.get(name, -1) for name in features], dtype=np.int64)

    def aligned(name: str, absent: float) -> Floats:
        return np.ascontiguousarray(np.where(columns >= 0, stored[name][..., columns], absent))

    scaling = Scaling(aligned("center", 0.0), aligned("scale", np.nan))
    dictionary = Dictionary(aligned("means", np.nan), aligned("counts", 0.0))
    return _Share(scaling, dictionary, aligned("nodes", np.nan), tuple(stored["lineage"]))


def _pooled_scaling(shares: list[_Share]) -> Scaling:
    centers, scales = (
        np.array(part) for part in zip(*(each.scaling for each in shares), strict=True)
    )
    weights = np.array([each.dictionary.counts.sum(axis=0) + _LEAST_WEIGHT for each in shares])
    weights *= ~np.isnan(scales)
    weights /= np.maximum(weights.sum(axis=0), TINY)
    anchor = centers[weights.argmax(axis=0), np.arange(centers.shape[1])]
    center = anchor + (weights * (centers - anchor)).sum(axis=0)  # Equal centres stay equal.
    parts = np.sqrt(weights) * np.hypot(np.nan_to_num(scales), centers - center)
    return Scaling(center, np.hypot.reduce(parts, axis=0))


def _pooled_net(
    own: Net, scaling: Scaling, shares: list[_Share], own_name: str
) -> tuple[Net, tuple[int, str]]:
    points = Points(*as_points(_joined(shares, scaling)))
    alike = [each for each in shares if len(each.nodes) == own.graph.size]
    lineage = max(each.lineage for each in alike)
    if lineage[0] < len(shares):
        return fitting.annealed(own, points), (len(shares), own_name)
    kin = np.array([scaling.scaled(each.nodes) for each in alike if each.lineage == lineage])
    nodes = np.nansum(kin, axis=0) / np.maximum((~np.isnan(kin)).sum(axis=0), 1)
    return fitting.relaxed(replace(own, nodes=nodes), points), lineage


def _joined(shares: list[_Share], scaling: Scaling) -> Dictionary:
    means = scaling.scaled(np.vstack([each.dictionary.means for each in shares]))
    counts = np.vstack([each.dictionary.counts for each in shares]) * ~np.isnan(means)
    return Dictionary(np.where(counts > 0, means, np.nan), counts)
