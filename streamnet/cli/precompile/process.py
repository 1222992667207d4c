"""A compiling process. It reads names of parts, one to a line, and rehearses each."""

import gc
import logging
import os
import sys

from numba.core import event

from streamnet.cli.precompile import rehearsals
from streamnet.cli.precompile.pool import COMPILED, READY
from streamnet.jit.misses import Watcher, watching

_ALLOCATIONS_PER_COLLECTION = 200_000  # The compiler makes many objects, and keeps most.


def _say(word: str) -> None:
    os.write(1, f"{word}\n".encode())  # Not `sys.stdout`, which a rehearsal may have replaced.


class _Counter(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        """Required by numba."""

    def on_end(self, _: object) -> None:
        _say(COMPILED)


class _MustStore(Watcher):
    def not_stored(self, folder: str, error: OSError) -> None:
        sys.exit(f"cannot write to {folder}: {error.strerror}; set NUMBA_CACHE_DIR to another")


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    logging.disable()
    with watching(_MustStore()), event.install_listener("numba:compile", _Counter()):
        _say(READY)
        for name in sys.stdin:
            getattr(rehearsals, name.strip())()
            _say(READY)


if __name__ == "__main__":
    main()
