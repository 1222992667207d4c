"""All that a model has learnt once its warm-up is over."""

from dataclasses import dataclass

from streamnet.online.atlas import Atlas
from streamnet.online.drift import Watch
from streamnet.online.filling.filler import Filler
from streamnet.online.scales import Scales


@dataclass
class Epoch:
    """The time since the maps were last fitted. Times are readings of `Recent.clock`.

    Attributes:
        start: when the first row of that fit came.
        dead_nodes: how many the first map had once it had settled.
    """

    start: int
    last_resolve: int
    last_check: int
    errors: Watch
    folds: Watch
    dead_nodes: int


@dataclass
class Learnt:
    """The maps, the filler, and the bookkeeping for their upkeep.

    Attributes:
        scales: of this model's own rows. The atlas's frame follows them, unless maps are pooled.
        last_lesson: when the filler last learnt.
        gaps_seen: whether a row has had a gap since then.
        keep_shape: whether the net came from a batch fit or a pool, and so may not start afresh.
        lineage: for pooled maps, how many models the map was last annealed for, and by which.
    """

    scales: Scales
    atlas: Atlas
    epoch: Epoch
    filler: Filler
    last_lesson: int
    gaps_seen: bool = False
    keep_shape: bool = False
    lineage: tuple[int, str] | None = None
