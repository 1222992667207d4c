"""Starting the maps: after the warm-up, from a batch fit, or again after a change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.solver import Net
from streamnet.elastic.topologies import regular_graph
from streamnet.online import fitting, smoothing
from streamnet.online.atlas import Atlas
from streamnet.online.calibration import NO_DOUBT, Calibration
from streamnet.online.drift import watch_errors, watch_folds
from streamnet.online.filling.filler import Filler
from streamnet.online.fitting import Points
from streamnet.online.frame import Change, Frame, widened
from streamnet.online.judge import PEEK, Habits, Judge
from streamnet.online.level import Level, as_points
from streamnet.online.options import ModelOptions
from streamnet.online.recent import WEIGHT, Recent
from streamnet.online.scales import Scales
from streamnet.online.state import Epoch, Learnt

_CAUTION = 0.35
_ANOTHER_WORLD = 20.0  # After a shift of so many spreads, the past would only blunt the scales.


def start(recent: Recent, options: ModelOptions) -> Learnt:
    """Fit the maps and the filler to the warm-up's rows."""
    places = recent.latest(len(recent))
    scales = _scales_of(recent.mapped[places], suspicious=True)
    frame = frame_for(scales, recent, options)
    rows = frame.scaled(recent.mapped[places])
    sample = Points(rows, fitting.first_weights(rows, suspicious=True))
    nets = [fitting.standard_net(regular_graph(options.topology, options.nodes))] * options.levels
    atlas = _fit(
        recent,
        places,
        frame,
        nets,
        sample.part(slice(0)),
        sample,
        False,
        habits_of(scales, options),
    )
    filler = Filler.of(recent.rows[places], atlas.rebuild)
    return Learnt(scales, atlas, new_epoch(atlas, recent, len(places)), filler, recent.clock)


def start_from_fit(
    recent: Recent, frame: Frame, nets: Sequence[Net], sample: Points, options: ModelOptions
) -> Learnt:
    """Take over nets as they are. The ring holds the last rows of their sample."""
    places = recent.latest(len(recent))
    scales = _scales_of(recent.mapped[places], suspicious=False)
    scales.adopt(frame, float(sample.weights.sum()))
    first = Level.holding(nets[0], *sample)
    levels = [first, *fitting.error_maps(first, list(nets[1:]), sample, refit=False)]
    atlas = Atlas(frame, levels, *judged_in_sample(first, sample, habits_of(scales, options)))
    recent.taxons[places] = first.project(sample.rows[-len(places) :]).node
    recent.marks[places, WEIGHT] = sample.weights[-len(places) :]
    filler = Filler.of(recent.rows[places], atlas.rebuild)
    epoch = new_epoch(atlas, recent, len(sample.rows))
    return Learnt(scales, atlas, epoch, filler, recent.clock, keep_shape=True)


def relearn(
    learnt: Learnt, recent: Recent, count: int, past_share: float, options: ModelOptions
) -> None:
    """Accept the latest rows as normal, and anneal to them and to a share of the past."""
    places, old, features = recent.latest(count), learnt.atlas, recent.rows.shape[1]
    old_frame = Frame(*(widened(part, features, np.nan) for part in old.frame))
    known = Scales(widened(learnt.scales.table, features, np.nan))
    fresh = _scales_of(recent.mapped[places], suspicious=False)
    apart = past_share == 0 or _are_worlds_apart(known.frame(), fresh.frame())
    uprooted = apart and learnt.lineage is None
    past_share = 0.0 if uprooted else past_share
    learnt.scales = known.merged(fresh, 1 - past_share)
    frame = frame_for(learnt.scales, recent, options)
    if learnt.lineage:  # The pool sets the units of the features that it knows.
        frame = Frame(*np.where(old_frame.scale > 0, old_frame, frame))
    # An uprooted net keeps its place in scaled units, and so moves along with the data.
    change = (frame if uprooted else old_frame).change_to(frame)
    nets, past = _carried_over(old.levels, change, len(places) * past_share / (1 - past_share))
    rows = frame.scaled(recent.mapped[places])
    sample = Points(rows, fitting.first_weights(rows, suspicious=False))
    habits = habits_of(learnt.scales, options)
    learnt.atlas = _fit(recent, places, frame, nets, past, sample, learnt.keep_shape, habits)
    learnt.atlas.calibration.caution = _CAUTION
    learnt.epoch = new_epoch(learnt.atlas, recent, len(places))
    joined = np.isnan(old_frame.scale) != np.isnan(frame.scale)
    if uprooted or joined.any() or features > len(old.frame.scale):
        learnt.filler = Filler.of(recent.rows[places], learnt.atlas.rebuild)
        learnt.last_lesson = recent.clock


def _carried_over(levels: list[Level], change: Change, weight: float) -> tuple[list[Net], Points]:
    """The nets in new units, and the first one's dictionary as points of at most this weight."""
    features = len(change.ratio)
    nets = [
        replace(level.net, nodes=change.applied(widened(level.net.nodes, features, 0.0)))
        for level in levels
    ]
    means, masses = as_points(levels[0].own)
    factor = min(1.0, weight / max(masses.sum(), 1e-300))
    return nets, Points(change.applied(widened(means, features, np.nan)), masses * factor)


def reanneal(learnt: Learnt, recent: Recent, options: ModelOptions) -> None:
    """Lay the first map out again over its own dictionary. What is normal does not change."""
    atlas = learnt.atlas
    points = Points(*as_points(atlas.levels[0].dictionary))
    sample = recent_sample(atlas, recent)
    net = fitting.annealed(atlas.levels[0].net, points.joined(sample), learnt.keep_shape)
    renew_first_map(learnt, recent, net, options)
    learnt.epoch = new_epoch(atlas, recent, len(recent))


def renew_first_map(learnt: Learnt, recent: Recent, net: Net, options: ModelOptions) -> None:
    """Put another net in the first map's place, and carry the dictionary over to its taxons."""
    atlas, old = learnt.atlas, learnt.atlas.levels[0]
    first, taxons = old.on(net)
    places = recent.latest(len(recent))
    sample = recent_sample(atlas, recent)
    recent.taxons[places] = first.retaxon(*sample, taxons[recent.taxons[places]])
    first.count_traffic(*sample)
    first.resolve(options.exact)
    atlas.levels[0] = first
    atlas.judge.refresh(first, habits_of(learnt.scales, options))


def recent_sample(atlas: Atlas, recent: Recent) -> Points:
    """The ring's rows in scaled units, with the weights that they have in the dictionary."""
    places = recent.latest(len(recent))
    return Points(atlas.frame.scaled(recent.mapped[places]), recent.marks[places, WEIGHT])


def judged_in_sample(first: Level, sample: Points, habits: Habits) -> tuple[Judge, Calibration]:
    """A judge and a calibration from rows that the map already holds."""
    judge = Judge.of(first, *sample, habits)
    errors = judge.judge(first, sample.rows, NO_DOUBT, PEEK)[1]
    # New rows will lie farther out than these, the more so the fewer there are for each node.
    margin = min(3 * first.graph.size / len(errors), 3.0)
    return judge, Calibration.of(errors + margin, habits.far_share)


def frame_for(scales: Scales, recent: Recent, options: ModelOptions) -> Frame:
    """The units to work in."""
    frame = scales.frame()
    if options.preset != "sensors":
        return frame
    widening = smoothing.widening(frame.scaled(recent.rows[recent.latest(len(recent))]))
    return Frame(frame.center, frame.scale * widening)


def habits_of(scales: Scales, options: ModelOptions) -> Habits:
    """Whitening would undo the wider scales that wandering sensors are given."""
    return Habits(scales.limits(), scales.flags(), scales.far_share(), options.preset != "sensors")


def new_epoch(atlas: Atlas, recent: Recent, rows: int) -> Epoch:
    """The epoch that follows a fit to so many rows."""
    first = atlas.levels[0]
    folds = watch_folds(first.topographic_error())
    return Epoch(
        recent.clock - rows, recent.clock, recent.clock, watch_errors(), folds, first.dead_nodes()
    )


def _fit(
    recent: Recent,
    places: Ints,
    frame: Frame,
    nets: list[Net],
    past: Points,
    sample: Points,
    keep_shape: bool,
    habits: Habits,
) -> Atlas:
    net, weights, errors = fitting.rehearse(nets[0], past, sample, keep_shape, habits)
    sample = Points(sample.rows, weights)
    first = Level.holding(net, *past.joined(sample))
    recent.marks[:, WEIGHT], recent.taxons[:] = 0.0, 0
    recent.marks[places, WEIGHT], recent.taxons[places] = weights, first.project(sample.rows).node
    levels = [first, *fitting.error_maps(first, nets[1:], sample, refit=True)]
    return Atlas(
        frame, levels, Judge.of(first, *sample, habits), Calibration.of(errors, habits.far_share)
    )


def _scales_of(rows: Floats, suspicious: bool) -> Scales:
    """Each pass lets the clipped spread reach farther, until it takes in every sizeable cluster."""
    scales = Scales.of(rows)
    scales.learn(rows, np.zeros(len(rows)), 0.0)
    weights = np.ones(len(rows))
    if suspicious:
        weights = fitting.first_weights(scales.frame().scaled(rows), suspicious)
    for _ in range(1 if suspicious else 8):
        scales.learn(rows, weights, 0.0)
    return scales


def _are_worlds_apart(old: Frame, new: Frame) -> bool:
    shifted = abs(old.center - new.center) > _ANOTHER_WORLD * old.scale
    return bool((shifted & (old.scale > 0)).any())
