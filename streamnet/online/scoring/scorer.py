"""The scorer: it measures rows against the first map, and turns the measure into a surprise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamnet.arrays import Floats
from streamnet.direct import Step, bound
from streamnet.elastic.nearest import Nodes
from streamnet.online.answers import MapAnswers, blank_answers
from streamnet.online.net.fitting import Points
from streamnet.online.net.online_net import OnlineNet
from streamnet.online.net.stack import MapStack
from streamnet.online.scaling.units import Rescaling
from streamnet.online.scoring.calibration import Calibration
from streamnet.online.scoring.causes import Explainer, explain_rows
from streamnet.online.scoring.first_map import PREVIEW, Learning, Measured, Scoring, score_and_learn
from streamnet.online.scoring.measures import Reference, Scatter, Scratch
from streamnet.online.scoring.reference import FeatureTraits, Summary, reference_of, scatter_of
from streamnet.online.scoring.verdicts import Findings
from streamnet.online.scoring.weighting import NO_TAPER
from streamnet.online.state.schema import State

# New rows lie farther out than those that a map was fitted to, the more so the fewer those were.
_MARGIN_PER_NODE = 3  # In raw score, for each node per row.
_MOST_MARGIN = 3.0
_LEAST_SPREAD = 0.01  # Squared scaled units.
_ANY_CURVE = np.array([[0.0, 1.0], [0.0, 1.0]])  # For rows of which only the raw score is wanted.
_RATIO_RANGE = 0.5, 2  # A greater change of scale is no longer a mere shift of the raw scores.


@dataclass
class AnomalyScorer:
    """The residuals so far, the reference drawn from them, and the calibration of raw scores.

    Attributes:
        nodes: the first map's, at the last re-solve. Rows are explained on these, so that the
            explanation does not depend on the rows that follow in the batch.
    """

    scatter: Scatter
    reference: Reference
    nodes: Nodes
    calibration: Calibration

    @classmethod
    def of(
        cls, net: OnlineNet, sample: Points, traits: FeatureTraits, held_out: Floats | None = None
    ) -> "AnomalyScorer":
        """A scorer for a net that has just been fitted to the sample.

        It is calibrated on the raw scores of held-out rows, or else on the sample's, with a margin.
        """
        scatter = scatter_of(net, *sample, traits)
        reference = reference_of(net, Summary.of(net, scatter), traits)
        if held_out is None:
            margin = min(_MARGIN_PER_NODE * net.graph.size / len(sample.rows), _MOST_MARGIN)
            held_out = _raw_scores(net, reference, scatter, sample.rows) + margin
        return cls(scatter, reference, Nodes.at(net.net.nodes), Calibration.of(held_out, traits))

    def scoring_step(
        self, net: OnlineNet, learning: Learning, measured: Measured, answers: MapAnswers
    ) -> Step:
        """It writes each row's place and score, and then lets the first map learn the row."""
        curve, taper = self.calibration.curve, self.calibration.taper
        scoring = Scoring(self.reference, self.scatter, self._scratch, curve, taper)
        return bound(score_and_learn, net.mesh, net.arrays, scoring, learning, measured, answers)

    def explain(
        self, maps: MapStack, measured: Measured, findings: Findings, answers: MapAnswers
    ) -> None:
        """Write the blame and the expected values of the anomalies."""
        explainer = Explainer(maps.first.mesh, self.nodes, self.reference, self._scratch)
        explain_rows(explainer, maps.scaling, measured.rows, measured.points, findings, answers)

    def decay(self, keep: float) -> None:
        """Multiply the weight of the residuals so far."""
        for sums in self.scatter:
            sums *= keep

    def refresh(self, net: OnlineNet, traits: FeatureTraits, change: Rescaling | None) -> Summary:
        """Follow a net that has been solved anew, and the change of its units if there was one."""
        if change is not None:
            self._rescale(change)
        summary = Summary.of(net, self.scatter)
        self.reference, self.nodes = reference_of(net, summary, traits), Nodes.at(net.net.nodes)
        return summary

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
            "columns": np.ascontiguousarray(self.nodes.view.T),
            "calibration": self.calibration.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> "AnomalyScorer":
        """The scorer that was stored."""
        names = "precision", "variances", "centres", "spreads", "limits"
        return cls(
            Scatter.of(state["products"], state["squares"], state["weights"]),
            Reference(*(state[name] for name in names)),
            Nodes.at(state["columns"].T),
            Calibration.from_state(state["calibration"]),
        )

    @cached_property
    def _scratch(self) -> Scratch:
        return Scratch.of(self.scatter)

    def _rescale(self, change: Rescaling) -> None:
        # Of a raw score's parts, only the neighbour distance has a unit.
        spreads = self.reference.spreads.mean(axis=0) + _LEAST_SPREAD
        growth = (spreads @ change.ratio.clip(*_RATIO_RANGE) ** 2) / spreads.sum()
        self.calibration.shift(float(np.log(growth)))
        ratio = change.ratio[: len(self.scatter.lower)]
        self.scatter.lower[:, : len(ratio)] *= np.outer(ratio, ratio)
        self.scatter.squares[:] *= change.ratio**2


def trial_scores(net: OnlineNet, sample: Points, traits: FeatureTraits, rows: Floats) -> Floats:
    """The raw scores of rows on a net that knows only the sample."""
    scatter = scatter_of(net, *sample, traits)
    return _raw_scores(net, reference_of(net, Summary.of(net, scatter), traits), scatter, rows)


def _raw_scores(net: OnlineNet, reference: Reference, scatter: Scatter, rows: Floats) -> Floats:
    answers = blank_answers(rows, len(net.graph.periods), 1)
    scoring = Scoring(reference, scatter, Scratch.of(scatter), _ANY_CURVE, NO_TAPER)
    measured = Measured.blank(*rows.shape)._replace(rows=rows)
    score_and_learn(net.mesh, net.arrays, scoring, PREVIEW, measured, answers)
    return measured.raw_scores
