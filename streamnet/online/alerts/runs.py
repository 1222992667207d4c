"""Runs that are too long: of one repeated value (stuck), and of gaps (a field that has stopped)."""

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import State, rate_for, structure

NORMAL, TOO_LONG, TOLERATED = range(3)  # The last: too long, but accepted or already reported.
_SHORTEST = 15  # Records.
_TIMES_LONGEST = 3.0  # A run is news at this many times the longest so far,
_RARE = 0.5  # in a feature that is in such a run less than this share of the time,
_CHANCE = 60.0  # and at this many times that share, which is a chance of about one in 10^9.
_FEWEST_RECORDS = 30
_MEMORY = 1_000.0  # Records.
_LEAST_SHARE = 1e-6
_LONGEST_KEEP = 1 - 1 / 50_000  # For each record.
_REGULAR = 0.8  # The share of like intervals from which a feature just comes less often.
_INTERVAL_MEMORY = 32.0

RUN = structure(records="f4", length="f4", longest="f4", share="f4", state="i1")
CADENCE = structure(intervals="f4", gaps="f4", regularity="f4")


@inline_kernel
def extend(run: State, goes_on: bool) -> None:
    """Count one record, which is in the run or ends it."""
    if goes_on:
        run.length += 1
        if run.state == NORMAL and run.length >= _SHORTEST and _is_too_long(run):
            run.state = TOO_LONG
        return
    if not run.longest and not run.length:
        run.records += 1
        return
    usual = run.length if run.state == NORMAL else 0.0
    run.records += usual + 1
    rate = min((usual + 1) * rate_for(run.records, _MEMORY), 1.0)
    run.share = max(run.share + rate * (usual / (usual + 1) - run.share), _LEAST_SHARE)
    run.longest = max(_LONGEST_KEEP * run.longest, run.length)
    run.length, run.state = 0.0, NORMAL


@inline_kernel
def _is_too_long(run: State) -> bool:
    known = run.records >= _FEWEST_RECORDS and run.share < _RARE
    return bool(known and run.length > max(_TIMES_LONGEST * run.longest, _CHANCE * run.share))


@inline_kernel
def note_arrival(cadence: State, arrivals: float, gaps: float) -> None:
    """A value has come, after so many others and then so many gaps."""
    if not cadence.intervals:
        cadence.intervals = arrivals - 1
    # One of two in a row may be 0, as when a metric of every 15 s is in records of every 10 s.
    alike = gaps + cadence.gaps > 0 and (abs(gaps - cadence.gaps) <= 1 or not cadence.intervals)
    cadence.intervals, cadence.gaps = cadence.intervals + 1, gaps
    rate = rate_for(cadence.intervals, _INTERVAL_MEMORY)
    cadence.regularity += rate * (alike - cadence.regularity)


@inline_kernel
def is_due(cadence: State, arrivals: float, gaps: float) -> bool:
    """Whether a value should have come by now, after so many gaps."""
    if not cadence.intervals:  # It has come once, or in every record so far.
        return bool(arrivals > 1)
    return bool(cadence.regularity < _REGULAR or gaps > cadence.gaps + 1)
