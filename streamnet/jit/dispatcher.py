"""What happens when a kernel is called with types that it has no code for yet."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from numba.core import registry, targetconfig
from numba.core.compiler_lock import global_compiler_lock

from streamnet.jit import misses
from streamnet.jit.cache import Cache


class _FillingCache(Cache):
    """After a miss it holds the kernel's lock in `claim`, until the caller lets go."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.claim = ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := super().load_overload(signature, context):
            return found
        # A kernel that calls this one holds a lock, which a watcher's processes might wait for.
        is_called_by_kernel = bool(targetconfig.ConfigStack())
        if not is_called_by_kernel and self.is_writable():
            misses.watcher().missing(self._py_func.__module__)
        self.claim.enter_context(self.locked())
        if found := super().load_overload(signature, context):
            return found
        misses.watcher().compiling()
        return None


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, **options)
        self._cache = _FillingCache(function)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._cache.claim:
            return super().compile(signature)
