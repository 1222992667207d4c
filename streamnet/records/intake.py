"""What all the models of a process share: the settings, the decoder, and what has been said."""

import logging
from collections.abc import Collection, Sequence

import numpy as np

from streamnet.arrays import Floats
from streamnet.errors import SettingsError
from streamnet.patterns import has_wildcard, matching
from streamnet.records.fields import names
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.codes import suspected_codes
from streamnet.records.options import RecordOptions, RegistryOptions
from streamnet.records.values import Message

logger = logging.getLogger(__name__)

_MOST_REMARKS = 100
_MOST_CHOICES = 5
_CODE_SAMPLE = 512
_CODE_SAMPLES = 20


class Intake:
    """Shared by Scorers, so that ten thousand models do not say the same thing ten thousand times.

    Nothing in it affects a result.
    """

    def __init__(
        self,
        options: RecordOptions | None = None,
        registry: RegistryOptions | None = None,
        *,
        strict: bool = True,
    ) -> None:
        """Unless `strict`, a name that matches no field is a warning: other keys may have it."""
        self.options = options or RecordOptions()
        self._strict = strict
        self._said: set[object] = set()
        self._choices: set[frozenset[str]] = set()
        self._samples_left = _CODE_SAMPLES
        self._sample: list[Floats] = []
        self._sample_rows = 0
        self._sample_features: tuple[str, ...] = ()
        self._registry = None
        if registry and registry.registry_url:
            from streamnet.records.formats.registry import RegistryDecoder

            self._registry = RegistryDecoder(registry)

    def decode(self, messages: Sequence[Message]) -> Sequence[Message]:
        """Decode what needs the Schema Registry. Raises RegistryUnavailableError."""
        return self._registry.decode_all(messages) if self._registry else messages

    def say_once(self, subject: object, level: int, message: str) -> None:
        if subject not in self._said and len(self._said) < _MOST_REMARKS:
            self._said.add(subject)
            logger.log(level, message)

    def announce(self, choice: FieldChoice) -> None:
        """Log a choice of features, unless it or several others have been logged."""
        features = frozenset(choice.features)
        if features not in self._choices and len(self._choices) < _MOST_CHOICES:
            self._choices.add(features)
            logger.info(choice.describe())

    def check_names(self, fields: Collection[str], predict: Collection[str] = ()) -> None:
        """Complain about the first of the user's names that matches none of `fields`."""
        given = {"--features": self.options.features, "--ignore": self.options.ignore}
        unmatched = [
            (flag, pattern)
            for flag, patterns in given.items()
            for pattern in patterns
            if not matching(pattern, fields)
        ]
        unmatched += [("--predict", name) for name in predict if name not in fields]
        for flag, name in unmatched:
            message = f"{flag} {name!r} matches no field; {names.suggestion(name, sorted(fields))}"
            # A wildcard is the way to ignore a field that only some records have.
            self.complain(message, flag == "--ignore" and has_wildcard(name))

    def complain(self, message: str, harmless: bool = False) -> None:
        if self._strict and not harmless:
            raise SettingsError(message)
        self.say_once(message, logging.WARNING, message)

    def watch(self, features: tuple[str, ...], rows: Floats) -> None:
        """Look through the first ten thousand rows or so for codes that stand for gaps."""
        if not self._samples_left:
            return
        if features != self._sample_features:
            self.report_codes()
            self._sample_features = features
        self._sample.append(rows)
        self._sample_rows += len(rows)
        if self._sample_rows >= _CODE_SAMPLE:
            self._samples_left = max(0, self._samples_left - self._sample_rows // _CODE_SAMPLE)
            self.report_codes()

    def report_codes(self) -> None:
        """Warn of codes in the rows watched since the last report."""
        sample, count = self._sample, self._sample_rows
        self._sample, self._sample_rows = [], 0
        if count < 8:
            return
        for code, found in suspected_codes(self._sample_features, np.concatenate(sample)).items():
            self.say_once(
                code,
                logging.WARNING,
                f"{code} looks like a code for missing values in {names.listing(found, 5)}; "
                f"if it is, add --missing-value {code}",
            )
