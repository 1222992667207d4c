"""The signs that the first map no longer suits the stream."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.compiled import lean_kernel
from streamnet.direct import direct
from streamnet.online.answers import MapAnswers
from streamnet.online.drift.detector import BLOCK, RiseDetector
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.recent import RAW_SCORE, SURPRISE, UNSTABLE, WEIGHT, RecentRows
from streamnet.online.scoring.first_map import Measured
from streamnet.online.state.schema import State

_WORST_SURPRISE = 2.0  # Capped, so that a short burst, however wild, is not a drift.
_USUAL_SURPRISE = 0.43  # The mean of a calibrated surprise with that cap.
_SUSPECT_BLOCKS = 2  # High blocks in a row; one alone is often chance.
_STALE = 0.4  # The share of nodes that must die for the map to be stale.


@dataclass
class DriftMonitor:
    """Watches the surprise, the share of unstable rows, and the nodes that have lost their rows.

    Attributes:
        dead_nodes: how many the first map had once it had settled.
    """

    surprise: RiseDetector
    instability: RiseDetector
    dead_nodes: int

    @classmethod
    def of(cls, net: OnlineNet) -> "DriftMonitor":
        """A monitor for a map that has just been fitted."""
        instability = RiseDetector(net.topographic_error())
        return cls(RiseDetector(_USUAL_SURPRISE), instability, net.dead_nodes())

    @property
    def calm(self) -> bool:
        """Whether the latest rows were as surprising as usual."""
        return not self.surprise.high_blocks

    @property
    def suspects_drift(self) -> bool:
        """Whether the surprise has been high for a while."""
        return self.surprise.high_blocks >= _SUSPECT_BLOCKS

    def add(self, recent: RecentRows, count: int) -> None:
        """Take in the latest rows, as far as they make whole blocks."""
        outcomes = recent.latest_outcomes(count // BLOCK * BLOCK)
        self.surprise.add(outcomes, SURPRISE)
        self.instability.add(outcomes, UNSTABLE)

    def odd_share(self, blocks: int) -> float:
        """About what share of the rows in the latest blocks was odd."""
        rise = self.surprise.blocks[-blocks:].mean()
        return max(float(rise / (_WORST_SURPRISE - _USUAL_SURPRISE)), 0.0)

    def accept_shape(self, net: OnlineNet) -> None:
        """Take the net's present shape as its usual one."""
        self.instability, self.dead_nodes = RiseDetector(net.topographic_error()), net.dead_nodes()

    def is_stale(self, net: OnlineNet) -> bool:
        """Whether many nodes have lost their rows since the net settled."""
        return net.dead_nodes() > self.dead_nodes + _STALE * net.graph.size

    def state(self) -> State:
        """The stored form."""
        return {
            "surprise": self.surprise.state(),
            "instability": self.instability.state(),
            "dead_nodes": self.dead_nodes,
        }

    @classmethod
    def from_state(cls, state: State) -> "DriftMonitor":
        """The monitor that was stored."""
        surprise, instability = map(
            RiseDetector.from_state, (state["surprise"], state["instability"])
        )
        return cls(surprise, instability, state["dead_nodes"])


@direct
@lean_kernel
def write_outcomes(
    answers: MapAnswers, measured: Measured, outcomes: Floats, taxons: Ints, start: int
) -> None:
    """Write what the model made of each row into the ring's tables, from a place on."""
    raw_scores, weights = measured.raw_scores, measured.left.weights
    for i in range(len(raw_scores)):
        outcome, taxons[start + i] = outcomes[start + i], max(answers.node[i], 0)
        outcome[RAW_SCORE] = raw_scores[i]
        outcome[WEIGHT], outcome[SURPRISE], outcome[UNSTABLE] = 0.0, np.nan, np.nan
        if not np.isnan(raw_scores[i]):
            outcome[WEIGHT], outcome[UNSTABLE] = weights[i], answers.instability[i] > 0
            outcome[SURPRISE] = min(answers.score[i], _WORST_SURPRISE)
