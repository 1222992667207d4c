"""Lets a program hear of kernels that are not in the cache. It does not import numba."""

from collections.abc import Iterator
from contextlib import contextmanager


class Watcher:
    """This one, which the library has, lets kernels compile in silence."""

    def missing(self, module: str) -> None:
        """A chance to fill the cache, which lacks a kernel of this module and is then read anew."""

    def compiling(self) -> None:
        """This process is about to compile a kernel."""

    def not_stored(self, folder: str, error: OSError) -> None:
        """It has compiled one that the cache could not take."""


_watchers = [Watcher()]


def watcher() -> Watcher:
    return _watchers[-1]


@contextmanager
def watching(new: Watcher) -> Iterator[None]:
    _watchers.append(new)
    try:
        yield
    finally:
        _watchers.remove(new)
