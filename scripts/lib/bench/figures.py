"""How figures are taken and shown."""

import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

REPEATS = 5
_UNITS = ((1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "bytes"))


class Row(NamedTuple):
    """A line of the main table. `met` is None where a figure is only reported."""

    work: str
    ours: str
    peer: str = ""
    result: str = ""
    need: str = ""
    met: bool | None = None

    def cells(self) -> list[str]:
        return [self.work, self.ours, self.peer, self.result]

    def verdict(self) -> str:
        return "" if self.met is None else f"needs {self.need}: {'met' if self.met else 'MISSED'}"


def medians(*measures: Callable[[], float]) -> list[float]:
    """Each measure's median. They take turns, so a change in the machine's speed hits all alike."""
    rounds = [[measure() for measure in measures] for _ in range(REPEATS)]
    return [statistics.median(figures) for figures in zip(*rounds, strict=True)]


def per_cpu_second(count: int, work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return count / (time.process_time() - began)


def race(work: str, ours: float, peer: str, theirs: float, need: float) -> Row:
    ratio = ours / theirs
    return Row(
        work, rate(ours), f"{peer}: {rate(theirs)}", f"{ratio:.1f}×", f"{need:g}×", ratio >= need
    )


def share(work: str, ours: float, other: str, theirs: float, need: float) -> Row:
    """As `race`, where the need is a part of the other's rate."""
    row = race(work, ours, other, theirs, need)
    return row._replace(result=f"{ours / theirs:.0%}", need=f"{need:.0%}")


def rate(per_second: float) -> str:
    return f"{rounded(per_second)}/s"


def size(count: float) -> str:
    unit, name = next(each for each in _UNITS if count >= each[0] or each[0] == 1)
    return f"{rounded(count / unit)} {name}"


def rounded(value: float) -> str:
    """Three significant digits, in full."""
    return f"{float(f'{value:.3g}'):,.10g}"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    escaped = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)
