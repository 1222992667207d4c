"""What LLVM does with the code of a kernel and of its helpers.

numba optimises each helper and makes machine code of it, and does both again in every caller, up to
the kernel. Only the kernel's code ever runs, so here a helper stops at LLVM's intermediate form.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core import codegen


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Only put variables in registers. The kernel's own optimisation does all the rest."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())


class HelperLibrary(_Library):
    """Code that is only ever linked into a kernel."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # `KernelPipeline` does it.

    def finalize(self) -> None:
        self._finalized = True


def _callees_first(caller: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Add all the libraries that a caller needs. Any but a helper's holds its own callees."""
    for library in caller._linking_libraries:
        if library not in found:
            if isinstance(library, HelperLibrary):
                _callees_first(library, found)
            found[library] = None
    return found


class KernelLibrary(_Library):
    def finalize(self) -> None:
        """Link each helper once, and after all its callers: LLVM drops what nothing calls yet."""
        self._linking_libraries: list[Any] = list(reversed(_callees_first(self, {})))
        super().finalize()

    def _optimize_final_module(self) -> None:
        """One round at -O2. numba's two rounds, up to -O3, make our kernels no faster."""
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_interleaving = False  # Loops over features are too short for it.
        tuning.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
