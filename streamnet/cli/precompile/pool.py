"""Starts the compiling processes, hands each a part after another, and follows their progress."""

import os
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress

from streamnet.cli.precompile.limits import most_processes
from streamnet.cli.settings import PREFIX
from streamnet.errors import StreamnetError

# What a process prints when it has compiled a function, and when it is free for a part.
COMPILED, READY = "compiled", "ready"
COMMAND = (sys.executable, "-P", "-m", "streamnet.cli.precompile.process")
_TICK_SECONDS = 1.0

Process = subprocess.Popen[bytes]
Lines = queue.SimpleQueue[tuple[Process, str | None]]


class CompileError(StreamnetError):
    """A compiling process has failed. What was compiled until then is in the cache."""


def rehearse(
    names: Sequence[str], on_progress: Callable[[int], None], variables: Mapping[str, str]
) -> int:
    """Run these parts with these further variables; return how many functions were compiled."""
    waiting, compiled = deque(names), 0
    lines: Lines = queue.SimpleQueue()
    with ExitStack() as stack:
        count = min(most_processes(), len(names))
        last_words = {stack.enter_context(_started(lines, variables)): "" for _ in range(count)}
        while last_words:
            on_progress(compiled)
            try:
                process, line = lines.get(timeout=_TICK_SECONDS)
            except queue.Empty:
                continue
            if process not in last_words:
                continue
            if line is None:
                raise CompileError(_failure(process.wait(), last_words[process]))
            if line == COMPILED:
                compiled += 1
            elif line != READY:
                last_words[process] = line or last_words[process]
            elif waiting:
                _send(process, waiting.popleft())
            else:
                process.kill()  # Its memory may be needed.
                del last_words[process]
    return compiled


@contextmanager
def _started(lines: Lines, variables: Mapping[str, str]) -> Iterator[Process]:
    """Ctrl-C does not reach its session, but ends it here. An orphan ends at its next line."""
    inherited = {name: text for name, text in os.environ.items() if not name.startswith(PREFIX)}
    try:
        process = subprocess.Popen(
            COMMAND,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=inherited | {"PYTHONPATH": os.pathsep.join(sys.path)} | dict(variables),
            start_new_session=True,
        )
    except OSError as error:
        raise CompileError(f"cannot start a compiling process: {error.strerror}") from None
    reader = threading.Thread(target=_read, args=(process, lines), daemon=True)
    with process:
        reader.start()
        try:
            yield process
        finally:
            process.kill()
            reader.join()


def _read(process: Process, lines: Lines) -> None:
    for line in process.stdout or ():
        lines.put((process, line.decode(errors="replace").strip()))
    lines.put((process, None))


def _send(process: Process, name: str) -> None:
    assert process.stdin
    with suppress(BrokenPipeError):  # Its reader is about to report the end.
        process.stdin.write(f"{name}\n".encode())


def _failure(status: int, last_words: str) -> str:
    if status < 0:
        return f"a compiling process was ended by signal {-status}, perhaps for lack of memory"
    return f"a compiling process failed: {last_words or f'exit status {status}'}"
