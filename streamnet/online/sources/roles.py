"""What is said of each feature, by the user's options or by the format that it came in."""

from collections.abc import Iterable, Sequence

import numpy as np

from streamnet.arrays import Ints
from streamnet.online.baseline.counters import ANGLE, COUNTER, GAUGE, UNDECLARED
from streamnet.online.options import ModelOptions
from streamnet.patterns import matching


class Roles:
    """Each feature's role, worked out again whenever the features or the declarations change.

    Attributes:
        declared: whether each feature that a format has spoken of is a counter.
    """

    def __init__(self, options: ModelOptions, declared: dict[str, bool] | None = None) -> None:
        self.declared = declared or {}
        self._options = options
        self._known: tuple[Ints, Ints] | None = None

    def declare(self, names: Iterable[str], counter: bool) -> None:
        """Say of these features, present or future, whether they are counters."""
        self.declared.update(dict.fromkeys(names, counter))
        self._known = None

    def keep(self, features: Sequence[str]) -> None:
        """Forget all other features."""
        self.declared = {name: self.declared[name] for name in features if name in self.declared}
        self._known = None

    def of(self, features: Sequence[str]) -> tuple[Ints, Ints]:
        """Each feature's role, and the places of the features in which a gap means 0."""
        if self._known is None or len(self._known[0]) != len(features):
            options, places = self._options, {name: f for f, name in enumerate(features)}
            roles = np.full(len(features), UNDECLARED)
            for name in self.declared.keys() & places.keys():
                roles[places[name]] = COUNTER if self.declared[name] else GAUGE
            given = ((options.counter, COUNTER), (options.gauge, GAUGE), (options.angle, ANGLE))
            for patterns, role in given:
                roles[_places(patterns, places)] = role
            self._known = roles, _places(options.zero_if_absent, places)
        return self._known


def _places(patterns: Sequence[str], places: dict[str, int]) -> Ints:
    found = {places[name] for pattern in patterns for name in matching(pattern, places)}
    return np.array(sorted(found), dtype=np.int64)
