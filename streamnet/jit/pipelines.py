"""How a kernel and its helpers pass through numba's compiler."""

from collections.abc import Callable
from typing import Any

from numba.core import compiler, typed_passes, untyped_passes

from streamnet.jit.libraries import HelperLibrary, KernelLibrary

_helpers: dict[tuple[Any, ...], Any] = {}
# These serve what no kernel has: `with`, closures, `raise`, literals and numba's own inlining.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.RewriteDynamicRaises,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.FindLiterallyCalls,
    untyped_passes.LiteralUnroll,
    untyped_passes.LiteralPropagationSubPipelinePass,
    untyped_passes.DeadBranchPrune,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
    typed_passes.DumpParforDiagnostics,
)


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [step for step in manager.passes if step[0] not in _NEEDLESS]
        return [manager]


class HelperPipeline(_Pipeline):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """numba asks anew for each kind of caller, though a helper inherits one flag at most."""
        state = self.state
        key = function, state.args, state.flags.forceinline
        if key not in _helpers:
            state.library = HelperLibrary(state.targetctx.codegen(), function.__qualname__)
            _helpers[key] = super().compile_extra(function)
        return _helpers[key]._replace(metadata={})  # numba notes each call's duration there.


class KernelPipeline(_Pipeline):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """Give the helpers their Python objects, as numba does for a kernel from the cache."""
        self.state.library = KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        result = super().compile_extra(function)
        for environment in result._find_referenced_environments():
            result.codegen.set_env(environment.env_name, environment)
        return result
