"""Fitting the maps again, after the stream has changed or the first map has lost its shape."""

from dataclasses import replace

import numpy as np

from streamnet.elastic.solver import Net
from streamnet.online import training
from streamnet.online.net import fitting
from streamnet.online.net.fitting import Points
from streamnet.online.net.online_net import as_points
from streamnet.online.net.stack import MapStack
from streamnet.online.numerics import TINY
from streamnet.online.parts import Parts, scaling_for
from streamnet.online.scaling.statistics import FeatureStatistics
from streamnet.online.scaling.units import Rescaling, Scaling, widened
from streamnet.online.scoring.signal_set import SignalSet

_MARGIN = 0.35  # In raw score; see `Calibration.margin`.
_HUGE_SHIFT = 20.0  # Spreads. After a greater shift, the past would only blunt the scales.


def relearn(parts: Parts, count: int, past_share: float) -> None:
    """Accept the latest rows as normal, and anneal to them and to a share of the past."""
    recent, old = parts.recent, parts.maps
    places, features = recent.latest(count), recent.rows.shape[1]
    old_scaling = Scaling(*(widened(part, features, np.nan) for part in old.scaling))
    known = FeatureStatistics(widened(parts.statistics.table, features, np.nan))
    fresh = FeatureStatistics.of_sample(recent.mapped[places], np.ones(len(places)))
    far = past_share == 0 or _has_shifted_hugely(known.scaling(), fresh.scaling())
    drop_past = far and parts.lineage is None
    past_share = 0.0 if drop_past else past_share

    parts.statistics = known.merged(fresh, 1 - past_share)
    scaling = scaling_for(parts.statistics, recent, parts.options)
    if parts.lineage:  # The pool sets the units of the features that it knows.
        scaling = Scaling(*np.where(old_scaling.scale > 0, old_scaling, scaling))
    # A net without its past keeps its place in scaled units, and so moves along with the data.
    change = (scaling if drop_past else old_scaling).change_to(scaling)
    nets, past = _carried_over(old, change, len(places) * past_share / (1 - past_share))
    prior = training.Prior(nets, past, parts.keep_shape)
    parts.maps, parts.scorer = training.fit_maps(recent, places, scaling, prior, parts.traits())
    parts.scorer.calibration.margin = _MARGIN
    parts.note_fit(len(places))

    joined = np.isnan(old_scaling.scale) != np.isnan(scaling.scale)
    if drop_past or joined.any() or features > len(old.scaling.scale):
        parts.restart_imputer(recent.rows[places])
        parts.signals = SignalSet.blank(features, parts.options)
    parts.accept_in_signals(places)


def reanneal(parts: Parts) -> None:
    """Lay the first map out again over its own dictionary. What is normal does not change."""
    first = parts.maps.first
    points = Points(*as_points(first.dictionary)).joined(parts.recent_sample())
    parts.replace_first_map(fitting.annealed(first.net, points, parts.keep_shape))
    parts.note_fit(len(parts.recent))


def _carried_over(maps: MapStack, change: Rescaling, weight: float) -> tuple[list[Net], Points]:
    """The nets in new units, and the first one's dictionary as points of at most this weight."""
    features = len(change.ratio)
    nets = [
        replace(level.net, nodes=change.applied(widened(level.net.nodes, features, 0.0)))
        for level in maps.levels
    ]
    means, masses = as_points(maps.first.own)
    factor = min(1.0, weight / max(masses.sum(), TINY))
    return nets, Points(change.applied(widened(means, features, np.nan)), masses * factor)


def _has_shifted_hugely(old: Scaling, new: Scaling) -> bool:
    shifted = abs(old.center - new.center) > _HUGE_SHIFT * old.scale
    return bool((shifted & (old.scale > 0)).any())
