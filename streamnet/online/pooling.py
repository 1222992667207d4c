"""One map from many models: each shares its own dictionary, and each solves from all of them.

Positions agree because all models start from the same nodes. A model that is first to see more
members anneals afresh and so founds a lineage; every model takes up the greatest lineage that it
sees, and goes on from the mean of that lineage's nodes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamnet import container
from streamnet.arrays import Floats
from streamnet.elastic.annealing import anneal
from streamnet.elastic.solver import Dictionary, Net
from streamnet.online import fitting, restart
from streamnet.online.fitting import Points
from streamnet.online.frame import Frame
from streamnet.online.level import as_points
from streamnet.online.options import ModelOptions
from streamnet.online.recent import Recent
from streamnet.online.state import Learnt

SHARE_VERSION = 1


@dataclass(frozen=True)
class _Share:
    """One model's contribution, over the reader's features. Places are in the user's units."""

    frame: Frame
    dictionary: Dictionary
    nodes: Floats
    lineage: tuple[int, str]


def share(learnt: Learnt, features: Sequence[str]) -> bytes:
    """The first map's own dictionary and nodes. It holds no record, and nothing that was pooled."""
    frame, first = learnt.atlas.frame, learnt.atlas.levels[0]
    meta = {"features": list(features[: len(frame.scale)]), "lineage": learnt.lineage or (0, "")}
    arrays = learnt.scales.frame()._asdict() | {
        "means": frame.unscaled(first.memory.means),
        "counts": first.memory.counts,
        "nodes": frame.unscaled(first.net.nodes),
    }
    return container.pack("share", SHARE_VERSION, meta, arrays)


def pool(
    learnt: Learnt,
    recent: Recent,
    features: Sequence[str],
    own_name: str,
    packed: Mapping[str, bytes],
    options: ModelOptions,
) -> None:
    """Replace all foreign dictionaries with these, and solve the first map from all."""
    atlas = learnt.atlas
    packed = {name: data for name, data in packed.items() if data} | {
        own_name: share(learnt, features)
    }
    if len(packed) < 2:
        return
    shares = {
        name: _read(packed[name], features[: len(atlas.frame.scale)]) for name in sorted(packed)
    }
    frame = _pooled_frame(list(shares.values()))
    frame.scale[np.isnan(atlas.frame.scale)] = np.nan
    atlas.move_to(frame)
    net, lineage = _pooled_net(atlas.levels[0].net, frame, list(shares.values()), own_name)
    foreign = _joined([each for name, each in shares.items() if name != own_name], frame)
    atlas.levels[0].foreign = foreign
    restart.renew_first_map(learnt, recent, net, options)
    if lineage != learnt.lineage:  # Another map in other units: the old errors mean nothing.
        first, *others = atlas.levels
        sample = restart.recent_sample(atlas, recent)
        atlas.levels[1:] = fitting.error_maps(
            first, [level.net for level in others], sample, refit=True
        )
        atlas.judge, atlas.calibration = restart.judged_in_sample(
            first, sample, restart.habits_of(learnt.scales, options)
        )
        learnt.epoch = restart.new_epoch(atlas, recent, len(recent))
    for level in atlas.levels[1:]:
        level.resolve(options.exact)
    learnt.lineage, learnt.keep_shape = lineage, True


def _read(data: bytes, features: Sequence[str]) -> _Share:
    _, meta, arrays = container.unpack(data, "share", SHARE_VERSION)
    places = {name: place for place, name in enumerate(meta["features"])}
    columns = np.array([places.get(name, -1) for name in features], dtype=np.int64)

    def aligned(name: str, absent: float) -> Floats:
        return np.ascontiguousarray(np.where(columns >= 0, arrays[name][..., columns], absent))

    frame = Frame(aligned("center", 0.0), aligned("scale", np.nan))
    dictionary = Dictionary(aligned("means", np.nan), aligned("counts", 0.0))
    return _Share(frame, dictionary, aligned("nodes", np.nan), tuple(meta["lineage"]))


def _pooled_frame(shares: list[_Share]) -> Frame:
    centers, scales = (
        np.array(part) for part in zip(*(each.frame for each in shares), strict=True)
    )
    weights = np.array([each.dictionary.counts.sum(axis=0) + 1e-9 for each in shares]) * ~np.isnan(
        scales
    )
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    anchor = centers[weights.argmax(axis=0), np.arange(centers.shape[1])]
    center = anchor + (weights * (centers - anchor)).sum(
        axis=0
    )  # Equal centres stay exactly equal.
    parts = np.sqrt(weights) * np.hypot(np.nan_to_num(scales), centers - center)
    return Frame(center, np.hypot.reduce(parts, axis=0))


def _pooled_net(
    own: Net, frame: Frame, shares: list[_Share], own_name: str
) -> tuple[Net, tuple[int, str]]:
    points = Points(*as_points(_joined(shares, frame)))
    alike = [each for each in shares if len(each.nodes) == own.graph.size]
    lineage = max(each.lineage for each in alike)
    if lineage[0] < len(shares):
        return fitting.annealed(own, points), (len(shares), own_name)
    kin = np.array([frame.scaled(each.nodes) for each in alike if each.lineage == lineage])
    nodes = np.nansum(kin, axis=0) / np.maximum((~np.isnan(kin)).sum(axis=0), 1)
    return anneal(replace(own, nodes=nodes), *points, (1.0,), steps=2), lineage


def _joined(shares: list[_Share], frame: Frame) -> Dictionary:
    means = frame.scaled(np.vstack([each.dictionary.means for each in shares]))
    counts = np.vstack([each.dictionary.counts for each in shares]) * ~np.isnan(means)
    return Dictionary(np.where(counts > 0, means, np.nan), counts)
