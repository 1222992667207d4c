"""The model: the one that the service, the files, the library and the demo all use."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from streamnet import container, files
from streamnet.arrays import Floats
from streamnet.elastic.solver import Net
from streamnet.errors import InputError, ModelFileError
from streamnet.online import pooling, restart, storage
from streamnet.online.answers import Answers, blank_answers
from streamnet.online.filling.estimates import fill_gaps
from streamnet.online.filling.history import cleaned
from streamnet.online.fitting import Points, first_weights
from streamnet.online.frame import Frame, widened
from streamnet.online.options import ModelOptions
from streamnet.online.reports import Event, MapView, Quality
from streamnet.online.stream import Stream, Timer


@dataclass
class _Stored:
    options: dict[str, Any]
    notes: dict[str, Any]
    stream: Stream


class Model:
    """An elastic map of a stream, learnt one row at a time.

    The answers depend only on the rows and their order, not on how they are batched or on where
    the model was saved and loaded. A model is not safe to use from two threads at once.

    It is weak where only the order of rows is odd, and it takes anything that lasts, or that more
    than about an eighth of the rows do, for normal.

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
        self.options = options or ModelOptions()
        self.notes: dict[str, Any] = {}
        self.on_resolve: Timer | None = None
        self._stream = Stream.blank(self.options)
        self.add_features(features)

    @property
    def features(self) -> tuple[str, ...]:
        """The names of the rows' columns."""
        return tuple(self._stream.features)

    @property
    def seen(self) -> int:
        """How many rows have been processed."""
        return self._stream.seen

    @property
    def resolves(self) -> int:
        """How many times the maps have been solved anew."""
        return self._stream.resolves

    @property
    def ready(self) -> bool:
        """Whether there is a map. It is built when the first row after the warm-up arrives."""
        return self._stream.learnt is not None

    @property
    def warmup_left(self) -> int:
        """How many rows with a known feature the warm-up still needs."""
        return 0 if self.ready else max(self.options.warmup - self._stream.recent.clock, 0)

    @property
    def threshold(self) -> float:
        """The score above which a row is an anomaly."""
        return self.options.threshold

    @property
    def center(self) -> Floats:
        """(d,) the origin of the scaled units: `user = center + scale * scaled`."""
        return self._frame().center

    @property
    def scale(self) -> Floats:
        """(d,) the size of a scaled unit; 1 for a feature with no spread yet."""
        return self._frame().scale

    @property
    def nbytes(self) -> int:
        """The memory in the model's arrays."""
        return storage.size_of(self._stream)

    def process(self, rows: ArrayLike) -> Answers:
        """Score each of (n, d) rows and then learn it. NaN and infinite values are gaps."""
        return self._stream.process(
            self._checked(rows), self.options, self.on_resolve or nullcontext
        )

    def score(self, rows: ArrayLike) -> Answers:
        """Answer for each row as if it came next, and change nothing."""
        return self._stream.peek(self._checked(rows), self.options)

    def add_features(self, names: Sequence[str]) -> None:
        """Add columns at the end. Each joins the map once it has had enough values."""
        if isinstance(names, str) or len({*self.features, *names}) < len(self.features) + len(
            names
        ):
            raise InputError("features must be a list of names, each given once")
        self._stream.widen(list(names))

    def drop_features(self, names: Sequence[str]) -> None:
        """Remove columns, before the map is built."""
        if self.ready:
            raise InputError("features cannot be dropped once the map is built; pass gaps instead")
        dropped = set(names)
        self._stream.narrow([i for i, name in enumerate(self.features) if name not in dropped])

    def take_events(self) -> list[Event]:
        """What has happened since the last call."""
        events, self._stream.events = self._stream.events, []
        return events

    def maps(self) -> list[MapView]:
        """A copy of each level's map; none while warming up."""
        if (learnt := self._stream.learnt) is None:
            return []
        width, (center, scale) = len(self.features), map(np.nan_to_num, learnt.atlas.frame)
        origins = [center, *[np.zeros_like(center)] * (len(learnt.atlas.levels) - 1)]
        return [
            level.view(Frame(origin, scale), width)
            for level, origin in zip(learnt.atlas.levels, origins, strict=True)
        ]

    def quality(self) -> Quality:
        """The recent quality figures."""
        if (learnt := self._stream.learnt) is None:
            return Quality((), {}, {})
        errors, coverage = (
            {
                name: value
                for name, value in zip(self.features, part.tolist(), strict=False)
                if value == value
            }
            for part in learnt.filler.record()
        )
        return Quality(tuple(level.quality() for level in learnt.atlas.levels), errors, coverage)

    def share(self) -> bytes:
        """This model's own dictionary, for other models to `pool`; empty while warming up."""
        learnt = self._stream.learnt
        return pooling.share(learnt, self.features) if learnt else b""

    def pool(self, own_name: str, shares: Mapping[str, bytes]) -> None:
        """Solve the first map from this model's dictionary and the latest share of each other."""
        stream = self._stream
        if stream.learnt and not stream.is_frozen(self.options):
            pooling.pool(
                stream.learnt, stream.recent, self.features, own_name, shares, self.options
            )
            stream.resolves += 1

    def to_bytes(self) -> bytes:
        """The whole model, in the model file's format."""
        self._stream.recent.trim()
        return storage.pack_state(_Stored(self.options.model_dump(), self.notes, self._stream))

    @classmethod
    def from_bytes(cls, data: bytes, options: ModelOptions | None = None) -> Self:
        """The model that was stored. Options that are set replace its own, where they can."""
        stored = storage.unpack_state(data, _Stored)
        try:
            own = ModelOptions(**stored.options)
        except ValidationError:
            raise container.damaged("its settings are not valid") from None
        model = cls((), own.overridden(options) if options else own)
        model.notes, model._stream = stored.notes, stored.stream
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
        stream, rows = model._stream, model._checked(rows)
        frame = Frame(np.array(center, dtype=np.float64), np.array(scale, dtype=np.float64))
        frame.scale[np.isnan(rows).all(axis=0)] = np.nan
        scaled = frame.scaled(rows)
        trust = first_weights(scaled, suspicious=False)
        sample = Points(scaled, trust if weights is None else trust * weights / np.mean(weights))
        fill_gaps(stream.history, None, rows, blank_answers(rows, 0, 0), advance=True)
        stream.recent.fit_width(0)
        stream.remember(rows[-stream.recent.capacity :], model.options)
        stream.learnt = restart.start_from_fit(stream.recent, frame, nets, sample, model.options)
        stream.seen = len(rows)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets `copy.deepcopy` and other libraries copy a model through its own format."""
        return type(self).from_bytes, (self.to_bytes(),)

    def _frame(self) -> Frame:
        learnt, width = self._stream.learnt, len(self._stream.features)
        center, scale = learnt.atlas.frame if learnt else (np.empty(0), np.empty(0))
        usable = np.where(scale > 0, scale, 1.0)
        return Frame(widened(np.nan_to_num(center), width, 0.0), widened(usable, width, 1.0))

    def _checked(self, rows: ArrayLike) -> Floats:
        try:
            table = np.array(rows, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"rows must hold only numbers, with NaN for gaps: {error}") from None
        if table.ndim != 2 or table.shape[1] != len(self._stream.features):
            raise InputError(
                f"expected rows of shape (n, {len(self.features)}), not {table.shape}; "
                "pass one row as [row]"
            )
        return cleaned(table)
