"""Fitting all parts to a sample at once: after the warm-up, from a batch fit, or after a change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.solver import Net
from streamnet.elastic.topologies import regular_graph
from streamnet.online.drift.monitor import DriftMonitor
from streamnet.online.imputation.imputer import Imputer
from streamnet.online.net import fitting
from streamnet.online.net.fitting import Points
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.net.stack import MapStack
from streamnet.online.options import ModelOptions
from streamnet.online.parts import Parts, scaling_for, traits_of
from streamnet.online.recent import RecentRows
from streamnet.online.scaling.statistics import FeatureStatistics
from streamnet.online.scaling.units import Scaling
from streamnet.online.schedule import Schedule
from streamnet.online.scoring.reference import FeatureTraits
from streamnet.online.scoring.scorer import AnomalyScorer, trial_scores
from streamnet.online.scoring.signal_set import SignalSet
from streamnet.online.scoring.weighting import first_weights, tapered_weights


class Prior(NamedTuple):
    """What a fit starts from.

    Attributes:
        nets: one for each level, in the fit's units.
        past: points that stand for earlier rows; with none, the sample may hold anomalies.
        keep_shape: whether the first net is eased from where it is, and not laid out afresh.
    """

    nets: list[Net]
    past: Points | None = None
    keep_shape: bool = False


def after_warmup(recent: RecentRows, options: ModelOptions) -> Parts:
    """Fit everything to the warm-up's rows."""
    places = recent.latest()
    rows = recent.mapped[places]
    statistics = FeatureStatistics.unweighted(rows)
    weights = first_weights(statistics.scaling().scaled(rows), robust=True)
    statistics.learn(rows, weights, 0.0)
    net = fitting.standard_net(regular_graph(options.topology, options.nodes))
    scaling, traits = scaling_for(statistics, recent, options), traits_of(statistics, options)
    maps, scorer = fit_maps(recent, places, scaling, Prior([net] * options.levels), traits)
    return _assembled(options, recent, statistics, maps, scorer, len(places))


def after_batch_fit(
    recent: RecentRows, scaling: Scaling, nets: Sequence[Net], sample: Points, options: ModelOptions
) -> Parts:
    """Take over nets as they are. The ring holds the last rows of their scaled sample."""
    places = recent.latest()
    statistics = FeatureStatistics.of_sample(recent.mapped[places], np.ones(len(places)))
    statistics.adopt(scaling, float(sample.weights.sum()))
    first = OnlineNet.holding(nets[0], *sample)
    levels = [first, *fitting.error_maps(first, list(nets[1:]), sample, refit=False)]
    scorer = AnomalyScorer.of(first, sample, traits_of(statistics, options))
    last = sample.part(slice(-len(places), None))
    recent.assign(places, last.weights, first.arrays.nodes.closest(last.rows))
    maps = MapStack(scaling, levels)
    parts = _assembled(options, recent, statistics, maps, scorer, len(sample.rows))
    parts.keep_shape = True
    return parts


def refit_to_first_map(parts: Parts) -> None:
    """Fit the error maps and the scorer to the ring's rows, on a first map that is new to them."""
    (first, *others), sample = parts.maps.levels, parts.recent_sample()
    nets = [level.net for level in others]
    parts.maps.levels[1:] = fitting.error_maps(first, nets, sample, refit=True)
    parts.scorer = AnomalyScorer.of(first, sample, parts.traits())
    parts.accept_in_signals(parts.recent.latest())
    parts.note_fit(len(sample.rows))


def fit_maps(
    recent: RecentRows, places: Ints, scaling: Scaling, prior: Prior, traits: FeatureTraits
) -> tuple[MapStack, AnomalyScorer]:
    """Fit maps and a scorer to these rows of the ring, and note the rows' taxons there."""
    rows = scaling.scaled(recent.mapped[places])
    sample = Points(rows, first_weights(rows, robust=prior.past is None))
    past = prior.past or sample.part(slice(0))
    net, typical, held_out = _hold_out(prior, past, sample, traits)
    sample = Points(rows, first_weights(rows, robust=False) * typical)
    points = past.joined(sample)
    first = OnlineNet.holding(fitting.relaxed(net, points), *points)
    recent.assign(places, sample.weights, first.arrays.nodes.closest(rows))
    levels = [first, *fitting.error_maps(first, prior.nets[1:], sample, refit=True)]
    return MapStack(scaling, levels), AnomalyScorer.of(first, sample, traits, held_out)


def _hold_out(
    prior: Prior, past: Points, sample: Points, traits: FeatureTraits
) -> tuple[Net, Floats, Floats]:
    """Fit to the first half of the sample, and score the second.

    A net lies closer to the rows that it was fitted to than to new ones, so only held-out rows
    can tell what a normal raw score is.

    Returns:
        The net, a weight for how typical each row is, and the raw scores (NaN in the first half).
    """
    half = (len(sample.rows) + 1) // 2
    first_half = sample.part(slice(half))
    points = past.joined(first_half)
    net = fitting.annealed(prior.nets[0], points, prior.keep_shape)
    raw_scores = trial_scores(OnlineNet.holding(net, *points), first_half, traits, sample.rows)
    typical = np.append(tapered_weights(raw_scores[:half]), tapered_weights(raw_scores[half:]))
    raw_scores[:half] = np.nan
    return net, typical, raw_scores


def _assembled(
    options: ModelOptions,
    recent: RecentRows,
    statistics: FeatureStatistics,
    maps: MapStack,
    scorer: AnomalyScorer,
    rows: int,
) -> Parts:
    imputer = Imputer.of(recent.rows[recent.latest()], maps.rebuild)
    monitor, schedule = DriftMonitor.of(maps.first), Schedule.after_fit(recent.clock, rows)
    signals = SignalSet.blank(len(maps.scaling.scale), options)
    parts = Parts(options, recent, statistics, maps, scorer, signals, imputer, monitor, schedule)
    parts.accept_in_signals(recent.latest())
    return parts
