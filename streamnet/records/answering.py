"""From blocks of rows, through the model, to results and alert messages."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Ints
from streamnet.online.alerts.alert import Alert
from streamnet.online.answers import Answers
from streamnet.online.model import Model
from streamnet.records.fields import sources
from streamnet.records.options import KAFKA_KEY
from streamnet.records.results.alert_output import encode_alert
from streamnet.records.results.json_output import Origin, encode_results, result_shape
from streamnet.records.rows import Block
from streamnet.records.scored import Part, Scored, join_parts


class Output(NamedTuple):
    """What the results and alerts of a batch say besides the model's answers.

    Attributes:
        origin: the topic and partition; None for a file or a request.
        by: the fields that the keys are made of.
        detail: whether to add each feature's reconstruction and residual.
        model_key: under `--scope key`, the model's Kafka key, by which its alerts name it.
        labels: what a key stands for, where `by` does not say.
    """

    origin: Origin | None
    by: Sequence[str] = ()
    detail: bool = False
    model_key: bytes | None = None
    labels: Callable[[str | None], dict[str, str]] | None = None


class Answering:
    """Takes the blocks of one batch. Nothing is encoded without `output`."""

    def __init__(self, model: Model, output: Output | None, learn: bool = True) -> None:
        self._model, self._output, self._learn = model, output, learn
        self._absent = 0
        self._parts: list[Part] = []
        self._results: list[bytes] = []
        self._alerts: list[Alert] = []
        self._alert_messages: list[bytes] = []

    def add(self, block: Block, places: Ints, firsts: Ints | None = None) -> Answers:
        """Score a block that has the model's features.

        `places` are its offsets or row numbers. Joined records cover those from `firsts` to there.
        """
        model, output, first = self._model, self._output, self._model.seen
        ask = model.process if self._learn else model.score
        answers = ask(block.values, block.times, block.keys)
        self._parts.append((block, answers))
        # A feature that a source has never had is not a gap, and gets no estimate.
        gaps = np.isnan(block.values)
        if block.keys is not None:
            gaps &= ~np.isnan(answers.estimate)
        self._absent += int(np.count_nonzero(gaps))
        alerts = model.take_alerts() if self._learn else []
        if output is None:
            self._alerts += alerts
            return answers
        predict, forecast = model.options.predict, model.options.forecast is not None
        shape = result_shape(block.features, predict, output.detail, forecast)
        self._results += encode_results(output.origin, places, block, answers, shape, firsts)
        for alert in alerts:
            self._add_alert(alert, int(places[alert.record - first]), output)
        return answers

    def open_alerts(self, place: int) -> dict[str, bytes]:
        """The messages of the model's open alerts by id, as if they had opened at `place`."""
        assert self._output is not None
        for alert in self._model.open_alerts():
            self._add_alert(alert, place, self._output)
        return dict(zip((alert.id for alert in self._alerts), self._alert_messages, strict=True))

    def _add_alert(self, alert: Alert, place: int, output: Output) -> None:
        labels = (
            output.labels(alert.key) if output.labels else sources.labels_of(output.by, alert.key)
        )
        if name := sources.texts([output.model_key])[0]:
            alert = dataclasses.replace(alert, key=alert.key or name)
            labels = {KAFKA_KEY: name} | labels
        self._alerts.append(alert)
        self._alert_messages.append(encode_alert(alert, labels, output.origin, place))

    def finish(self, accepted: Ints, count: int, odd_cells: dict[str, int]) -> Scored:
        """The outcome of `count` messages, of which those at `accepted` gave the blocks' rows."""
        block, answers = join_parts(self._parts)
        results: list[bytes | None] = list(self._results)
        if len(results) < count:
            results = [None] * count
            for index, result in zip(accepted.tolist(), self._results, strict=False):
                results[index] = result
        return Scored(
            results=results,
            rejections=[],
            accepted=accepted,
            rows=block.values,
            features=block.features,
            answers=answers,
            events=self._model.take_events() if self._learn else [],
            gaps={"absent": max(self._absent - sum(odd_cells.values()), 0)} | odd_cells,
            fields=block.fields,
            times=block.times,
            keys=block.keys,
            alerts=self._alerts,
            alert_messages=self._alert_messages,
            first_record=self._model.seen - self._learn * len(block.values),
        )
