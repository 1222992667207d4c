"""The settings that a partition's records were scored with, so that a replay can use the same."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from streamnet.options import Options

# Options by name, as JSON has them. One that is absent keeps the value stored in the model.
Settings = dict[str, Any]
Period = tuple[int, Settings]  # From this input offset on, these settings hold.

AS_STORED: Settings = {}


def settings_of(*groups: Options) -> Settings:
    """Every option of these groups, the defaults included."""
    settings: Settings = {}
    for group in groups:
        # JSON has no infinity.
        infinite = {name: "inf" for name, value in group if value == math.inf}
        settings |= group.model_dump(mode="json") | infinite
    return settings


def describe_changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """For the log; empty if nothing has changed."""
    return "; ".join(
        f"--{name.replace('_', '-')} was {_shown(before[name])}, and is now {_shown(value)}"
        for name, value in after.items()
        if before.get(name, value) != value
    )


def _shown(value: object) -> str:
    if value is None or value == []:
        return "unset"
    return " ".join(map(repr, value)) if isinstance(value, list) else repr(value)


class SettingsHistory:
    """The periods that a replay may still cross, oldest first. The last has the worker's own."""

    def __init__(self, current: Settings) -> None:
        self.current = current
        self.periods: list[Period] = [(0, current)]

    def resume(self, stored: Iterable[Period], offset: int) -> None:
        """The stored periods hold up to `offset`, and the worker's own settings from there."""
        earlier = [period for period in stored if period[0] < offset]
        if earlier and earlier[-1][1] == self.current:
            offset, _ = earlier.pop()
        self.periods = [*earlier, (offset, self.current)]

    def at(self, offset: int) -> Settings:
        for start, settings in reversed(self.periods):
            if start <= offset:
                return settings
        return self.periods[0][1]

    def forget_before(self, offset: int) -> None:
        while len(self.periods) > 1 and self.periods[1][0] <= offset:
            del self.periods[0]

    def clear(self) -> None:
        self.periods = [(0, self.current)]
