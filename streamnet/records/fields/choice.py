"""Which fields are features.

During the warm-up a numeric field is a feature at once, unless its name says otherwise. When the
warm-up ends, the choice settles: fields that turned out to be row numbers, timestamps, text or
strays are dropped. From then on a new field is on trial for a few values before it joins, so that
one odd record changes nothing. All of it depends only on the records and their order.
"""

import copy
import math
from collections.abc import Collection, Sequence
from typing import Any

from streamnet.errors import ModelFileError
from streamnet.patterns import fold
from streamnet.records.errors import BadRecordError
from streamnet.records.fields import names, trials
from streamnet.records.fields.notes import (
    BLANK,
    IGNORED,
    OVER_LIMIT,
    SOURCE,
    TEXT,
    TIME,
    UNLISTED,
    new_time_notes,
    open_notes,
)
from streamnet.records.fields.user_names import UserNames
from streamnet.records.limits import MAX_FEATURES, MAX_FIELDS
from streamnet.records.options import FieldOptions
from streamnet.records.values import MissingValues, Record

_REMEMBERED = 1024  # Once settled; a feed that invents names must not fill the memory.
_STRAY = 3  # A field with fewer numbers than this in the whole warm-up is not trusted.


class FieldChoice:
    """Chooses features as records arrive, and keeps its state up to date in `model_notes`."""

    def __init__(
        self,
        features: Sequence[str],
        model_notes: dict[str, Any],
        options: FieldOptions,
        wanted: Collection[str] = (),
        limit: int = MAX_FEATURES,
        kinds: Sequence[str] = (),
    ) -> None:
        """The names in `wanted`, and the patterns in `kinds`, are features however they look."""
        self.notes = open_notes(model_notes, settled=bool(features))
        self.user, self._limit = UserNames(self.notes, wanted), limit
        self._set_features(features)
        self._apply(options, list(kinds))
        self._spellings: tuple[int, dict[tuple[str, str], str]] = 0, {}
        self.missing = MissingValues(self.notes["settings"]["missing_value"])
        self.revision = 0  # Goes up whenever a field changes its role.

    def _set_features(self, features: Sequence[str]) -> None:
        self.features = tuple(features)
        self.columns = {name: column for column, name in enumerate(features)}

    def _apply(self, options: FieldOptions, kinds: list[str]) -> None:
        """Options that the user leaves out keep their stored values."""
        notes, stored = self.notes, self.notes["settings"]
        given = options.model_dump(mode="json", include=stored.keys() & options.model_fields_set)
        if stored | given == stored and kinds == notes["kinds"]:
            return
        is_new_time = any(given.get(each, stored[each]) != stored[each] for each in ("time", "by"))
        stored.update(given)
        notes["kinds"], notes["checked"], notes["records"] = kinds, False, 0
        if is_new_time:
            notes["time"].update(new_time_notes())
        known = self.known_names()
        excluded = self.user.excluded(known, known)
        if lost := [name for name in self.features if name in excluded]:
            raise ModelFileError(
                f"the saved model uses {names.listing(lost)}, which --features, --ignore, --time "
                "or --by leaves out; drop that option, or start a new model"
            )
        for name, role in list(notes["passed"].items()):
            if role in (IGNORED, UNLISTED, SOURCE, TIME) or self.user.overrides_values(name):
                del notes["passed"][name]
        for name, role in (excluded | dict.fromkeys(notes["time"]["fields"], TIME)).items():
            notes["trials"].pop(name, None)
            notes["passed"][name] = role

    def known_names(self) -> set[str]:
        return {*self.features, *self.notes["passed"], *self.notes["trials"]}

    def spelt(self, given: Sequence[str], role: str) -> list[str]:
        """The user's names for fields of this role, as the records spell them."""
        if self._spellings[0] != self.revision:
            self._spellings = self.revision, {}
        known = self._spellings[1]
        for name in given:
            if (name, role) not in known:
                among = sorted(n for n, each in self.notes["passed"].items() if each == role)
                known[name, role] = names.find(name, among) or name
        return [known[name, role] for name in given]

    def respell(self, record: Record) -> Record:
        """Give a field in use its usual name where this record differs only in case or spaces."""
        passed, on_trial = self.notes["passed"], self.notes["trials"]
        new = [n for n in record if n not in self.columns and n not in passed and n not in on_trial]
        if not new:
            return record
        in_use = [*self.features, *(n for n, role in passed.items() if role in (TIME, SOURCE))]
        absent = {fold(name): name for name in in_use if name not in record}
        usual = {name: absent.pop(fold(name), name) for name in sorted(new)}
        return type(record)((usual.get(name, name), value) for name, value in record.items())

    def observe(self, record: Record, may_grow: bool = True) -> list[str]:
        """Learn from a record, and return the features that it brings. Call `add` with them."""
        passed, on_trial = self.notes["passed"], self.notes["trials"]
        if not on_trial and record.keys() <= self.columns.keys():
            return []
        undecided = {
            name: self.missing.read(value)
            for name, value in record.items()
            if name in on_trial
            or (name not in self.columns and passed.get(name, TEXT) in (TEXT, BLANK))
        }
        first = [name for name in undecided if name not in on_trial and name not in passed]
        if first:
            self._meet(first, record, undecided)
        joining = [
            name for name, value in undecided.items() if self._judge(name, value) and may_grow
        ]
        joining.sort(key=names.natural_order)
        room = max(0, self._limit - len(self.features))
        for name in joining[room:] if self.notes["settled"] else ():
            self.reserve(name, OVER_LIMIT)
        return joining[:room]

    def _meet(self, first: list[str], record: Record, undecided: dict[str, float | None]) -> None:
        """Take the fields that the user excludes out of `undecided`."""
        spelt = self.user.spelt_among(self.columns) + self.user.spelt_among(self.notes["passed"])
        excluded = self.user.excluded(first, {*record, *spelt} if spelt else record)
        numeric = sum(_is_number(undecided[name]) for name in first if name not in excluded)
        if numeric > self._limit:
            raise BadRecordError(
                "limit",
                f"the record has {numeric:,} numeric fields, and the limit is {self._limit:,}; "
                "choose among them with --features",
            )
        if self.notes["settled"] and len(self.notes["trials"]) > _REMEMBERED:
            self.notes["trials"].clear()
        for name in sorted(excluded):
            self.reserve(name, excluded[name])
            del undecided[name]

    def _judge(self, name: str, value: float | None) -> bool:
        """Weigh one more value of a field, and say whether the field should now join."""
        trial = self.notes["trials"].get(name)
        if trial is None:
            return self._open_trial(name, value)
        trials.tally(trial, value)
        if name in self.columns:
            return False
        if trial["numbers"] < trials.ENOUGH_NUMBERS or not trials.is_mostly_numbers(trial):
            if trial["texts"] >= trials.TOO_MANY_TEXTS:
                self.reserve(name, "mostly text")
            return False
        if role := self._role_by_values(name, trial):
            self.reserve(name, role)
        return role is None

    def _open_trial(self, name: str, value: float | None) -> bool:
        role = self.notes["passed"].get(name)
        if value is None or not math.isfinite(value):
            is_text = value is None or role == TEXT
            self.reserve(name, TEXT if is_text else BLANK)
            return False
        if said := self.user.role_by_name(name, value):
            self.reserve(name, said)
            return False
        if self.notes["passed"].pop(name, None):
            self.revision += 1
        if len(self.notes["trials"]) < MAX_FIELDS:
            trials.tally(self.notes["trials"].setdefault(name, trials.new_trial()), value)
        return self.user.is_named(name) or not self.notes["settled"]

    def _role_by_values(self, name: str, trial: trials.Trial) -> str | None:
        if self.user.overrides_values(name):
            return None
        return trials.role_by_values(name, trial, self.notes["time"]["last"])

    def reserve(self, name: str, role: str) -> None:
        """Pass a field through for this reason, from now on."""
        passed = self.notes["passed"]
        self.notes["trials"].pop(name, None)
        room = _REMEMBERED if self.notes["settled"] else MAX_FIELDS
        has_room = name in passed or len(passed) < room or role in (TIME, SOURCE)
        if passed.get(name) != role and has_room:
            passed[name] = role
            self.revision += 1

    def may_be_text(self, feature: str) -> bool:
        """Whether a feature of the warm-up looks so far like a field of text, to be dropped."""
        trial = self.notes["trials"].get(feature)
        return trial is not None and not trials.is_mostly_numbers(trial)

    def is_undecided(self, name: str) -> bool:
        return name in self.notes["trials"] or self.notes["passed"].get(name) == BLANK

    def add(self, joining: Sequence[str]) -> None:
        self._set_features((*self.features, *joining))
        self.revision += 1
        for name in joining if self.notes["settled"] else ():
            self.notes["trials"].pop(name, None)

    def settle(self) -> list[str]:
        """End the warm-up, and return the features that are dropped."""
        on_trial = self.notes["trials"]
        judged = {
            n: on_trial[n] for n in self.features if n in on_trial and not self.user.is_named(n)
        }
        usual = max((trial["numbers"] for trial in on_trial.values()), default=0)
        roles = {name: self._role_by_values(name, trial) for name, trial in judged.items()}
        dropped = [
            name
            for name, trial in judged.items()
            if roles[name]
            or not trials.is_mostly_numbers(trial)
            or trial["numbers"] < min(_STRAY, usual / 4)
        ]
        if len(dropped) == len(self.features) == len(on_trial):
            dropped = []  # A model of a doubtful field is of more use than none.
        for name in dropped:
            if role := roles[name]:
                self.reserve(name, role)
        self._set_features([name for name in self.features if name not in dropped])
        for name in self.features:
            on_trial.pop(name, None)
        self.notes["settled"] = True
        self.revision += 1
        return dropped

    def as_settled(self) -> "FieldChoice":
        """A copy that shows what the choice would be if the warm-up ended now."""
        twin = copy.deepcopy(self)
        twin.settle()
        return twin

    def describe(self) -> str:
        """What was chosen and why, for the log."""
        by_role: dict[str, list[str]] = {}
        roles = dict.fromkeys(self.notes["trials"], "too few numbers so far") | self.notes["passed"]
        for name in sorted(roles, key=names.natural_order):
            by_role.setdefault(roles[name], []).append(name)
        why = "given by --features" if self.notes["settings"]["features"] else "the numeric fields"
        count = names.counted(len(self.features), "feature")
        passed = "; ".join(f"{names.listing(each)} ({role})" for role, each in by_role.items())
        chosen = f"{count}, {why}: {names.listing(self.features) or 'none'}"
        return f"{chosen}. Passed through: {passed}" if passed else chosen


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
