"""From a record's measured features to its score, and to the evidence for an alert."""

import numpy as np

from streamnet.compiled import inline_kernel
from streamnet.online.alerts import extremes
from streamnet.online.alerts.threshold import BLOCK, end_block, margin_for, threshold_of
from streamnet.online.alerts.unrest import end_unrest, end_unrest_block, unrest_evidence
from streamnet.online.answers import OK
from streamnet.online.baseline.running import DAY, TINY, WEEK, State, smoothed
from streamnet.online.baseline.scales import FEWEST_VALUES
from streamnet.online.baseline.surprise import count_error, fit_knots, log_error, surprise_of
from streamnet.online.sources import alerting, causes, further
from streamnet.online.sources.layout import MAP_CALM, Current
from streamnet.online.sources.partners import end_partners_block

_ERROR_SMOOTHING = 0.28
_MAP_SMOOTHING = 0.3
_MAP_FLOOR = 2.0  # The map's surprise counts from here on,
_MAP_CAP = 12.0  # up to here,
_MAP_SIZES = 3.5  # as a signal of so many usual sizes for each unit.
_MAP_KNEE = 25.0  # As for a feature's signals.
_ORDERED_SHARE = 1 / 3  # With order in this share of the features, time alone gives the score.
_RARE = 2.86  # A record's error opens an alert only with this surprise: some sources spike often.
_HOLD = 0.6  # An alert stays open while the evidence is this share of what opened it.
_STILL_RESTLESS = 0.7  # Of the unrest that opened an alert.
_YOUNG = 300.0  # Records. A new source needs twice the evidence, and then ever less.
_SATURDAY_TO_EPOCH = 5 * DAY  # Unix time began on a Thursday.
_FURTHER = 1.4  # The evidence for a second alert, when someone is looking already.
_LASTING = 5  # Displaced records in a row, which no table in random order has.
_STILL_OFF = 11.0  # In usual sizes: a feature this far from its level has not recovered.
_SUDDEN, _SUDDEN_RECORDS = 4.0, 8  # In usual jumps; and for how long one counts.
_FEWEST_RECORDS = 3 * FEWEST_VALUES  # Before a source of a fleet can alert.
_FLEET_MEMORY = 100.0  # Blocks.
_COUNTED = 1.05  # In an open alert, an error with more evidence than this is not a normal one.


@inline_kernel
def judge(now: Current) -> None:
    """Score a record whose features are measured, and follow its source's anomaly alert."""
    source, summary, settings = now.source, now.summary, now.settings
    _count_record(source, summary)
    map_error, map_evidence = _map_signal(source, summary)
    error = summary.error + np.log(summary.oddness) + map_error
    map_part = map_error / (error + TINY)
    source.error = smoothed(source.error, error, _ERROR_SMOOTHING)
    error = max(error, source.error)
    is_ready = source.records > (_FEWEST_RECORDS if settings.is_fleet else settings.warmup)
    in_time = summary.status == OK and is_ready and _mix_scores(now, log_error(error))
    evidence = _weigh_evidence(now, error, map_evidence, map_part, is_ready)
    if summary.anomaly:
        causes.share_blame(now, map_part if in_time else 1.0)
    if (summary.learn or not is_ready) and summary.judged:
        _learn_error(now, error, evidence)


@inline_kernel
def _count_record(source: State, summary: State) -> None:
    source.records += 1
    source.width = max(summary.judged, source.width - (source.records % BLOCK == 0))
    if source.width != summary.width:
        summary.width, summary.margin = source.width, margin_for(source.width)
    source.displaced = source.displaced + 1 if summary.displaced else 0
    source.sudden = _SUDDEN_RECORDS if summary.jump > _SUDDEN else max(source.sudden - 1, 0)
    if summary.learn and summary.judged:
        source.order = min(summary.ordered / (_ORDERED_SHARE * summary.judged), 1.0)


@inline_kernel
def _map_signal(source: State, summary: State) -> tuple[float, float]:
    """The map's surprise as one more signal: its part in the error, and its own evidence.

    It sees features that stop agreeing, so it has nothing to add to a lone feature. After a
    feature's normal has moved it is left out, until it has caught up.
    """
    score = summary.score
    if summary.moved and not np.isnan(score):
        source.map_muted = MAP_CALM
    elif source.map_muted:
        source.map_muted = MAP_CALM if score > _MAP_FLOOR else source.map_muted - 1
    is_left_out = source.map_muted or summary.stuck or summary.in_job
    counts = score > _MAP_FLOOR and source.width > 1 and not is_left_out
    signal = _MAP_SIZES * (min(score, _MAP_CAP) - _MAP_FLOOR) if counts else 0.0
    source.map_signal = smoothed(source.map_signal, signal, _MAP_SMOOTHING)
    if source.map_signal < 1e-3:
        source.map_signal = 0.0
        return 0.0, 0.0
    evidence = extremes.peak_evidence(source.map_extremes, source.map_signal, summary.peak_margin)
    return np.log1p(max(signal, source.map_signal) ** 2 / _MAP_KNEE), evidence


@inline_kernel
def _mix_scores(now: Current, error: float) -> bool:
    """Share the alarm rate between time and the map, by how far order matters.

    Returns whether the score is now that of time.
    """
    source, summary, of_map = now.source, now.summary, now.summary.score
    order = 1.0 if source.map_muted else 0.0 if now.settings.map_only else source.order
    is_lasting = source.anomaly.id and source.displaced >= _LASTING and not now.settings.map_only
    if not source.surprise.ready or not (order or is_lasting):
        return False
    in_time = surprise_of(source.surprise, error)
    if order < 1:
        in_time += 0.0 if is_lasting else np.log10(order)
        of_map += np.log10(1 - order)
    by_map = order < 1 and of_map > in_time
    summary.score = max(of_map if by_map else in_time, 0.0)
    summary.anomaly = summary.score > now.settings.threshold
    return not by_map


@inline_kernel
def _weigh_evidence(
    now: Current, error: float, of_map: float, map_part: float, is_ready: bool
) -> float:
    """Follow the anomaly alert, and return the evidence for it, of which 1 opens one.

    There are five kinds: the whole record against its past peaks, one feature against its own, the
    map likewise, a value outside its feature's range, and unrest.
    """
    source, summary, gain = now.source, now.summary, now.settings.gain
    limit = threshold_of(source.threshold, source.width, summary.margin, now.fleet.peak)
    of_record = np.sqrt(error) / limit
    of_features = max(of_record, summary.peak_evidence, summary.pair_evidence)
    evidence = gain * max(of_features, of_map)
    may_open = is_ready and _may_open(now, max(of_map, summary.pair_evidence))
    of_unrest = gain * unrest_evidence(source.unrest, error, source.threshold.typical, source.width)
    news = max(
        _if_rare(now, error, limit),
        summary.peak_evidence,
        summary.pair_evidence,
        of_map,
        summary.range_evidence,
    )
    caution = 1 + max(1 - source.records / _YOUNG, 0.0)
    opening = may_open and alerting.opens(now, max(gain * news, of_unrest) / caution)
    if opening:
        source.lifetime.by_unrest = gain * news <= 1
    if opening or alerting.is_worst(source, evidence):
        causes.share_blame(now, 1.0 if of_map > of_features else map_part)
    is_off = evidence > _HOLD or (summary.size > _STILL_OFF and source.displaced >= _LASTING)
    was_open = source.anomaly.id != 0
    is_off |= source.lifetime.by_unrest and of_unrest > _STILL_RESTLESS
    source.lifetime.grace = max(source.lifetime.grace - 1, 0)
    if opening or was_open:
        alerting.follow_anomaly(now, evidence, opening, is_off)
    if was_open and not source.anomaly.id:
        end_unrest(source.unrest)
    if source.further.id:
        further.follow_further(now)
    elif source.anomaly.id and evidence > 1 and not now.settings.is_preview:
        _look_further(now, limit)
    return float(evidence)


@inline_kernel
def _if_rare(now: Current, error: float, limit: float) -> float:
    """An error's evidence, if it is enough for an alert and rare for this source; otherwise 0."""
    gain, evidence = now.settings.gain, float(np.sqrt(error) / limit)
    if gain * evidence <= 1:
        return 0.0
    return evidence if surprise_of(now.source.surprise, log_error(error * gain**2)) > _RARE else 0.0


@inline_kernel
def _look_further(now: Current, limit: float) -> None:
    error, peak = further.uninvolved_evidence(now)
    if now.settings.gain * max(_if_rare(now, error, limit), peak) > _FURTHER:
        further.open_further(now)


@inline_kernel
def _may_open(now: Current, disagreement: float) -> bool:
    """On its first day and first weekend, a source cannot tell a slow change from a rhythm."""
    moment = now.moment
    if not moment.timed or now.source.sudden > 0 or moment.age >= WEEK:
        return True
    if moment.age > DAY and (moment.local + _SATURDAY_TO_EPOCH) % WEEK < 2 * DAY:
        return bool(now.summary.past_swing)
    return bool(moment.age > DAY or disagreement > 1)


@inline_kernel
def _learn_error(now: Current, error: float, evidence: float) -> None:
    """A lasting fault must not raise the threshold that holds its alert open."""
    source = now.source
    is_open, fleet = source.anomaly.id != 0, now.fleet
    if not (is_open and evidence > _COUNTED):
        count_error(source.surprise, log_error(error))
    if not is_open or source.anomaly.records < BLOCK:
        source.threshold.peak = max(source.threshold.peak, np.sqrt(error))
        extremes.learn_extremes(source.map_extremes, 0.0, source.map_signal)
    if source.records % BLOCK and source.records != _FEWEST_RECORDS:
        return
    fit_knots(source.surprise)
    if source.threshold.peak and not source.records % BLOCK:
        end_block(source.threshold)
        fleet.peak += (source.threshold.typical - fleet.peak) / _FLEET_MEMORY
    if not is_open:
        end_unrest_block(source.unrest, source.records // BLOCK)
        end_partners_block(now)
        extremes.end_feature_block(source.map_extremes)
        for cell in now.cells:
            extremes.end_feature_block(now.series[cell.slot].watch.extremes)
