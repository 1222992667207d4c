"""Where the worker's models come from."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions, RegistryOptions
from streamnet.records.scorer import Scorer

_SCHEMA_ID_END = 5  # Confluent's wire format starts with a zero byte and the schema's number.


class Scorers:
    """Makes new models and restores stored ones, all with the same settings.

    Args:
        start_from: a model file of which every new model is a copy.
        strict: whether a field name that one model never sees is an error. With a model for
            each key, it may belong to other keys.
    """

    def __init__(
        self,
        model_options: ModelOptions,
        record_options: RecordOptions,
        start_from: Path | None = None,
        registry: RegistryOptions | None = None,
        *,
        strict: bool = True,
    ) -> None:
        self._intake = Intake(record_options, registry, strict=strict)
        self._has_registry = bool(registry and registry.registry_url)
        self._start = None
        if start_from:
            model = Model.load(start_from, model_options)
            self._start, model_options = Scorer(model, self._intake).to_bytes(), model.options
        # Defaults count as given: a worker must not run on with settings that only its state has.
        self._options = ModelOptions(**model_options.model_dump())

    def new(self) -> Scorer:
        if self._start is not None:
            return self.restore(self._start)
        return Scorer(Model((), self._options), self._intake)

    def restore(self, data: bytes) -> Scorer:
        return Scorer.from_bytes(data, self._intake, self._options)

    def fetch_schemas(self, values: Sequence[bytes | None]) -> None:
        """Raise RegistryUnavailableError now, rather than when some models have had their part."""
        if self._has_registry:
            one_of_each = {
                value[:_SCHEMA_ID_END]: value for value in values if value and not value[0]
            }
            self._intake.decode(list(one_of_each.values()))

    def load_kernels(self) -> None:
        """Run a throw-away model, so that compiling cannot outlast a transaction or a session."""
        rows = np.random.default_rng(0).normal(size=(400, 3))
        rows[::7, 0] = np.nan
        rows[-1] = 100.0
        messages = [
            msgspec.json.encode(dict(zip("abc", row, strict=True))) for row in rows.tolist()
        ]
        quick = self._options.model_copy(update={"warmup": 32, "predict": (), "freeze_after": None})
        Scorer(Model((), quick), _SilentIntake()).process_messages(
            messages, "", 0, range(len(rows))
        )


class _SilentIntake(Intake):
    def say_once(self, subject: object, level: int, message: str) -> None:
        pass

    def announce(self, choice: FieldChoice) -> None:
        pass
