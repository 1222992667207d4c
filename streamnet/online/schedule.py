"""What is due when.

All times are readings of `RecentRows.clock`, never of a wall clock, so the results do not depend
on batches or restarts.
"""

from dataclasses import dataclass
from typing import NamedTuple

from streamnet.online.recent import TICK
from streamnet.online.state.schema import State

SETTLING = 2048  # Rows in which a young map is still unfolding.
_RESOLVES_PER_AGE = 3  # A map is solved again when it has grown older by a third,
_RESOLVES_PER_HALF_LIFE = 3  # and often enough for its weights to decay smoothly.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 32, 3072  # Rows between re-solves.
_RINGS_PER_RESOLVE = 3  # At least a third of the rows are still in the ring at a re-solve.

_LONGEST_IDLE = 16_384  # Rows between the imputer's trainings, on a stream that has no gaps.
_IDLE_GROWTH = 3  # Before that, it waits for so many times the rows that came before.
_YOUNG_IMPUTER = 8192  # Rows in which an imputer that is needed learns and tests all it can.
_EAGER_ROWS, _USUAL_ROWS, _USUAL_TESTS = 1024, 384, 192  # For each training; a bound on its cost.
_MOST_ROWS_PER_LEARNT = 4  # Skipped rows age what is learnt, but only up to this many for each.


class Training(NamedTuple):
    """How many of the latest rows the imputer learns and is tested on, and by how many it ages."""

    learnt: int
    tested: int
    aged: int


@dataclass
class Schedule:
    """When each periodic task last ran.

    Attributes:
        start: when the first of the rows came that the maps were last fitted to.
        gaps_seen: whether a row has had a gap since the imputer's last training.
    """

    start: int
    last_resolve: int
    last_check: int
    last_training: int
    gaps_seen: bool = False

    @classmethod
    def after_fit(cls, clock: int, rows: int) -> "Schedule":
        """The schedule that follows a first fit to so many rows."""
        return cls(clock - rows, clock, clock, clock)

    def restart(self, clock: int, rows: int) -> None:
        """Note that the maps have been fitted again, to so many rows."""
        self.start, self.last_resolve, self.last_check = clock - rows, clock, clock

    def next_resolve(self, capacity: int, half_life: float) -> int:
        """When the next re-solve is due: often while the map is young, then every 3,072 rows."""
        by_age = max((self.last_resolve - self.start) / _RESOLVES_PER_AGE, _SHORTEST_INTERVAL)
        by_decay = half_life / _RESOLVES_PER_HALF_LIFE
        interval = min(by_age, by_decay, _RINGS_PER_RESOLVE * capacity, _LONGEST_INTERVAL)
        return self.last_resolve + int(interval)

    def next_check(self, capacity: int, calm: bool) -> int:
        """The tick of the next check for drift.

        A change takes 256 rows to prove itself, so skipping a calm stream's tick does not delay it.
        """
        skip = calm and capacity % (2 * TICK) == 0 and self.last_check - self.start > SETTLING
        step = 2 * TICK if skip else TICK
        return (self.last_check // step + 1) * step

    def training(self, clock: int, available: int, wanted: bool) -> Training | None:
        """The imputer's training, if one is due. A stream that has no gaps pays for few."""
        waited, needed = clock - self.last_training, wanted or self.gaps_seen
        if not needed and waited < min(_LONGEST_IDLE, _IDLE_GROWTH * self.last_training):
            return None
        eager = needed and clock <= _YOUNG_IMPUTER
        learnt = min(waited, available, _EAGER_ROWS if eager else _USUAL_ROWS)
        tested = min(learnt, _EAGER_ROWS if eager else _USUAL_TESTS)
        return Training(learnt, tested, min(waited, _MOST_ROWS_PER_LEARNT * learnt))

    def state(self) -> State:
        """The stored form."""
        return {
            "start": self.start,
            "last_resolve": self.last_resolve,
            "last_check": self.last_check,
            "last_training": self.last_training,
            "gaps_seen": self.gaps_seen,
        }

    @classmethod
    def from_state(cls, state: State) -> "Schedule":
        """The schedule that was stored."""
        names = "start", "last_resolve", "last_check", "last_training", "gaps_seen"
        return cls(*(state[name] for name in names))
