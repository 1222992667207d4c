"""The last pass over a batch: score each record in time, follow its alerts, and then learn it."""

from typing import NamedTuple

import numpy as np

from streamnet.compiled import inline_kernel, lean_kernel
from streamnet.direct import direct
from streamnet.online.alerts.episode import MOST_PER_RECORD
from streamnet.online.alerts.extremes import margins_for
from streamnet.online.answers import EMPTY, WARMING, Extras, MapAnswers
from streamnet.online.baseline.deviations import KNOWN, NEVER_HAD
from streamnet.online.sources import alerting, causes, features, partners, units
from streamnet.online.sources.layout import Current, Records, Rows, Settings, Tables, learns
from streamnet.online.sources.verdict import judge


class Room(NamedTuple):
    """The pass's `ENTRY` rows for alerts that open and close, one `OCCASION` and one `SUMMARY`."""

    log: Rows
    occasion: Rows
    summary: Rows


@direct
@lean_kernel
def judge_records(
    tables: Tables,
    settings: Settings,
    records: Records,
    answers: MapAnswers,
    extras: Extras,
    room: Room,
    rows: tuple[int, int],
) -> tuple[int, int]:
    """Judge a range of rows that the map has answered for, until the log is full.

    Returns the next row, and the number of entries in the log.
    """
    occasion, summary, fleet = room.occasion[0], room.summary[0], tables.fleet[0]
    occasion.entries, summary.watched, summary.width = 0, -1, -1
    for i in range(rows[0], rows[1]):
        if occasion.entries + MOST_PER_RECORD > len(room.log):
            return i, occasion.entries
        source, moment, cells = (
            tables.sources[records.places[i]],
            records.moments[i],
            records.cells[i],
        )
        now = Current(
            settings, fleet, source, moment, occasion, summary, cells, tables.series, room.log
        )
        summary.learn = learns(settings, records, i)
        alerting.begin_record(now, records.places[i], records.first[0] + i)
        _measure(now)
        _read_map(now, answers, i)
        if summary.known:
            judge(now)
        _write_verdict(now, answers, extras, i)
        alerting.follow_runs(now)
        extras.alert[i] = alerting.newest_alert(source)
        _learn(now, extras, i)
        if settings.forecast:
            _forecast(now, extras, i)
        if settings.is_fleet and not settings.is_preview:
            alerting.look_for_silence(now, tables.sources)
    return rows[1], occasion.entries


@inline_kernel
def _measure(now: Current) -> None:
    summary = now.summary
    features.clear(summary)
    watched = max(now.source.width, 1) * max(now.fleet.heard, 1)
    if watched != summary.watched:
        summary.watched = watched
        summary.peak_margin, summary.range_margin = margins_for(watched)
    for cell in now.cells:
        if cell.restarted:
            now.series[cell.slot].watch = now.series[0].watch
        features.measure_feature(now.series[cell.slot].watch, cell, now.moment, summary)
    for cell in now.cells:  # In short loops, the processor works on several features at once.
        features.add_evidence(now.series[cell.slot].watch, cell, summary)
    partners.compare_partners(now)


@inline_kernel
def _read_map(now: Current, answers: MapAnswers, i: int) -> None:
    """Take the map's verdict, and put its reconstruction and estimates in the user's units."""
    summary, rebuilt, value = now.summary, answers.reconstruction, answers.estimate
    summary.status, summary.score, summary.anomaly = (
        answers.status[i],
        answers.score[i],
        answers.anomaly[i],
    )
    if summary.known and summary.status == EMPTY:
        summary.status = WARMING
    for f in range(len(now.cells)):
        cell = now.cells[f]
        cell.map_share, cell.map_expected = answers.blame[i, f], answers.expected[i, f]
        if cell.state != NEVER_HAD:
            rebuilt[i, f] = units.in_user_units(cell, units.from_map(cell, rebuilt[i, f]))
            if cell.state != KNOWN or not np.isnan(value[i, f]):
                of_map = value[i, f], answers.low[i, f], answers.high[i, f]
                interval = units.filled(now.series[cell.slot].watch, cell, now, of_map)
                value[i, f], answers.low[i, f], answers.high[i, f] = interval
        elif now.settings.is_fleet:  # That other sources have it makes it no gap in this one.
            rebuilt[i, f] = value[i, f] = answers.low[i, f] = answers.high[i, f] = np.nan


@inline_kernel
def _write_verdict(now: Current, answers: MapAnswers, extras: Extras, i: int) -> None:
    summary = now.summary
    for f in range(len(now.cells) if summary.anomaly or answers.anomaly[i] else 0):
        cell = now.cells[f]
        answers.blame[i, f] = answers.expected[i, f] = np.nan
        if summary.anomaly and cell.share > 0:
            answers.blame[i, f] = cell.share
            answers.expected[i, f] = units.in_user_units(cell, cell.expected)
            extras.expected_rate[i, f] = causes.expected_rate(cell)
    answers.status[i], answers.score[i], answers.anomaly[i] = (
        summary.status,
        summary.score,
        summary.anomaly,
    )


@inline_kernel
def _learn(now: Current, extras: Extras, i: int) -> None:
    settings, source = now.settings, now.source
    # A frozen model that meets a new source still has to learn where it lies.
    learn = now.summary.learn or source.records <= settings.warmup
    for f in range(len(now.cells)):
        cell = now.cells[f]
        if cell.state == NEVER_HAD:
            continue
        watch = now.series[cell.slot].watch
        extras.usual[i, f], extras.margin[i, f] = units.band(watch, cell)
        if cell.state == KNOWN:
            extras.rate[i, f] = causes.rate_of(cell)
            features.note_value(watch, cell, now.moment.age, learn, source.anomaly.id != 0)
    for cell in now.cells:
        if cell.state == KNOWN:
            features.learn_value(now.series[cell.slot].watch, cell, learn)


@inline_kernel
def _forecast(now: Current, extras: Extras, i: int) -> None:
    ahead = extras.forecast
    for f in range(len(now.cells)):
        cell = now.cells[f]
        if cell.state != NEVER_HAD:
            watch = now.series[cell.slot].watch
            interval = units.forecast(watch, cell, now.moment, now.settings.forecast)
            ahead[i, f, 0], ahead[i, f, 1], ahead[i, f, 2] = interval
