"""What an expert is: one way to estimate gaps. All its values are in the imputer's scaled units."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Self

from streamnet.arrays import Floats
from streamnet.direct import Step
from streamnet.online.scaling.units import Rescaling
from streamnet.online.state.schema import State

LEAD_IN = 16  # Rows that come before those to learn or test, to set a filter going.


class Query(NamedTuple):
    """n consecutive rows whose gaps are to be estimated.

    Attributes:
        rows: (n, c) with NaN for gaps.
        rebuilt: (n, c) the maps' reconstruction of them; NaN where it is of no use.
        last_values: (c,) each feature's last value before them.
        advance: whether the rows become the stream's recent past.
        start: in a self-test, the (c,) row to start from, in place of the stream's recent past.
    """

    rows: Floats
    rebuilt: Floats
    last_values: Floats
    advance: bool = False
    start: Floats | None = None


class Expert(ABC):
    """One that learns nothing and stores nothing needs only a name, `uses_order` and `estimate`.

    Attributes:
        name: its key in stored models.
        uses_order: whether its estimates rest on earlier rows, and not on the row alone.
    """

    name: ClassVar[str]
    uses_order: ClassVar[bool]

    @classmethod
    def blank(cls, features: int) -> Self:
        """One that has learnt nothing."""
        return cls()

    @abstractmethod
    def estimate(self, query: Query, means: Floats, variances: Floats) -> None:
        """Write the mean of each gap, or NaN for no opinion, and its variance if that is known."""

    def observing_step(self, rows: Floats) -> Step | None:
        """A call that notes the stream's next rows, which have no gap; None if it needs none."""
        return None

    def resume_after(self, rows: Floats) -> None:  # noqa: B027
        """Take these consecutive rows as the stream's recent past."""

    def learn(self, rows: Floats, new: int, keep: float) -> None:  # noqa: B027
        """Learn the last `new` of consecutive rows; the past's weight is multiplied by `keep`."""

    def rescale(self, change: Rescaling) -> None:  # noqa: B027
        """Carry what is learnt over to new units."""

    def state(self) -> State:
        """The stored form."""
        return {}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The expert that was stored."""
        return cls()
