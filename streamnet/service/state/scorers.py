"""Where the worker's models come from."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np
from pydantic import ValidationError

from streamnet.errors import ModelFileError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.options import Options
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.formats.detection import detect
from streamnet.records.formats.interface import ReadingsFormat
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions, RegistryOptions
from streamnet.records.readings.rehearsal import rehearse
from streamnet.records.scorer import Scored, Scorer
from streamnet.service.state.settings import Settings, settings_of

Group = TypeVar("Group", bound=Options)

_SAMPLED_BATCHES = 16
_SCHEMA_ID_END = 5  # Confluent's wire format starts with a zero byte and the schema's number.


class Scorers:
    """Makes new models and restores stored ones, with the worker's settings or with earlier ones.

    A name in a field option that matches no field is only a warning here: another partition or key
    may have that field.

    Args:
        start_from: a model file of which every new model is a copy.

    Attributes:
        settings: the worker's own. Defaults count as given, so that a worker never runs on with
            settings that only its state has.
    """

    def __init__(
        self,
        model_options: ModelOptions,
        record_options: RecordOptions,
        start_from: Path | None = None,
        registry: RegistryOptions | None = None,
    ) -> None:
        self._registry = registry
        self._has_registry = bool(registry and registry.registry_url)
        self._start = None
        self._samples_left = _SAMPLED_BATCHES
        self.settings = settings_of(model_options, record_options)
        if start_from:
            start = Scorer.for_new_input(
                Model.load(start_from, model_options), Intake(record_options)
            )
            self._start = start.to_bytes()
            self.settings |= stored_settings(start)
        self._options, self._intake = self._prepare(self.settings)
        self._earlier: dict[bytes, tuple[ModelOptions, Intake]] = {}

    def _prepare(self, settings: Settings) -> tuple[ModelOptions, Intake]:
        intake = Intake(_group(RecordOptions, settings), self._registry, strict=False)
        return _group(ModelOptions, settings), intake

    def _prepared(self, settings: Settings | None) -> tuple[ModelOptions, Intake]:
        if settings is None or settings is self.settings:
            return self._options, self._intake
        name = msgspec.json.encode(settings)
        if name not in self._earlier:
            self._earlier[name] = self._prepare(settings)
        return self._earlier[name]

    def new(self, settings: Settings | None = None) -> Scorer:
        """A model that has seen nothing of the input. `settings` replace the worker's own."""
        if self._start is not None:
            return self.restore(self._start, settings)
        options, intake = self._prepared(settings or None)  # A new model has none stored.
        return Scorer(Model((), options), intake)

    def restore(self, data: bytes, settings: Settings | None = None) -> Scorer:
        """Raises ModelFileError if the model cannot take the settings."""
        options, intake = self._prepared(settings)
        return Scorer.from_bytes(data, intake, options)

    def fetch_schemas(self, values: Sequence[bytes | None]) -> None:
        """Raise RegistryUnavailableError now, rather than when some models have had their part."""
        if self._has_registry:
            one_of_each = {
                value[:_SCHEMA_ID_END]: value for value in values if value and not value[0]
            }
            self._intake.decode(list(one_of_each.values()))

    def load_kernels(self) -> Scored:
        """Run a throw-away model, so that compiling cannot outlast a transaction or a session."""
        rows = np.random.default_rng(0).normal(size=(400, 3))
        rows[::7, 0] = np.nan
        rows[-1] = 100.0
        messages = [
            msgspec.json.encode(dict(zip("abc", row, strict=True))) for row in rows.tolist()
        ]
        quick = self._options.model_copy(update={"warmup": 32, "predict": (), "freeze_after": None})
        return Scorer(Model((), quick), _SilentIntake()).process_messages(
            messages, "", 0, range(len(rows))
        )

    def load_kernels_for(self, values: Sequence[bytes | None]) -> bool:
        """The same for readings, if the input's first messages hold some; say whether they do."""
        if not (values and self._samples_left):
            return False
        self._samples_left -= 1
        if not isinstance(form := detect(values[0]), ReadingsFormat):
            return False
        self._samples_left = 0
        rehearse(form, values[0])
        return True


def stored_settings(scorer: Scorer) -> Settings:
    """The settings that a model holds in itself."""
    return settings_of(scorer.model.options) | dict(scorer.choice.notes["settings"])


def _group(kind: type[Group], settings: Settings) -> Group:
    try:
        return kind(**{name: settings[name] for name in kind.model_fields.keys() & settings.keys()})
    except ValidationError:
        raise ModelFileError("the settings in its checkpoint are not valid") from None


class _SilentIntake(Intake):
    def say_once(self, subject: object, level: int, message: str) -> None:
        pass

    def announce(self, choice: FieldChoice) -> None:
        pass
