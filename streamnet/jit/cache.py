"""Where compiled kernels are kept, and when they are stale."""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from streamnet.jit import misses
from streamnet.jit.processors import runnable

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from streamnet\.?([\w.]*) import (.*)", re.MULTILINE)


@functools.cache
def _imports(file: Path) -> list[Path]:
    """The package's files that a file imports at its top level."""
    found = []
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*module.split("."))
        found += [base.with_suffix(".py"), *(base / f"{name}.py" for name in names.split(", "))]
    return [path for path in found if path.is_file()]


@functools.cache
def _stamp(file: Path) -> bytes:
    """A digest of a file and all that it imports, whose kernels and constants it may hold."""
    files = [file]
    for each in files:
        files.extend(path for path in _imports(each) if path not in files)
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Finds a kernel's cache, and mends two habits of numba's own locators.

    They miss changes to kernels in other files, which leaves stale code after an upgrade, and
    they ignore a cache that cannot be written, as in a container with a read-only root.
    """

    def __init__(self, file: str) -> None:
        self._py_file = file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(file)

    def get_cache_path(self) -> str:
        if numba.config.CACHE_DIR:  # By content, so that several installs can share the folder.
            return str(Path(numba.config.CACHE_DIR, self.get_source_stamp().hex()[:24]))
        return _cache_folder(Path(self._py_file).parent)

    def get_source_stamp(self) -> bytes:
        return _stamp(Path(self._py_file))

    def get_disambiguator(self) -> str:
        return "kernel"


@functools.cache
def _cache_folder(package: Path) -> str:
    subfolder = _Locator.get_suitable_cache_subpath(str(package / "__init__.py"))
    beside = package / "__pycache__"
    if os.access(beside if beside.exists() else package, os.W_OK) or any(beside.glob("*.nbi")):
        return str(beside)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(home, "streamnet", subfolder))


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """One kernel's machine code, for each signature and processor."""

    _impl_class = _CacheImpl

    def _load_overload(self, signature: Any, context: Any) -> Any:
        """Code for this very processor, or else the best portable code that it can run."""
        _, own, digests = self._index_key(signature, context.codegen())
        system, _, features = own
        portable = runnable(features) if numba.config.CPU_NAME is None else []
        for processor in (own, *((system, name, "") for name in portable)):
            if data := self._cache_file.load((signature, processor, digests)):
                return self._impl.rebuild(context, data)
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            self._remove_stale_code()
            super().save_overload(signature, data)
        except OSError as error:  # The kernel still works; the next process compiles it again.
            misses.watcher().not_stored(self.cache_path, error)

    def _remove_stale_code(self) -> None:
        """numba writes the index first, so it could name code of an earlier version as current."""
        if not self._cache_file._load_index():
            for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*.nbc"):
                path.unlink()

    def is_writable(self) -> bool:
        try:
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.cache_path).close()
        except OSError:
            return False
        return True

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other process compiles this kernel, and keep others waiting in turn.

        It spares them the work. And numba numbers its files without a lock, so two writers could
        leave one signature's code under the name of another.
        """
        path = Path(self.cache_path, f"{self._impl.filename_base}.lock")
        with contextlib.ExitStack() as files:
            with contextlib.suppress(OSError):  # It is read-only, or its file system has no locks.
                path.parent.mkdir(parents=True, exist_ok=True)
                _lock(files.enter_context(path.open("ab")).fileno())
            yield


def _lock(descriptor: int) -> None:
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX)
