"""What happens between rows: the periodic re-solve, the filler's lessons, and the drift checks.

All of it is timed in rows, never by a clock, so the results do not depend on batches or restarts.
"""

import math

import numpy as np

from streamnet.online import restart
from streamnet.online.drift import BLOCK, USUAL_SURPRISE, WORST_SURPRISE, watch_folds
from streamnet.online.filling.filler import LEAD_IN, Filler
from streamnet.online.frame import widened
from streamnet.online.options import ModelOptions
from streamnet.online.recent import ERROR, SURPRISE, TICK, UNSTABLE, WEIGHT, Recent
from streamnet.online.reports import EventKind
from streamnet.online.state import Learnt

Mend = tuple[EventKind, str]
_RETAXONED = 256  # Rows of the sample that may change taxon at a re-solve.
_SETTLING = 2048  # A young map is still unfolding; do not judge its shape.
_STALE = 0.4  # The share of nodes that must die for the map to be stale.
_FEWEST_ROWS = 128


def next_resolve(learnt: Learnt, recent: Recent, options: ModelOptions) -> int:
    """When the next re-solve is due: often while the map is young, then every 3,072 rows."""
    epoch = learnt.epoch
    longest = min(3 * recent.capacity, 3072, options.half_life / 3)
    return epoch.last_resolve + int(min(max((epoch.last_resolve - epoch.start) / 3, 32), longest))


def next_check(learnt: Learnt, recent: Recent) -> int:
    """The tick of the next check.

    A change takes 256 rows to prove itself, so skipping a tick of a calm stream does not delay it.
    """
    epoch = learnt.epoch
    calm = not epoch.errors.high_blocks and recent.capacity % (2 * TICK) == 0
    step = 2 * TICK if calm and epoch.last_check - epoch.start > _SETTLING else TICK
    return (epoch.last_check // step + 1) * step


def resolve(learnt: Learnt, recent: Recent, options: ModelOptions) -> None:
    """Forget a little, follow the scales, move rows between taxons, and solve every map anew."""
    atlas, epoch = learnt.atlas, learnt.epoch
    passed = recent.clock - epoch.last_resolve
    places = recent.latest(passed)
    marks, age = recent.marks[places], recent.clock - epoch.start
    keep = 0.5 ** (passed / options.half_life)
    learnt.scales.learn(recent.mapped[places], marks[:, WEIGHT] * (passed / len(places)), keep)
    habits = restart.habits_of(learnt.scales, options)
    # While a drift is suspected, its errors must not become the usual ones and hide it.
    if epoch.errors.high_blocks < 2:
        atlas.calibration.learn(marks[:, ERROR], age, habits.far_share)
    _forget(learnt, recent, keep, keep * (1 - passed / age))
    oldest = recent.latest(len(recent))[:_RETAXONED]
    rows, weights = atlas.frame.scaled(recent.mapped[oldest]), recent.marks[oldest, WEIGHT]
    recent.taxons[oldest] = atlas.levels[0].retaxon(rows, weights, recent.taxons[oldest])
    if learnt.lineage is None:
        frame = restart.frame_for(learnt.scales, recent, options)
        if not atlas.frame.is_near(frame):
            atlas.move_to(frame)
    for level in atlas.levels:
        level.resolve(options.exact)
    atlas.judge.refresh(atlas.levels[0], habits)
    epoch.last_resolve = recent.clock


def teach_filler(
    learnt: Learnt, recent: Recent, options: ModelOptions, predicted: list[int], urgent: bool
) -> None:
    """Give the filler the new rows. A stream that has no gaps pays for few lessons."""
    waited = recent.clock - learnt.last_lesson
    needed = urgent or learnt.gaps_seen or bool(predicted)
    if not needed and waited < min(16_384, 3 * learnt.last_lesson):
        return
    if _renew_filler(learnt, recent):
        return
    young = recent.clock <= 8192
    new = min(waited, len(recent) - 1, 1024 if needed and young else 384)
    rows = recent.rows[recent.latest(new + LEAD_IN)]
    keep = 0.5 ** (min(waited, 4 * new) / options.half_life)
    tested = 1024 if needed and young else 192
    for feature in predicted:
        learnt.filler.test_soft_sensor(rows[len(rows) - new :], feature)
    learnt.filler.learn(rows, new, tested, learnt.atlas.rebuild, keep, recent.clock)
    learnt.last_lesson, learnt.gaps_seen = recent.clock, False


def grow(learnt: Learnt, recent: Recent, options: ModelOptions) -> Mend | None:
    """Take one step of growth from the dictionary, if there is room."""
    first = learnt.atlas.levels[0]
    if options.grow_to is None or first.graph.size >= options.grow_to or learnt.lineage:
        return None
    from streamnet.elastic.growth import grow_from_dictionary

    net = first.net
    grown = grow_from_dictionary(net, first.dictionary, options.grow_to)
    if grown is net:
        return None
    restart.renew_first_map(learnt, recent, grown, options)
    return "grown", f"the map has grown to {grown.graph.size} nodes"


def check(learnt: Learnt, recent: Recent, options: ModelOptions) -> Mend | None:
    """At a tick: look for a drift, new features or a map in bad shape, and mend the first."""
    epoch = learnt.epoch
    rows = (recent.clock - epoch.last_check) // BLOCK * BLOCK
    end = (recent.clock - 1) % recent.capacity + 1
    epoch.errors.add(recent.marks[end - rows : end], SURPRISE)
    epoch.folds.add(recent.marks[end - rows : end], UNSTABLE)
    epoch.last_check = recent.clock
    return (
        _forget_stuck_sensor(learnt, recent, options)
        or _accept_drift(learnt, recent, options)
        or _admit_features(learnt, recent, options)
        or _mend_shape(learnt, recent, options)
    )


def fade_quality(learnt: Learnt, rows: int) -> None:
    """At a tick: let the quality figures follow the last few thousand rows."""
    for level in learnt.atlas.levels:
        level.memory.traffic[:] *= 0.9 ** (rows / TICK)


def _renew_filler(learnt: Learnt, recent: Recent) -> bool:
    """A filler that began in a feature's outage cannot scale it. Begin again once all are back."""
    lacking, mapped = np.isnan(learnt.filler.frame.scale), ~np.isnan(learnt.atlas.frame.scale)
    if not (lacking & mapped[: len(lacking)]).any():
        return False
    rows = recent.rows[recent.latest(TICK), : len(mapped)]
    if (np.isnan(rows[:, mapped]).mean(axis=0) > 0.5).any():
        return False
    learnt.filler, learnt.last_lesson = Filler.of(rows, learnt.atlas.rebuild), recent.clock
    return True


def _forget(learnt: Learnt, recent: Recent, keep: float, keep_of_residuals: float) -> None:
    """Residuals go faster, as those of a young map say little about the map it has become."""
    first, *others = learnt.atlas.levels
    first.forget(keep)
    recent.marks[:, WEIGHT] *= keep
    for level in others:
        level.forget(keep_of_residuals)
    learnt.atlas.judge.forget(keep_of_residuals)


def _forget_stuck_sensor(learnt: Learnt, recent: Recent, options: ModelOptions) -> Mend | None:
    """Start afresh when a sensor comes back from an error code such as 9999.

    The step from the code would become the feature's scale, and hide its anomalies for dozens of
    half-lives. A young map takes that step in without a drift, so it is always looked at.
    """
    epoch, count = learnt.epoch, 3 * BLOCK
    suspect = epoch.errors.high_blocks or recent.clock - epoch.start <= _SETTLING
    if learnt.lineage or not suspect or recent.clock - epoch.start < count:
        return None
    if not learnt.scales.was_stuck(recent.mapped[recent.latest(count)]):
        return None
    restart.relearn(learnt, recent, count, 0.0, options)
    return "drift", f"a stuck feature has come back; the last {count} records are now normal"


def _accept_drift(learnt: Learnt, recent: Recent, options: ModelOptions) -> Mend | None:
    watch = learnt.epoch.errors
    if not watch.has_changed():
        return None
    # The first high block also holds rows from before the change.
    blocks = min(max(watch.high_blocks - 1, 3), 12)
    odd = watch.blocks[-blocks:].mean() / (WORST_SURPRISE - USUAL_SURPRISE)
    # If only some rows are odd, the others stand for the past already.
    restart.relearn(learnt, recent, blocks * BLOCK, max(0.7 * max(odd, 0.0), 0.1), options)
    return "drift", f"the error has stayed high; the last {blocks * BLOCK} records are now normal"


def _admit_features(learnt: Learnt, recent: Recent, options: ModelOptions) -> Mend | None:
    """Bring in features that have had values for long enough to be scaled."""
    scale = learnt.atlas.frame.scale
    if len(scale) == recent.rows.shape[1] and not math.isnan(scale.max()):
        return None
    waiting = np.isnan(widened(scale, recent.rows.shape[1], np.nan))
    known = ~np.isnan(recent.rows[recent.latest(768)][:, waiting])
    ages = len(known) - known.argmax(axis=0)
    ready = (known.sum(axis=0) >= 16) & (ages >= _FEWEST_ROWS)
    if not ready.any():
        return None
    restart.relearn(learnt, recent, int(ages[ready].max()), 0.7, options)
    return "reanneal", f"new features have joined the map: {int(ready.sum())}"


def _mend_shape(learnt: Learnt, recent: Recent, options: ModelOptions) -> Mend | None:
    epoch, first = learnt.epoch, learnt.atlas.levels[0]
    if recent.clock - epoch.start <= _SETTLING:
        epoch.folds = watch_folds(first.topographic_error())
        epoch.dead_nodes = first.dead_nodes()
        return None
    if epoch.folds.has_changed():
        reason = "the topographic error has stayed high, so the map had folded"
    elif (
        recent.clock % (16 * TICK) == 0
        and first.dead_nodes() > epoch.dead_nodes + _STALE * first.graph.size
    ):
        reason = "many nodes had lost their records, so the map was stale"
    else:
        return None
    restart.reanneal(learnt, recent, options)
    return "reanneal", reason
