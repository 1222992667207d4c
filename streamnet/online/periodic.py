"""What happens at each re-solve: to the maps and the scorer, to the imputer, and to the graph."""

import numpy as np

from streamnet.online.imputation.expert import LEAD_IN
from streamnet.online.parts import Parts, scaling_for
from streamnet.online.recent import RAW_SCORE, TICK, WEIGHT
from streamnet.online.scaling.units import Rescaling

_REASSIGNED = 256  # Rows of the ring that may change taxon at a re-solve; a bound on its cost.
_MOSTLY_MISSING = 0.5  # Of the latest rows: the feature's outage is not over.


def resolve(parts: Parts) -> None:
    """Forget a little, follow the scales, move rows between taxons, and solve every map anew."""
    recent, options = parts.recent, parts.options
    passed = recent.clock - parts.schedule.last_resolve
    rows, outcomes = recent.last(recent.mapped, passed), recent.last(recent.outcomes, passed)
    keep = 0.5 ** (passed / options.half_life)

    # The ring's rows stand for all that have passed.
    weights = outcomes[:, WEIGHT] * (passed / len(rows))
    parts.statistics.learn(rows, weights, keep)
    traits = parts.traits()
    # While a drift is suspected, its scores must not become the usual ones and hide it.
    if not parts.monitor.suspects_drift:
        parts.scorer.calibration.learn(outcomes[:, RAW_SCORE], parts.age, traits)

    # Residuals go faster, as those of a young map say little about the map it has become.
    keep_of_residuals = keep * (1 - passed / parts.age)
    parts.maps.decay(keep, keep_of_residuals)
    parts.scorer.decay(keep_of_residuals)
    parts.signals.decay(passed, parts.age, options.half_life)
    recent.decay(keep)

    _reassign_oldest(parts)
    change = _follow_statistics(parts)
    parts.maps.resolve(options.exact)
    parts.refresh_scorer(traits, change)
    parts.schedule.last_resolve = recent.clock


def train_imputer(parts: Parts, predicted: list[int], urgent: bool) -> None:
    """Give the imputer the new rows, if that is due. `predicted` are the places of features."""
    recent, schedule = parts.recent, parts.schedule
    training = schedule.training(recent.clock, len(recent) - 1, urgent or bool(predicted))
    if training is None or _restart_imputer_after_outage(parts):
        return
    rows = recent.last(recent.rows, training.learnt + LEAD_IN)
    for feature in predicted:
        parts.imputer.test_prediction(rows[len(rows) - training.learnt :], feature)
    keep = 0.5 ** (training.aged / parts.options.half_life)
    parts.imputer.learn(rows, training, parts.maps.rebuild, keep, seed=recent.clock)
    schedule.last_training, schedule.gaps_seen = recent.clock, False


def grow(parts: Parts) -> bool:
    """Take one step of growth from the dictionary if there is room, and say whether it did."""
    first, limit = parts.maps.first, parts.options.grow_to
    if limit is None or first.graph.size >= limit or parts.lineage:
        return False
    from streamnet.elastic.growth import grow_from_dictionary

    net = first.net
    grown = grow_from_dictionary(net, first.dictionary, limit)
    if grown is not net:
        parts.replace_first_map(grown)
    return grown is not net


def _reassign_oldest(parts: Parts) -> None:
    recent, maps = parts.recent, parts.maps
    oldest = recent.oldest(_REASSIGNED)
    rows, weights = (
        maps.scaling.scaled(recent.mapped.take(oldest, axis=0)),
        recent.outcomes[oldest, WEIGHT],
    )
    recent.taxons[oldest] = maps.first.reassign(rows, weights, recent.taxons[oldest])


def _follow_statistics(parts: Parts) -> Rescaling | None:
    if parts.lineage:  # The pool sets the units.
        return None
    scaling = scaling_for(parts.statistics, parts.recent, parts.options)
    return None if parts.maps.scaling.is_near(scaling) else parts.maps.rescale(scaling)


def _restart_imputer_after_outage(parts: Parts) -> bool:
    """An imputer that began in a feature's outage cannot scale it. Start anew once it is over."""
    lacking, mapped = np.isnan(parts.imputer.scaling.scale), ~np.isnan(parts.maps.scaling.scale)
    if not (lacking & mapped[: len(lacking)]).any():
        return False
    rows = parts.recent.rows[parts.recent.latest(TICK), : len(mapped)]
    if (np.isnan(rows[:, mapped]).mean(axis=0) > _MOSTLY_MISSING).any():
        return False
    parts.restart_imputer(rows)
    return True
