"""How a kernel and its helpers pass through numba's compiler.

numba optimises each helper and makes machine code of it, and does both again in every caller, up to
the kernel. Only the kernel's code ever runs, so here a helper stops at LLVM's intermediate form.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler

_helpers: dict[tuple[Any, ...], Any] = {}


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into its callers."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # `KernelPipeline` does it.

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class HelperPipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """numba asks anew for each kind of caller, though a helper inherits one flag at most."""
        state = self.state
        key = function, state.args, state.flags.forceinline
        if key not in _helpers:
            state.library = _HelperLibrary(state.targetctx.codegen(), function.__qualname__)
            _helpers[key] = super().compile_extra(function)
        return _helpers[key]._replace(metadata={})  # numba notes each call's duration there.


class KernelPipeline(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Give the helpers their Python objects, as numba does for a kernel from the cache."""
        result = super().compile_extra(function)
        for environment in result._find_referenced_environments():
            result.codegen.set_env(environment.env_name, environment)
        return result
