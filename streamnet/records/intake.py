"""What all the models of a process share: the settings, the decoder, and what has been said."""

import logging
import shlex
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.errors import SettingsError
from streamnet.online.options import ModelOptions
from streamnet.patterns import has_wildcard, matching
from streamnet.records.fields import names
from streamnet.records.fields.choice import FieldChoice
from streamnet.records.fields.codes import suspected_codes
from streamnet.records.fields.notes import BLANK, TEXT
from streamnet.records.options import (
    KAFKA_KEY,
    KAFKA_TIMESTAMP,
    NO_TIME,
    RecordOptions,
    RegistryOptions,
)
from streamnet.records.rows import Block
from streamnet.records.source_watch import SourceWatch
from streamnet.records.stamps import Envelopes
from streamnet.records.values import Message

logger = logging.getLogger(__name__)

_MOST_REMARKS = 100
_MOST_CHOICES = 5
_CODE_SAMPLE = 512
_CODE_SAMPLES = 20
_FORMAT_SAMPLES = 200

_KINDS = ("counter", "gauge", "angle", "zero_if_absent")


def kind_patterns(options: ModelOptions) -> list[tuple[str, str]]:
    """Each pattern that says what kind a feature is, after its flag."""
    return [
        ("--" + kind.replace("_", "-"), pattern)
        for kind in _KINDS
        for pattern in getattr(options, kind)
    ]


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
        self._formats_left = _FORMAT_SAMPLES
        self._sample: list[Floats] = []
        self._sample_rows = 0
        self._sample_features: tuple[str, ...] = ()
        self._sources = SourceWatch()
        self._counts: Counter[str] = Counter()
        self._units: dict[str, str] = {}
        self._repeats: Counter[str] = Counter()
        self._logged: dict[str, int] = {}
        self._registry = None
        if registry and registry.registry_url:
            from streamnet.records.formats.registry import RegistryDecoder

            self._registry = RegistryDecoder(registry)

    def decode(self, messages: Sequence[Message]) -> Sequence[Message]:
        """Decode what needs the Schema Registry. Raises RegistryUnavailableError."""
        return self._registry.decode_all(messages) if self._registry else messages

    def may_sample(self) -> bool:
        """Whether to try a message against all formats, which is too slow to do for each key."""
        self._formats_left -= 1
        return self._formats_left >= 0

    def say_once(self, subject: object, level: int, message: str) -> None:
        if subject not in self._said and len(self._said) < _MOST_REMARKS:
            self._said.add(subject)
            logger.log(level, message)

    def say_few(self, subject: str, level: int, message: str) -> None:
        self._repeats[subject] += 1
        if self._repeats[subject] <= _MOST_CHOICES:
            logger.log(level, message)

    def count(self, subject: str, records: int, detail: str, unit: str = "record") -> None:
        """Count records that share a fault. Warn of the first, and at each tenfold rise."""
        self._counts[subject] += records
        self._units[subject] = unit
        if self._counts[subject] >= 10 * self._logged.get(subject, 0):
            self._logged[subject] = total = self._counts[subject]
            logger.warning("%s with %s so far: %s", names.counted(total, unit), subject, detail)

    def finish(self) -> None:
        """At the end of a file, say what is still unsaid."""
        self.report_codes()
        self._suggest_source(self._sources.finish())
        for subject, total in self._counts.items():
            if total > self._logged[subject]:
                logger.warning(
                    "in all, %s with %s", names.counted(total, self._units[subject]), subject
                )

    def announce(self, choice: FieldChoice) -> None:
        """Log a choice of features, unless it or several others have been logged."""
        features = frozenset(choice.features)
        if features not in self._choices and len(self._choices) < _MOST_CHOICES:
            self._choices.add(features)
            logger.info(choice.describe())

    def check_choice(self, choice: FieldChoice, model: ModelOptions) -> None:
        """Check the user's names against the fields that the records have had so far."""
        self.check_names(choice.known_names(), model)
        kinds = {pattern: flag for flag, pattern in kind_patterns(model)}
        for name, role in choice.notes["passed"].items():
            if name in model.predict:
                self.complain(f"--predict {name!r} is not a feature ({role})")
            elif names.find(name, self.options.features) and role in (TEXT, BLANK):
                self.complain(f"--features {name!r} has had no number", harmless=True)
            elif pattern := names.find(name, kinds):
                message = f"{kinds[pattern]} {name!r} is not a feature ({role})"
                self.complain(message, harmless=role in (TEXT, BLANK))

    def check_names(
        self, fields: Collection[str], model: ModelOptions | None = None, is_header: bool = False
    ) -> None:
        """Complain about the first of the user's names that matches none of `fields`."""
        options = self.options
        patterns = [("--features", pattern) for pattern in options.features]
        patterns += [("--ignore", pattern) for pattern in options.ignore]
        patterns += kind_patterns(model) if model else []
        exact = [
            ("--time", name) for name in options.time if name not in (NO_TIME, KAFKA_TIMESTAMP)
        ]
        exact += [("--by", name) for name in options.by if name != KAFKA_KEY]
        unmatched = [(flag, name) for flag, name in exact if names.find(name, fields) is None]
        unmatched += [(flag, name) for flag, name in patterns if not matching(name, fields)]
        unmatched += [("--predict", n) for n in (model.predict if model else ()) if n not in fields]
        for flag, name in unmatched:
            message = f"{flag} {name!r} matches no field; {names.suggestion(name, sorted(fields))}"
            # A wildcard is the way to ignore a field that only some records have.
            is_optional = flag == "--ignore" and has_wildcard(name)
            # The field may be absent for long, or belong to sources that have not yet been seen.
            may_come = flag == "--zero-if-absent" or bool(options.by and (flag, name) not in exact)
            self.complain(message, harmless=is_optional or (may_come and not is_header))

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

    def watch_sources(
        self, owner: object, block: Block, indices: Ints, envelopes: Envelopes | None
    ) -> None:
        """Look through one model's first records for sources that --by should tell apart."""
        self._suggest_source(self._sources.add(owner, block, indices, envelopes))

    def _suggest_source(self, field: str | None) -> None:
        if field is not None:
            message = (
                "the records seem to come from several sources, which are being learnt as one; "
                f"if {field} names them, add --by {shlex.quote(field)}"
            )
            self.say_once(message, logging.WARNING, message)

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
