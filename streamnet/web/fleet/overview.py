"""All that the fleet page shows at one moment. Only the page reads this format."""

import time
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from streamnet.errors import StreamnetError
from streamnet.online.reports import MapView
from streamnet.records.scorer import Scorer
from streamnet.service.monitoring.access import ModelId, WorkerAccess
from streamnet.web.bodies import SourceEntry
from streamnet.web.fleet.alerts import Message, matching, name_of
from streamnet.web.fleet.detail import Wishes, draw, seconds
from streamnet.web.fleet.history import History, Past
from streamnet.web.fleet.plot import plot
from streamnet.web.fleet.roster import Name
from streamnet.web.fleet.series import Series
from streamnet.web.fleet.survey import STATES, Survey, Surveys
from streamnet.web.fleet.tables import RECORD, Rows
from streamnet.web.frame import encode
from streamnet.web.query import Query, query_for

OVERVIEW_PARAMETERS = (
    *("search", "kind", "alerts", "sources"),
    *("source", "partition", "within", "alert", "span", "feature", "features"),
)
LISTED, MOST_LISTED = 30, 500
CHARTS, MOST_CHARTS = 12, 120
CLOSED_LISTED = 10
RECENT_SECONDS = 86_400.0
REUSE_SECONDS = 10.0


class _Facts(NamedTuple):
    """What the page needs of a model. `view` is None while it warms up."""

    view: MapView | None
    ahead: float

    @classmethod
    def of(cls, scorer: Scorer) -> Self:
        return cls(next(iter(scorer.model.maps()), None), scorer.model.options.forecast or 0.0)


class Overviews:
    """Makes overviews, one at a time."""

    def __init__(self, access: WorkerAccess, history: History, surveys: Surveys) -> None:
        self._access = access
        self._history = history
        self._surveys = surveys
        self._facts: dict[ModelId, tuple[float, _Facts]] = {}

    def make(self, query: Query) -> bytes:
        """The overview that the query asks for, as JSON."""
        survey, health = self._surveys.take(), self._access.health()
        search, now = query.text("search"), survey.feed_time()
        found = survey.search(search)
        name = _chosen(query, survey)
        past = self._history.look_at(name) if name else None
        chosen, trail = self._source(name, past, survey, query, now)
        states = np.bincount(survey.states[survey.slots], minlength=len(STATES))
        listed = found[: _limit(query, "sources", LISTED, MOST_LISTED)]
        models = {survey.census.models[slot] for slot in survey.slots[:MOST_LISTED].tolist()}
        view = self._view(survey, past)
        overview = {
            "now": round(time.time() * 1000),
            "inputs": self._access.inputs,
            "trouble": None if health.alive and health.ready else health.reason,
            "feed": _feed(survey, now),
            "states": dict(zip(STATES, states.tolist(), strict=True)),
            "isFull": survey.census.is_full,
            "hasManyMaps": len(models) > 1,
            "alerts": _alerts(survey, query),
            "sources": {"total": len(found), "listed": [SourceEntry.of(survey, s) for s in listed]},
            "map": view and plot(view, survey, found if search else None, trail),
            "chosen": chosen,
        }
        return encode(overview)

    def _source(
        self, name: Name | None, past: Past | None, survey: Survey, query: Query, now: float | None
    ) -> tuple[dict[str, Any] | None, Rows]:
        trail = np.empty(0, RECORD)
        if name is None:
            return None, trail
        alerts = survey.alerts.of(name)
        wishes = _wishes(query, alerts, now)
        focus = [wishes.alert] if wishes.alert else []
        others = [each for each in alerts if each is not wishes.alert][:CLOSED_LISTED]
        chosen = name._asdict() | {"alerts": focus + others, "focus": bool(focus)}
        if past is None or past.slot >= len(survey.states) or not past.source["held"]:
            return chosen | {"absence": self._absence(name, survey)}, trail
        chosen |= {"slot": past.slot, "state": STATES[survey.states[past.slot]]}
        chosen |= {"model": query_for(past.model), "time": float(past.source["time"])}
        series = Series.of(past)
        if len(series.x):
            facts = self._facts_of(past.model)
            chosen["series"], trail = draw(series, alerts, wishes, now, facts.ahead if facts else 0)
        return chosen, trail

    def _absence(self, name: Name, survey: Survey) -> str:
        """Why this worker has no history of a source."""
        partitions = {own.partition for own in map(survey.name, survey.slots.tolist())}
        if name.partition in partitions:
            return "full" if survey.census.is_full else "unknown"
        if not self._access.health().ready:
            return "waiting"
        return "elsewhere" if survey.alerts.of(name) else "unknown"

    def _view(self, survey: Survey, past: Past | None) -> MapView | None:
        """The chosen source's net, or else that of the worst source that has a place."""
        placed = survey.slots[~np.isnan(survey.census.table["score"][survey.slots])]
        for model in (past and past.model, *(survey.census.models[s] for s in placed[:1])):
            if model and (facts := self._facts_of(model)) and facts.view:
                return facts.view
        return None

    def _facts_of(self, model: ModelId) -> _Facts | None:
        """Reused for a while, since the worker waits meanwhile, and may have to fetch the model."""
        now = time.monotonic()
        self._facts = {name: kept for name, kept in self._facts.items() if kept[0] > now}
        if model not in self._facts and self._access.health().ready:
            with suppress(StreamnetError):
                facts = self._access.with_scorer(model, _Facts.of)
                self._facts[model] = now + REUSE_SECONDS * bool(facts.view), facts
        return self._facts[model][1] if model in self._facts else None


def _limit(query: Query, name: str, default: int, most: int) -> int:
    return min(query.number(name) or default, most)


def _chosen(query: Query, survey: Survey) -> Name | None:
    """The source that the address names, or the only one that there is."""
    key, partition = query.text("source") or None, query.number("partition")
    if partition is not None:
        name = Name(partition, key, query.text("within") or None)
        # Alertmanager's links leave out `within`, but the source's alerts have it.
        return next(map(name_of, survey.alerts.of(name)), name)
    if key is not None:
        own = (name for name in map(survey.name, survey.slots.tolist()) if name.key == key)
        return next(iter(survey.alerts.named(key)), None) or next(own, Name(0, key))
    return survey.name(survey.slots[0]) if len(survey.slots) == 1 else None


def _wishes(query: Query, alerts: list[Message], now: float | None) -> Wishes:
    """A link from a page names only the source, and its alert may have closed meanwhile."""
    pinned = [each for each in alerts if each["id"] == query.text("alert")]
    is_linked = query.number("partition") is not None or bool(query.text("source"))
    pressing = [each for each in alerts if each["ended_by"] in (None, "accepted")]
    since = (now or 0.0) - RECENT_SECONDS
    recent = [each for each in alerts if is_linked and (seconds(each["end"]) or since) >= since]
    alert = next(iter(pinned or pressing or recent), None)
    charts = _limit(query, "features", CHARTS, MOST_CHARTS)
    return Wishes(alert, bool(pinned), query.number("span"), query.text("feature"), charts)


def _feed(survey: Survey, now: float | None) -> dict[str, float | None]:
    """The records' time, the usual step of a source, and the latest message's timestamp."""
    steps = survey.census.table["step"][survey.slots]
    steps = steps[~np.isnan(steps)]
    step = float(np.median(steps)) if len(steps) else None
    return {"time": now, "step": step, "stamp": survey.census.stamp}


def _alerts(survey: Survey, query: Query) -> dict[str, Any]:
    index, search, kind = survey.alerts, query.text("search"), query.text("kind")
    most = _limit(query, "alerts", LISTED, MOST_LISTED)
    found = [each for each in matching(index.open, search) if kind in ("", each["kind"])]
    ended = (each for each in index.closed if each["ended_by"] != "accepted")

    def listed(messages: list[Message], limit: int) -> dict[str, Any]:
        shown = [each | {"name": name_of(each)._asdict()} for each in messages[:limit]]
        return {"total": len(messages), "listed": shown}

    return {
        "limitation": index.limitation,
        "kinds": Counter(each["kind"] for each in index.open),
        "sources": len(set(map(name_of, index.open))),
        "acceptedTotal": len(index.accepted),
        "open": listed(found, most),
        "accepted": listed(matching(index.accepted, search), most),
        "closed": listed(matching(ended, search), CLOSED_LISTED),
    }
