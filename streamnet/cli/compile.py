"""`streamnet compile`: fill the cache of kernels for every command."""

import logging

from pydantic import Field

from streamnet.cli.logs import progress_log
from streamnet.cli.precompile.plan import PARTS
from streamnet.cli.precompile.reporting import compile_parts
from streamnet.cli.settings import CommandSettings
from streamnet.jit.processors import PORTABLE, runnable

log = logging.getLogger(__name__)


class Settings(CommandSettings):
    """Compiling"""

    portable: bool = Field(
        False, description="for an image: compile for any processor, and again for those with AVX2"
    )


def main(settings: Settings) -> int:
    if not settings.portable:
        progress_log.info("compiling the kernels for this machine")
        compile_parts(PARTS, {})
        return 0
    for processor in _portable_processors():
        progress_log.info("compiling the kernels for %s processors", processor)
        compile_parts(PARTS, {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""})
    return 0


def _portable_processors() -> list[str]:
    """Kernels are compiled by running them, so this machine must be able to."""
    from llvmlite import binding

    if not binding.get_process_triple().startswith("x86_64"):
        return runnable("")
    processors = runnable(binding.get_host_cpu_features().flatten())
    if len(processors) < len(PORTABLE):
        log.warning("this processor lacks AVX2, so only the slower, generic kernels are compiled")
    return processors
