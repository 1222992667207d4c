"""The one way to compile a loop with numba.

No kernel uses fast-math, so no sum depends on the width of the processor's vectors.
"""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from streamnet\.?([\w.]*) import (.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It is cached on disk and releases the GIL."""
    return _compile(function, _nrt=True)  # Left unsaid, it would be taken from a lean caller.


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counts.

    Counting references costs more than the arithmetic in a helper that runs once per record.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A lean helper that is always merged into the kernel that calls it."""
    return _helper(function, _nrt=False, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """A lean helper that stays a function of its own, as it is large or seldom called."""
    return _helper(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A helper that may allocate arrays."""
    return _helper(function, _nrt=True)


def _helper(function: Function, **options: bool) -> Function:
    """Python calls a helper as plain Python. Sparing it an entry point saves much compiling."""
    register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    return function


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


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


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError:
            return  # The kernel still works; the next process compiles it again.
