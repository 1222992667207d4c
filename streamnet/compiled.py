"""The one way to compile a loop with numba.

No kernel uses fast-math: a model must go on from a snapshot, on a processor with wider or
narrower vectors, to the same results. Loops are therefore written to vectorise without
reordering sums.
"""

import functools
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays. It is cached on disk and releases the GIL."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so needs no reference counts.

    Counting references costs more than the arithmetic in a helper that runs once per record.
    """
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A lean kernel that is always merged into its caller, for the innermost helpers."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


@functools.cache
def _sources(module_name: str) -> frozenset[str]:
    """The files of a module and of the package's kernels and tuples that it imports, in depth."""
    module = sys.modules[module_name]
    imported = {
        value.__module__
        for value in vars(module).values()
        if hasattr(value, "py_func") or (isinstance(value, type) and issubclass(value, tuple))
    }
    ours = [name for name in imported - {module_name} if name.startswith("streamnet.")]
    return frozenset({str(module.__file__), __file__}.union(*map(_sources, ours)))


@functools.cache
def _stamp(module_name: str) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(_sources(module_name)):
        digest.update(Path(path).read_bytes())
    return digest.digest()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Finds a kernel's cache, and mends two habits of numba's own locators.

    They miss changes to kernels in other files, which leaves stale code after an upgrade, and
    they ignore a cache that cannot be written, as in a container with a read-only root.
    """

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function = function
        self._py_file = file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return _cache_folder(Path(self._py_file).parent)

    def get_source_stamp(self) -> bytes:
        return _stamp(self._function.__module__)

    def get_disambiguator(self) -> str:
        return "kernel"


@functools.cache
def _cache_folder(package: Path) -> str:
    subfolder = _Locator.get_suitable_cache_subpath(str(package / "__init__.py"))
    if numba.config.CACHE_DIR:
        return str(Path(numba.config.CACHE_DIR, subfolder))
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
