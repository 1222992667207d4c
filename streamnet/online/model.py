"""The model: the one that the service, the files, the library and the demo all use."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from streamnet import clock, container, files
from streamnet.arrays import Floats
from streamnet.elastic.solver import Net
from streamnet.errors import InputError, ModelFileError
from streamnet.online.alerts.alert import Alert
from streamnet.online.answers import OK, Answers
from streamnet.online.batch import checked_rows
from streamnet.online.map_model import MapModel, Timer
from streamnet.online.net.fitting import Points
from streamnet.online.options import ModelOptions
from streamnet.online.reports import Event, MapView, Quality
from streamnet.online.scaling.units import Scaling
from streamnet.online.single_row import SingleRow
from streamnet.online.sources.monitor import Keys, Monitor
from streamnet.online.sources.table import SourceTable
from streamnet.online.state.file import pack_sections, unpack_sections


class Model:
    """An elastic map of a stream, and a baseline for each source, learnt one row at a time.

    The answers depend only on the rows and their order, not on how they are batched or on where
    the model was saved and loaded. A model is not safe to use from two threads at once.

    >>> rows = np.random.default_rng(0).normal(size=(1000, 2))
    >>> model = Model(["flow", "pressure"])
    >>> _ = model.process(rows)
    >>> model.score([[0.0, 0.5], [0.0, 9.0]]).anomaly.tolist()
    [False, True]

    Attributes:
        notes: facts that are stored with the model and mean nothing to it; they must suit JSON.
        on_resolve: wraps each re-solve, so that a caller can time it.
    """

    def __init__(self, features: Sequence[str], options: ModelOptions | None = None) -> None:
        self.notes: dict[str, Any] = {}
        self.on_resolve: Timer | None = None
        self._map = MapModel(options or ModelOptions())
        self._monitor = Monitor(self.options)
        self._single: SingleRow | None = None  # Whatever else changes the model must drop it.
        self.name = ""
        self.add_features(features)

    @property
    def name(self) -> str:
        """Tells this model's alert ids from those of others that see like records."""
        return self._name

    @name.setter
    def name(self, name: str) -> None:
        self._name, self._single = name, None

    @property
    def options(self) -> ModelOptions:
        """The model's settings."""
        return self._map.options

    @property
    def features(self) -> tuple[str, ...]:
        """The names of the rows' columns."""
        return tuple(self._map.features)

    @property
    def seen(self) -> int:
        """How many rows have been processed."""
        return self._map.seen

    @property
    def resolves(self) -> int:
        """How many times the maps have been solved anew."""
        return self._map.resolves

    @property
    def ready(self) -> bool:
        """Whether there is a map. It is built when the first row after the warm-up arrives."""
        return self._map.ready

    @property
    def warmup_left(self) -> int:
        """How many rows with a known feature the warm-up still needs."""
        return 0 if self.ready else max(self.options.warmup - self._monitor.warm_rows, 0)

    @property
    def threshold(self) -> float:
        """The score above which a row is an anomaly."""
        return self.options.threshold

    @property
    def center(self) -> Floats:
        """(d,) the origin of the scaled units: `user = center + scale * scaled`."""
        return self._map.scaling().center

    @property
    def scale(self) -> Floats:
        """(d,) the size of a scaled unit; 1 for a feature with no spread yet."""
        return self._map.scaling().scale

    @property
    def nbytes(self) -> int:
        """The memory in the model's arrays."""
        return self._map.nbytes + self._monitor.table.nbytes

    @property
    def source_table(self) -> SourceTable:
        """Each source's baselines. The service stores a large table apart from the rest."""
        return self._monitor.table

    @source_table.setter
    def source_table(self, table: SourceTable) -> None:
        self._single = None
        self._monitor.table = table

    def process(
        self, rows: ArrayLike, times: ArrayLike | None = None, keys: Keys | None = None
    ) -> Answers:
        """Score each of (n, d) rows and then learn it. NaN and infinite values are gaps.

        Args:
            times: each row's, as Unix seconds, datetime64 or datetimes; NaN or None for none.
            keys: the name of each row's source, if the stream has several.
        """
        table, seconds = self._checked_batch(rows, times, keys)
        self._single = None
        return self._monitor.process(self._map, table, seconds, keys, self.name, self.on_resolve)

    def score(
        self, rows: ArrayLike, times: ArrayLike | None = None, keys: Keys | None = None
    ) -> Answers:
        """Answer for each row as if it came next, and change nothing."""
        table, seconds = self._checked_batch(rows, times, keys)
        return self._monitor.score(self._map, table, seconds, keys, self.name)

    def learn_row(self, values: Sequence[float]) -> None:
        """As `process([values])` for d floats, but with no answers, and much sooner."""
        single = self._single or self._prepare_single()
        if single and single.room:
            single.learn(values)
        else:
            self.process([values])
            self._single = single and single.resumed()

    def score_row(self, values: Sequence[float]) -> float:
        """Likewise the score of `score([values])`; NaN for a row that has none."""
        if single := self._single or self._prepare_single():
            return single.score(values)
        answers = self.score([values])
        return float(answers.score[0]) if answers.status[0] == OK else math.nan

    def forget_alerts(self) -> None:
        """End the open alerts, which the caller reports itself. A fault that goes on opens anew."""
        self._monitor.forget_alerts(self._map)

    def take_alerts(self) -> list[Alert]:
        """The alerts that have opened or closed since the last call, in order."""
        return self._monitor.take_alerts()

    def open_alerts(self) -> list[Alert]:
        """The alerts that are open, as they stand now."""
        return self._monitor.open_alerts(self._map)

    def sources(self) -> list[str]:
        """The keys of the sources that it keeps a baseline for."""
        return [key for key in self._monitor.table.keys if key is not None]

    def declare_counters(self, names: Iterable[str]) -> None:
        """Say that these features are totals, as their format does. The user's options win."""
        self._single = None
        self._monitor.roles.declare(names, counter=True)

    def declare_gauges(self, names: Iterable[str]) -> None:
        """Say that these features are no totals."""
        self._single = None
        self._monitor.roles.declare(names, counter=False)

    def declare_sparse(self) -> None:
        """Say that a feature which regularly comes less often than others is no gap in between."""
        self._single = None
        self._monitor.is_sparse = True

    def add_features(self, names: Sequence[str]) -> None:
        """Add columns at the end. Each joins the map once it has had enough values."""
        features = [*self.features, *names]
        if isinstance(names, str) or len(set(features)) < len(features):
            raise InputError("features must be a list of names, each given once")
        self._single = None
        self._map.widen(list(names))
        self._monitor.widen(names)

    def drop_features(self, names: Sequence[str]) -> None:
        """Remove columns. It costs a new fit of the map, so drop many at a time."""
        dropped = set(names)
        kept = [place for place, name in enumerate(self.features) if name not in dropped]
        if len(kept) < len(self.features):
            self._single = None
            self._map.narrow(kept)
            self._monitor.narrow(kept, self._map)

    def take_events(self) -> list[Event]:
        """What has happened since the last call."""
        return self._map.take_events()

    def maps(self) -> list[MapView]:
        """A copy of each level's map; none while warming up."""
        return self._map.maps()

    def quality(self) -> Quality:
        """The recent quality figures."""
        return self._map.quality()

    def share(self) -> bytes:
        """This model's own dictionary, for other models to `pool`; empty while warming up."""
        return self._map.share()

    def pool(self, own_name: str, shares: Mapping[str, bytes]) -> None:
        """Solve the first map from this model's dictionary and the latest share of each other."""
        self._single = None
        self._map.pool(own_name, shares)

    def to_bytes(self) -> bytes:
        """The whole model, in the model file's format."""
        sections = {"options": self.options.model_dump(), "notes": self.notes}
        return pack_sections(
            sections | {"map": self._map.state(), "sources": self._monitor.state()}
        )

    @classmethod
    def from_bytes(cls, data: bytes, options: ModelOptions | None = None) -> Self:
        """The model that was stored. Options that are set replace its own, where they can."""
        sections = unpack_sections(data)
        try:
            own = ModelOptions(**sections["options"])
        except ValidationError:
            raise container.damaged("its settings are not valid") from None
        model = cls((), own.overridden(options) if options else own)
        model.notes = sections["notes"]
        model._map = MapModel.from_state(sections["map"], model.options)
        model._monitor = Monitor.from_state(sections["sources"], model._map)
        return model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, atomically."""
        files.write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str], options: ModelOptions | None = None) -> Self:
        """Read a model file; see `from_bytes`."""
        try:
            return cls.from_bytes(files.read_bytes(path), options)
        except ModelFileError as error:
            raise ModelFileError(f"cannot use the model {path}: {error}") from None

    @classmethod
    def from_fit(
        cls,
        features: Sequence[str],
        rows: Floats,
        center: Floats,
        scale: Floats,
        nets: Sequence[Net],
        options: ModelOptions | None = None,
        weights: Floats | None = None,
    ) -> Self:
        """A model that goes on from nets fitted to `(rows - center) / scale`."""
        model = cls(features, options)
        scaling = Scaling(np.array(center, dtype=np.float64), np.array(scale, dtype=np.float64))
        shares = np.ones(len(rows)) if weights is None else weights
        model._map.adopt_fit(scaling, nets, Points(model._checked(rows), shares))
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets `copy.deepcopy` and other libraries copy a model through its own format."""
        return type(self).from_bytes, (self.to_bytes(),)

    def _prepare_single(self) -> SingleRow | None:
        self._single = SingleRow.of(self._map, self._monitor, self.name)
        return self._single

    def _checked(self, rows: ArrayLike) -> Floats:
        return checked_rows(rows, len(self._map.features))

    def _checked_batch(
        self, rows: ArrayLike, times: ArrayLike | None, keys: Keys | None
    ) -> tuple[Floats, Floats | None]:
        table = self._checked(rows)
        seconds = None if times is None else clock.to_seconds(times, self.options.timezone)
        for name, given in (("times", seconds), ("keys", keys)):
            if given is not None and (isinstance(given, str) or len(given) != len(table)):
                raise InputError(f"{name} must be a list with one entry for each row")
        return table, seconds
