"""Whether a source has stopped, by the time of the other sources' records.

The feed has a clock of its own, which each source moves on by its own steps. No source's absolute
time enters it, so a clock that says 2099 does no harm. A step counts for at most two spacings, and
only if sources are taking turns, so a pause of the feed or one host's backlog hardly moves it.
"""

import math

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import MINUTE, State, rate_for, structure

_LONGEST_STEP = 2.0  # Spacings.
_SILENT_SPACINGS = 5.0
_TIMES_LONGEST = 3.0
_LONGEST_KEEP = 0.999  # For each record.
_FEWEST_STEPS = 10
_REGULAR = 0.35  # The most that a source's steps may differ from its spacing, on average.
_STEP_MEMORY = 64.0
_PAUSE = 10.0  # In spacings: after a step this long, the feed may be coming back bit by bit,
_GRACE = 10.0  # and for so many spacings no source is called silent.
_NO_TURNS_YET = math.inf  # A grace that lasts until some source is heard again after another.
_CATCHING_UP = 2.0  # How fast a source that takes its turns makes up for lagging the calendar.

FEED = structure(
    clock="f8",
    calendar="f8",  # The same, but sources that are heard only once move it too.
    grace="f8",  # The clock's reading until which no source is called silent.
    last_source="i8",
    last_time="f8",
    last_was_new="?",
    was_paused="?",
)

PRESENCE = structure(
    steps="f8",
    heard="f8",  # By the feed's clock.
    heard_date="f8",  # By its calendar.
    time="f8",  # The source's own, then.
    spacing="f8",
    unevenness="f4",
    longest="f4",  # The longest silence so far, by the feed's clock.
)


@inline_kernel
def hear(feed: State, presence: State, source: int, moment: State, in_turn: bool) -> None:
    """Note a record. `in_turn` says that the fleet is too small for a backlog to be told apart."""
    is_new, takes_turn = not presence.time, source != feed.last_source
    if is_new:
        _note_arrival(feed, moment, in_turn)
        presence.heard_date = feed.calendar
    else:
        if takes_turn and feed.grace == _NO_TURNS_YET:
            feed.grace = 0.0
        _note_silence(feed, presence, moment)
        step = min(moment.step, _LONGEST_STEP * moment.spacing)
        if takes_turn or (in_turn and feed.grace != _NO_TURNS_YET):
            feed.clock = max(feed.clock, presence.heard + step)
        feed.calendar = max(feed.calendar, presence.heard_date + step)
        presence.heard_date = _date_of(feed, presence, moment, takes_turn)
    feed.last_source, feed.last_time, feed.last_was_new = source, moment.time, is_new
    presence.heard, presence.time, presence.spacing = feed.clock, moment.time, moment.spacing


@inline_kernel
def _note_arrival(feed: State, moment: State, in_turn: bool) -> None:
    if feed.last_was_new:
        feed.calendar += min(max(moment.time - feed.last_time, 0.0), MINUTE)
    elif in_turn and moment.time < feed.last_time - MINUTE:  # As in a file sorted by source.
        feed.grace = _NO_TURNS_YET


@inline_kernel
def _date_of(feed: State, presence: State, moment: State, takes_turn: bool) -> float:
    """A source with a backlog stays behind the calendar, or each host's would move it on again."""
    elapsed = moment.time - presence.time
    if takes_turn and elapsed <= 0:  # Its clock is of no use, but it is alive.
        return float(feed.calendar)
    own = presence.heard_date + max(elapsed, 0.0) * (_CATCHING_UP if takes_turn else 1.0)
    return float(min(own, feed.calendar))


@inline_kernel
def _note_silence(feed: State, presence: State, moment: State) -> None:
    silence, elapsed = feed.clock - presence.heard, moment.time - presence.time
    # Its own time has run on while the feed's clock stood still: so nothing was heard from anyone.
    paused = presence.steps >= _FEWEST_STEPS and elapsed - silence > _PAUSE * moment.spacing
    if paused and feed.was_paused:  # One source alone may just have a wrong clock.
        feed.grace = max(feed.grace, feed.clock + _GRACE * moment.spacing)
    feed.was_paused = paused
    if not is_overdue(feed, presence):
        presence.longest = max(_LONGEST_KEEP * presence.longest, silence)
    if moment.spacing > 0 and elapsed > 0:
        presence.steps += 1
        miss = min(abs(elapsed / moment.spacing - 1), _LONGEST_STEP)
        presence.unevenness += rate_for(presence.steps, _STEP_MEMORY) * (miss - presence.unevenness)


@inline_kernel
def is_overdue(feed: State, presence: State) -> bool:
    """Whether a source that has been regular has been silent for too long."""
    limit = max(_SILENT_SPACINGS * presence.spacing, _TIMES_LONGEST * presence.longest)
    regular = presence.steps >= _FEWEST_STEPS and presence.unevenness < _REGULAR
    return bool(regular and feed.clock - presence.heard > limit and feed.clock >= feed.grace)


@inline_kernel
def time_now(feed: State, presence: State) -> float:
    """What a silent source's own clock would say by now."""
    return float(presence.time + feed.calendar - presence.heard_date)
