"""What a signal is.

The map's score sums over all features, so a fault in one is diluted by the others. A signal gives
one number for each feature, and each is judged against its own past alone, by `Tails`.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

from streamnet.arrays import Floats
from streamnet.direct import Step
from streamnet.online.options import ModelOptions
from streamnet.online.scoring.reference import Summary
from streamnet.online.state.schema import State


class Rows(NamedTuple):
    """n consecutive rows, over the d features that are on the maps.

    Attributes:
        values: (n, d) as they came, in the user's units, with NaN for gaps.
        scaled: (n, d) as the maps see them.
        scale: (d,) the size of a scaled unit.
        advance: whether they become the stream's recent past; if not, each is taken as the next.
    """

    values: Floats
    scaled: Floats
    scale: Floats
    advance: bool


class Signal(ABC):
    """One that keeps no state needs only a name and `measuring_step`.

    Attributes:
        name: its key in stored models.
        is_residual: whether a value less the signal is a good `expected` value.
        is_univariate: whether it rests on its own feature alone, so no other can be its cause.
    """

    name: ClassVar[str]
    is_residual: ClassVar[bool] = False
    is_univariate: ClassVar[bool] = False

    @staticmethod
    def suits(features: int, options: ModelOptions) -> bool:
        """Whether such a model has it. Slow sensors wander out of any range and any relation."""
        return options.preset != "sensors"

    @classmethod
    def blank(cls, features: int) -> Self:
        """One that has learnt nothing."""
        return cls()

    @abstractmethod
    def measuring_step(self, rows: Rows, out: Floats) -> Step:
        """A call that writes (n, d) numbers in the user's units, or NaN for nothing to say.

        It may be run again on new values in the same rows, so bind nothing computed from them.
        """

    def refresh(self, summary: Summary) -> None:  # noqa: B027
        """Follow the first map and its residuals, after a re-solve."""

    def state(self) -> State | None:
        """The stored form."""
        return None

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The signal that was stored."""
        return cls()
