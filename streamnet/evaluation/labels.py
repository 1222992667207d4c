"""Labels as people write them. One that could mean either thing is refused, never guessed."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from streamnet.arrays import Ints
from streamnet.errors import InputError, SettingsError
from streamnet.evaluation.options import LabelOptions

UNLABELLED, NORMAL, ANOMALY = -1, 0, 1

_BLANKS = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null"}
_ANSWERS = dict.fromkeys(["0", "false", "no", "n"], NORMAL) | dict.fromkeys(
    ["1", "true", "yes", "y"], ANOMALY
)
_NORMAL_WORDS = {"normal", "nominal", "ok", "good", "healthy", "valid", "benign", "inlier", "pass"}
_ANOMALY_WORDS = {"anomaly", "anomalous", "abnormal", "outlier", "bad", "invalid", "error"}
_ANOMALY_WORDS |= {"fault", "faulty", "fail", "failed", "failure", "attack", "fraud", "alarm"}
_WORDS = dict.fromkeys(_NORMAL_WORDS, NORMAL) | dict.fromkeys(_ANOMALY_WORDS, ANOMALY)
_NEGATIONS = {"no", "not", "non"}
_WHOLE_NUMBER = re.compile(r"\+?(-?\d+)(?:[.,]0{1,2}|\.0*)?")
_MOST_LISTED = 6
_ADVICE = "name the labels with --anomalous VALUE or --normal VALUE"


class Labels:
    """Reads one column's values as NORMAL, ANOMALY or UNLABELLED."""

    def __init__(self, column: str, options: LabelOptions) -> None:
        self.column = column
        self._given = _given(options)
        # Naming only the anomalies says that the rest is normal, and the other way round.
        self._otherwise = {(True, False): NORMAL, (False, True): ANOMALY}.get(
            (bool(options.anomalous), any(map(_plain, options.normal)))
        )
        self._known = {} if options.anomalous or self._otherwise else _obvious(column)
        self._meanings: dict[str, int] = {}

    def read(self, values: Sequence[object], rows: Iterable[int]) -> Ints:
        """What each value means. `rows` are their row numbers, for errors."""
        return np.array(list(map(self._read_one, values, rows)), dtype=np.int64)

    def finish(self) -> None:
        """Refuse what only the whole column shows to be a mistake, or to be ambiguous."""
        for label in sorted(self._given.keys() - self._meanings.keys()):
            if label:
                raise SettingsError(
                    f"no record has the label {label!r}; {self.column!r} holds {self._listing()}"
                )
        found = Counter(self._meanings.values())
        if found[ANOMALY] and found[UNLABELLED] and not found[NORMAL]:
            raise InputError(
                f"{self.column!r} holds only anomalies and blanks; "
                "if a blank means normal, add --normal ''"
            )
        if not found[ANOMALY] and not found[NORMAL]:
            raise InputError(f"{self.column!r} holds no labels; name another column with --label")

    def _read_one(self, value: object, row: int) -> int:
        label = _plain(value)
        if label not in self._meanings:
            self._meanings[label] = self._meaning(label, row)
        return self._meanings[label]

    def _meaning(self, label: str, row: int) -> int:
        if label in self._given:
            return self._given[label]
        if not label:
            return UNLABELLED
        meaning = self._known.get(label, self._otherwise)
        if meaning is None:
            raise InputError(
                f"row {row}: the label {label[:40]!r} in {self.column!r} could mean a normal "
                f"record or an anomaly; {_ADVICE}"
            )
        return meaning

    def _listing(self) -> str:
        listed = ", ".join(repr(label[:40]) for label in list(self._meanings)[:_MOST_LISTED])
        return listed + (" and more" if len(self._meanings) > _MOST_LISTED else "")


def looks_like_labels(column: str) -> bool:
    """Whether a column's name suggests that it holds the answer rather than a reading."""
    return _name_words(column) - {"is"} in [{"label"}, {"class"}, {"anomaly"}, {"outlier"}]


def _given(options: LabelOptions) -> dict[str, int]:
    anomalous, normal = set(map(_plain, options.anomalous)), set(map(_plain, options.normal))
    if both := anomalous & normal:
        raise SettingsError(f"--anomalous and --normal both name {min(both)!r}; choose one")
    return dict.fromkeys(anomalous, ANOMALY) | dict.fromkeys(normal, NORMAL)


def _obvious(column: str) -> dict[str, int]:
    """Under a name such as `is_ok` or `no_fault`, a yes may well mean normal."""
    doubtful = _name_words(column) & (_NORMAL_WORDS | _NEGATIONS)
    return _WORDS if doubtful else _WORDS | _ANSWERS


def _name_words(column: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", column)}


def _plain(value: object) -> str:
    """One spelling for `1`, `1.0` and `1,00`, for any letter case, and for every kind of blank."""
    text = "" if value is None else str(value).strip().casefold().replace("−", "-")
    if text in _BLANKS:
        return ""
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text
