"""The scorer: it measures rows against the first map, and turns the measure into a surprise."""

from dataclasses import dataclass

import numpy as np

from streamnet.arrays import Floats
from streamnet.compiled import lean_kernel
from streamnet.elastic.projection import Projection, mesh_of
from streamnet.online.answers import OK, MapAnswers
from streamnet.online.batch import Batch
from streamnet.online.net.fitting import Points
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.net.stack import MapStack
from streamnet.online.scaling.units import Rescaling
from streamnet.online.scoring.calibration import Calibration, surprise_of
from streamnet.online.scoring.causes import Causes, explain_rows
from streamnet.online.scoring.first_map import Learning, Measured, score_and_learn
from streamnet.online.scoring.measures import Reference, Scatter
from streamnet.online.scoring.reference import FeatureTraits, reference_of, scatter_of
from streamnet.online.scoring.weighting import NO_TAPER
from streamnet.online.state.schema import State

# New rows lie farther out than those that a map was fitted to, the more so the fewer those were.
_MARGIN_PER_NODE = 3  # In raw score, for each node per row.
_MOST_MARGIN = 3.0
_LEAST_SPREAD = 0.01  # Squared scaled units.
_RATIO_RANGE = 0.5, 2  # A greater change of scale is no longer a mere shift of the raw scores.


@dataclass
class AnomalyScorer:
    """The residuals so far, the reference drawn from them, and the calibration of raw scores."""

    scatter: Scatter
    reference: Reference
    calibration: Calibration

    @classmethod
    def of(
        cls, net: OnlineNet, sample: Points, traits: FeatureTraits, held_out: Floats | None = None
    ) -> "AnomalyScorer":
        """A scorer for a net that has just been fitted to the sample.

        It is calibrated on the raw scores of held-out rows, or else on the sample's, with a margin.
        """
        scatter = scatter_of(net, *sample, traits)
        reference = reference_of(net, scatter, traits)
        if held_out is None:
            margin = min(_MARGIN_PER_NODE * net.graph.size / len(sample.rows), _MOST_MARGIN)
            held_out = _raw_scores(net, reference, scatter, sample.rows) + margin
        return cls(scatter, reference, Calibration.of(held_out, traits))

    def score_and_learn(
        self, net: OnlineNet, scaled: Floats, batch: Batch, rate: float
    ) -> Measured:
        """Write each scaled row's place and score, and then let the first map learn it."""
        mesh, learning = mesh_of(net.graph), Learning(batch.weights, rate, self.calibration.taper)
        measured = Measured(
            *score_and_learn(mesh, net.arrays, self.reference, self.scatter, scaled, learning)
        )
        batch.raw_scores[:] = measured.raw_scores
        _write_answers(measured.found, measured.raw_scores, self.calibration.curve, batch.answers)
        return measured

    def explain(
        self, maps: MapStack, scaled: Floats, found: Projection, causes: Causes, answers: MapAnswers
    ) -> None:
        """Write the blame and the expected values of some of the scaled rows."""
        mesh = mesh_of(maps.first.graph)
        explain_rows(mesh, self.reference, maps.scaling, scaled, found, causes, answers)

    def decay(self, keep: float) -> None:
        """Multiply the weight of the residuals so far."""
        for sums in self.scatter:
            sums *= keep

    def refresh(self, net: OnlineNet, traits: FeatureTraits, change: Rescaling | None) -> None:
        """Follow a net that has been solved anew, and the change of its units if there was one."""
        if change is not None:
            self._rescale(change)
        self.reference = reference_of(net, self.scatter, traits)

    def state(self) -> State:
        """The stored form."""
        return {
            "products": self.scatter.products,
            "squares": self.scatter.squares,
            "weights": self.scatter.weights,
            "precision": self.reference.precision,
            "variances": self.reference.variances,
            "centres": self.reference.centres,
            "spreads": self.reference.spreads,
            "limits": self.reference.limits,
            "columns": self.reference.columns,
            "calibration": self.calibration.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> "AnomalyScorer":
        """The scorer that was stored."""
        names = "precision", "variances", "centres", "spreads", "limits", "columns"
        return cls(
            Scatter(state["products"], state["squares"], state["weights"]),
            Reference(*(state[name] for name in names)),
            Calibration.from_state(state["calibration"]),
        )

    def _rescale(self, change: Rescaling) -> None:
        # Of a raw score's parts, only the neighbour distance has a unit.
        spreads = self.reference.spreads.mean(axis=0) + _LEAST_SPREAD
        growth = (spreads @ change.ratio.clip(*_RATIO_RANGE) ** 2) / spreads.sum()
        self.calibration.shift(float(np.log(growth)))
        ratio = change.ratio[: len(self.scatter.products)]
        self.scatter.products[:] *= np.outer(ratio, ratio)
        self.scatter.squares[:] *= change.ratio**2


def trial_scores(net: OnlineNet, sample: Points, traits: FeatureTraits, rows: Floats) -> Floats:
    """The raw scores of rows on a net that knows only the sample."""
    scatter = scatter_of(net, *sample, traits)
    return _raw_scores(net, reference_of(net, scatter, traits), scatter, rows)


def _raw_scores(net: OnlineNet, reference: Reference, scatter: Scatter, rows: Floats) -> Floats:
    nothing = Learning(np.zeros(len(rows)), 0.0, NO_TAPER)
    return score_and_learn(mesh_of(net.graph), net.arrays, reference, scatter, rows, nothing)[1]


@lean_kernel
def _write_answers(
    found: Projection, raw_scores: Floats, curve: Floats, answers: MapAnswers
) -> None:
    for i in range(len(raw_scores)):
        if np.isnan(raw_scores[i]):
            continue
        answers.status[i], answers.node[i] = OK, found.node[i]
        answers.score[i] = surprise_of(curve, raw_scores[i])
        answers.instability[i], answers.errors[i, 0] = found.instability[i], found.distance[i]
        for axis in range(found.position.shape[1]):
            answers.position[i, axis] = found.position[i, axis]
