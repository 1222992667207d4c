"""The parts that a model has once its warm-up is over, and the steps that involve several."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.elastic.solver import Net
from streamnet.online.drift.monitor import DriftMonitor
from streamnet.online.imputation.imputer import Imputer
from streamnet.online.net.fitting import Points
from streamnet.online.net.stack import MapStack
from streamnet.online.options import ModelOptions
from streamnet.online.recent import WEIGHT, RecentRows
from streamnet.online.scaling import smoothing
from streamnet.online.scaling.statistics import FeatureStatistics
from streamnet.online.scaling.units import Rescaling, Scaling
from streamnet.online.schedule import Schedule
from streamnet.online.scoring.reference import FeatureTraits, Summary
from streamnet.online.scoring.scorer import AnomalyScorer
from streamnet.online.scoring.signal_set import SignalSet
from streamnet.online.scoring.signals.signal import Rows
from streamnet.online.state.schema import State


@dataclass
class Parts:
    """Each part owns its arrays and constants, and learns, rescales and stores itself.

    Attributes:
        statistics: of this model's own rows. The maps' units follow them, unless maps are pooled.
        keep_shape: whether the net came from a batch fit or a pool, and so may not start afresh.
        lineage: for pooled maps, how many models the map was last annealed for, and by which.
    """

    options: ModelOptions
    recent: RecentRows
    statistics: FeatureStatistics
    maps: MapStack
    scorer: AnomalyScorer
    signals: SignalSet
    imputer: Imputer
    monitor: DriftMonitor
    schedule: Schedule
    keep_shape: bool = False
    lineage: tuple[int, str] | None = None

    @property
    def age(self) -> int:
        """How many rows the maps have seen, from the first that they were last fitted to."""
        return self.recent.clock - self.schedule.start

    def next_resolve(self) -> int:
        """The clock's reading at the next re-solve."""
        return self.schedule.next_resolve(self.recent.capacity, self.options.half_life)

    def next_check(self) -> int:
        """The clock's reading at the next check for drift."""
        return self.schedule.next_check(self.recent.capacity, self.monitor.calm)

    def signal_rows(self, rows: Floats, scaled: Floats, *, advance: bool) -> Rows:
        """Rows as the signals take them."""
        if rows.shape != scaled.shape:
            rows = rows[:, : scaled.shape[1]]
        return Rows(np.ascontiguousarray(rows), scaled, self.maps.scaling.scale, advance)

    def accept_in_signals(self, places: Ints) -> None:
        """Teach the signals that these rows of the ring, which the maps now hold, are normal."""
        scaled = self.maps.scaling.scaled(self.recent.mapped[places])
        rows = self.signal_rows(self.recent.rows[places], scaled, advance=True)
        self.signals.accept(rows, Summary.of(self.maps.first, self.scorer.scatter))

    def refresh_scorer(self, traits: FeatureTraits, change: Rescaling | None) -> None:
        """Let the scorer and the signals follow the first map, and a change of its units."""
        self.signals.refresh(self.scorer.refresh(self.maps.first, traits, change))

    def traits(self) -> FeatureTraits:
        """How to read the features now."""
        return traits_of(self.statistics, self.options)

    def recent_sample(self) -> Points:
        """The ring's rows in scaled units, with the weights that they have in the dictionary."""
        recent, places = self.recent, self.recent.latest()
        rows = self.maps.scaling.scaled(recent.mapped[places])
        return Points(rows, recent.outcomes[places, WEIGHT])

    def replace_first_map(self, net: Net, change: Rescaling | None = None) -> None:
        """Put another net in the first map's place, and carry the dictionary over to its taxons.

        `change` is that of the maps' units, if they have just changed too.
        """
        first, taxons = self.maps.first.on(net)
        recent, places, sample = self.recent, self.recent.latest(), self.recent_sample()
        recent.taxons[places] = first.reassign(*sample, taxons[recent.taxons[places]])
        first.count_usage(*sample)
        first.resolve(self.options.exact)
        self.maps.levels[0] = first
        self.refresh_scorer(self.traits(), change)

    def note_fit(self, rows: int) -> None:
        """Begin the schedule and the watch for drift anew, after a fit to so many rows."""
        self.schedule.restart(self.recent.clock, rows)
        self.monitor = DriftMonitor.of(self.maps.first)

    def restart_imputer(self, rows: Floats) -> None:
        """Replace the imputer with one that knows only these latest rows."""
        self.imputer = Imputer.of(rows, self.maps.rebuild)
        self.schedule.last_training = self.recent.clock

    def state(self) -> State:
        """The stored form, without the options and the ring, which exist from the first row on."""
        return {
            "statistics": self.statistics.table,
            "maps": self.maps.state(),
            "scorer": self.scorer.state(),
            "signals": self.signals.state(),
            "imputer": self.imputer.state(),
            "monitor": self.monitor.state(),
            "schedule": self.schedule.state(),
            "keep_shape": self.keep_shape,
            "lineage": list(self.lineage) if self.lineage else None,
        }

    @classmethod
    def from_state(cls, state: State, options: ModelOptions, recent: RecentRows) -> "Parts":
        """The parts that were stored."""
        return cls(
            options,
            recent,
            FeatureStatistics(state["statistics"]),
            MapStack.from_state(state["maps"]),
            AnomalyScorer.from_state(state["scorer"]),
            SignalSet.from_state(state["signals"], state["statistics"].shape[1], options),
            Imputer.from_state(state["imputer"]),
            DriftMonitor.from_state(state["monitor"]),
            Schedule.from_state(state["schedule"]),
            state["keep_shape"],
            tuple(state["lineage"]) if state["lineage"] else None,
        )


def scaling_for(
    statistics: FeatureStatistics, recent: RecentRows, options: ModelOptions
) -> Scaling:
    """The units to work in."""
    scaling = statistics.scaling()
    if options.preset != "sensors":
        return scaling
    widening = smoothing.widening(scaling.scaled(recent.rows[recent.latest()]))
    return Scaling(scaling.center, scaling.scale * widening)


def traits_of(statistics: FeatureStatistics, options: ModelOptions) -> FeatureTraits:
    """Whitening would undo the wider scales that wandering sensors are given."""
    whiten = options.preset != "sensors"
    return FeatureTraits(statistics.limits(), statistics.flags(), statistics.far_share(), whiten)
