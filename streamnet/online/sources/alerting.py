"""Opening and closing a source's alerts. Alerts of different kinds may be open at once."""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel, lean_kernel
from streamnet.online.alerts import lifetime, runs, silence
from streamnet.online.alerts.episode import (
    ACCEPTED,
    ANOMALY,
    FORGOTTEN,
    OPENED,
    RECOVERED,
    SILENT,
    STUCK,
    note,
    open_episode,
)
from streamnet.online.baseline.deviations import NEVER_HAD
from streamnet.online.baseline.running import State
from streamnet.online.sources.causes import name_causes
from streamnet.online.sources.features import accept_feature
from streamnet.online.sources.layout import MAP_CALM, OTHERS, Current, Rows

_CHECKS = 2  # Sources that are checked for silence at each record, in turn.
_SMALL_FLEET = 2


@inline_kernel
def begin_record(now: Current, place: int, record: int) -> None:
    """Note that the source was heard, which ends its silence."""
    source, occasion, moment, fleet = now.source, now.occasion, now.moment, now.fleet
    occasion.source, occasion.record = place, record
    occasion.name_hash = source.name_hash ^ np.uint64(now.settings.salt)
    occasion.time, occasion.age = moment.time, moment.age
    if not source.is_heard:
        source.is_heard, fleet.heard = True, fleet.heard + 1
        fleet.places = max(fleet.places, place + 1)
        source.presence.heard_date = fleet.feed.calendar
    if source.silent.id:
        note(now.log, source.silent, SILENT, RECOVERED, occasion)
    if now.settings.is_fleet and moment.timed:
        silence.hear(fleet.feed, source.presence, place, moment, fleet.heard <= _SMALL_FLEET)


@inline_kernel
def _may_alert(now: Current) -> bool:
    """Past the limit on sources, many share one baseline, and an alert could name none of them.

    A preview opens none either, since its id would be that of no alert.
    """
    is_shared = now.settings.is_fleet and now.occasion.source == OTHERS
    return not (is_shared or now.settings.is_preview)


@inline_kernel
def opens(now: Current, evidence: float) -> bool:
    """Whether this evidence opens an anomaly alert."""
    is_free = not now.source.anomaly.id and not now.source.lifetime.grace
    return bool(evidence > 1 and is_free and _may_alert(now))


@inline_kernel
def is_worst(source: State, evidence: float) -> bool:
    """Whether this is the strongest record so far of an open anomaly alert.

    The jump back to normal is strong too, but is not the fault.
    """
    return bool(source.anomaly.id and source.displaced and evidence > source.lifetime.strongest)


@inner_kernel
def follow_anomaly(now: Current, evidence: float, opening: bool, is_off: bool) -> None:
    """Open, hold or close the anomaly alert. At its worst record, the cells have the blame."""
    source = now.source
    episode, occasion, moment = source.anomaly, now.occasion, now.moment
    if opening:
        open_episode(episode, ANOMALY, occasion)
        lifetime.begin(source.lifetime, moment.age)
    _count_record(now, episode)
    if opening or is_worst(source, evidence):
        source.lifetime.strongest = evidence
        name_causes(now, episode)
    if opening:
        note(now.log, episode, ANOMALY, OPENED, occasion)
    elif lifetime.has_recovered(source.lifetime, is_off, moment.spacing):
        _close_anomalies(now, RECOVERED)
    elif _may_accept(now) and lifetime.is_accepted(
        source.lifetime, episode, now.summary.size, moment.age, now.settings.accept_after
    ):
        _accept(now)


@inner_kernel
def _accept(now: Current) -> None:
    source = now.source
    for cell in now.cells:
        if cell.state != NEVER_HAD:
            accept_feature(now.series[cell.slot].watch, cell, now.moment.age)
    source.map_muted, source.map_signal, source.error = MAP_CALM, 0.0, 0.0
    _close_anomalies(now, ACCEPTED)


@inline_kernel
def _may_accept(now: Current) -> bool:
    """A further fault would be accepted along with the first, so it too must have lasted."""
    further = now.source.further
    is_young = further.id and now.moment.age - further.age < now.settings.accept_after
    return bool(now.summary.learn and not is_young)


@inline_kernel
def _close_anomalies(now: Current, ending: int) -> None:
    for episode in (now.source.further, now.source.anomaly):
        if episode.id:
            note(now.log, episode, ANOMALY, ending, now.occasion)


@inline_kernel
def _count_record(now: Current, episode: State) -> None:
    episode.records += 1
    if now.summary.score > episode.score:
        episode.score = now.summary.score


@inline_kernel
def follow_runs(now: Current) -> None:
    """Open, hold or close the alerts for stuck features and for those that have stopped coming."""
    if now.summary.stuck or now.source.stuck.id:
        _follow_run(now, now.source.stuck, STUCK, now.summary.stuck)
    if now.summary.missing or now.source.missing.id:
        _follow_run(now, now.source.missing, SILENT, now.summary.missing)


@inner_kernel
def _follow_run(now: Current, episode: State, kind: int, count: int) -> None:
    occasion = now.occasion
    if not episode.id:
        count = _share_runs(now, kind, tolerate=not _may_alert(now))
        if count:
            open_episode(episode, kind, occasion)
            _count_record(now, episode)
            name_causes(now, episode)
            note(now.log, episode, kind, OPENED, occasion)
        return
    _count_record(now, episode)
    if not count:
        note(now.log, episode, kind, RECOVERED, occasion)
    elif occasion.age - episode.age >= now.settings.accept_after:
        _share_runs(now, kind, tolerate=True)
        note(now.log, episode, kind, ACCEPTED, occasion)


@inner_kernel
def _share_runs(now: Current, kind: int, tolerate: bool) -> int:
    """Share the blame evenly among the runs that are too long, and count them.

    A feature that is part of an open anomaly alert, such as a rate that has dropped to 0, has been
    reported already.
    """
    count = 0
    for cell in now.cells:
        watch = now.series[cell.slot].watch
        run = watch.repeats if kind == STUCK else watch.gaps
        if run.state == runs.TOO_LONG and (tolerate or (kind == STUCK and watch.in_alert)):
            run.state = runs.TOLERATED
        cell.share, cell.expected = run.state == runs.TOO_LONG, watch.signals.level
        count += run.state == runs.TOO_LONG
    for cell in now.cells:
        cell.share /= max(count, 1)
    return count


@inline_kernel
def newest_alert(source: State) -> int:
    """The id of the open alert that opened last, or 0."""
    newest, age = 0, -1.0
    for episode in (source.missing, source.stuck, source.anomaly, source.further):
        if episode.id and episode.age >= age:
            newest, age = episode.id, episode.age
    return newest


@inline_kernel
def look_for_silence(now: Current, sources: Rows) -> None:
    """Check the next few sources, so that all are checked within one round of the fleet."""
    fleet, occasion = now.fleet, now.occasion
    for _ in range(_CHECKS):
        fleet.cursor = fleet.cursor + 1 if fleet.cursor + 1 < fleet.places else 0
        source = sources[fleet.cursor]
        if fleet.cursor == OTHERS or not silence.is_overdue(fleet.feed, source.presence):
            continue
        if not source.silent.id:
            occasion.source, occasion.time = (
                fleet.cursor,
                silence.time_now(fleet.feed, source.presence),
            )
            occasion.name_hash = source.name_hash ^ np.uint64(now.settings.salt)
            open_episode(source.silent, SILENT, occasion)
            note(now.log, source.silent, SILENT, OPENED, occasion)


@lean_kernel
def close_all(fleet: State, source: State, log: Rows, occasion: State) -> None:
    """The source is being forgotten."""
    occasion.time = silence.time_now(fleet.feed, source.presence)
    for episode, kind in (
        (source.anomaly, ANOMALY),
        (source.further, ANOMALY),
        (source.stuck, STUCK),
        (source.missing, SILENT),
        (source.silent, SILENT),
    ):
        if episode.id:
            note(log, episode, kind, FORGOTTEN, occasion)
