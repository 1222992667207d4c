"""The parts into which compiling is cut, and which of them each command needs."""

from typing import NamedTuple

_SCORING = ("score", "evaluate", "run", "demo")
_SERVING = ("run", "demo")
_AGENTS = "streamnet.records.formats.agents"
# A command comes to these only after the usual kernels, and compiles them sooner itself.
_LATECOMERS = ("streamnet.evaluation", "streamnet.layout")


class Part(NamedTuple):
    """A function of `rehearsals`, by name.

    Attributes:
        size: about how many functions it compiles. Only the figure of progress depends on it.
        commands: those that always need it.
        modules: any command needs it, once it lacks a kernel of a module that starts so.
    """

    name: str
    size: int
    commands: tuple[str, ...] = ()
    modules: tuple[str, ...] = ()


# The longest first, so that the processes end together. Those that wait for others come last.
PARTS = (
    Part("sources", 200, _SCORING),
    Part("maps", 130, _SCORING),
    Part("joiner", 60, modules=("streamnet.records.readings", _AGENTS)),
    Part("otlp", 30, modules=(f"{_AGENTS}.otlp",)),
    Part("influx", 30, modules=(f"{_AGENTS}.influx",)),
    Part("imputer", 50, _SCORING),
    Part("results", 40, ("score", *_SERVING)),
    Part("layouts", 30),
    Part("fits", 40),
    Part("service", 20, _SERVING),
    Part("options", 30),
)


def parts_for(command: str, module: str) -> list[Part]:
    """What a command needs, if it has found a kernel of this module missing."""
    if module.startswith(_LATECOMERS):
        return []
    return [part for part in PARTS if command in part.commands or module.startswith(part.modules)]
