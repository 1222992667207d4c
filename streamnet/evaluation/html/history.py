"""Every record's values and expected band, on disk: only the end shows which ones get a chart."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.errors import StreamnetError
from streamnet.records.scored import Scored

VALUE, RATE, USUAL, MARGIN = range(4)


class Stretch(NamedTuple):
    """n consecutive records of d features. `cells` is (n, d, 4), by `VALUE` and the others."""

    features: tuple[str, ...]
    places: Ints
    sources: Ints
    times: Floats
    cells: Floats


class History:
    """`add` all batches, then read them any number of times, and `close`."""

    def __init__(self) -> None:
        with _explained():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._features: list[tuple[str, ...]] = []

    def add(self, scored: Scored, sources: Ints) -> None:
        if not len(sources):
            return
        extras = scored.answers.extras
        cells = np.stack([scored.rows, extras.rate, extras.usual, extras.margin], axis=-1)
        is_same = self._features and self._features[-1] == scored.features
        self._features.append(self._features[-1] if is_same else scored.features)
        with _explained():
            for table in (sources, scored.times, cells):
                np.save(self._file, table, allow_pickle=False)

    def __iter__(self) -> Iterator[Stretch]:
        self._file.seek(0)
        count = 0
        for features in self._features:
            sources, times, cells = (np.load(self._file) for _ in range(3))
            yield Stretch(features, count + np.arange(len(times)), sources, times, cells)
            count += len(times)

    def close(self) -> None:
        self._file.close()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StreamnetError(
            f"cannot keep the values for --html in a temporary file: {error.strerror or error}; "
            "set TMPDIR to a folder with more room"
        ) from None
