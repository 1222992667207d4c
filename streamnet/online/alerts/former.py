"""The level that a feature had before a fault was accepted. Going back to it is no news."""

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import DAY, WEEK, State, structure
from streamnet.online.baseline.signals import move_to

_REMEMBERED = 4 * WEEK
_RAMP = DAY  # For so long, any level between the two is on the way back.
_NEAR = 3.5  # In usual jumps.
_BACK_FOR_GOOD = 30  # Records at the former level, after which the fault would be news again.

FORMER = structure(
    known="?",
    level="f8",
    accepted="f8",
    age="f8",  # The source's, when it was accepted.
    back="i4",
)


@inline_kernel
def accept_level(former: State, signals: State, anchor: float, age: float) -> None:
    """Make the present level the normal one, and remember the one before."""
    if not former.known or abs(signals.fast - former.level) < _NEAR * signals.jump_size:
        former.level = signals.level
    former.known, former.accepted, former.age, former.back = True, signals.fast, age, 0
    move_to(signals, signals.fast, anchor)


@inline_kernel
def follow_return(former: State, signals: State, value: float, anchor: float, age: float) -> bool:
    """If the value has moved towards or between the two levels, move with it and say so."""
    near = _NEAR * signals.jump_size
    is_back = abs(value - former.level) <= near
    former.back = former.back + 1 if abs(signals.fast - former.level) <= near else 0
    if former.back > _BACK_FOR_GOOD or age - former.age > _REMEMBERED:
        former.known = False
    if abs(value - signals.level) <= near:
        return False
    on_the_way = (value > former.level) != (value > former.accepted) and age - former.age < _RAMP
    if is_back or abs(value - former.accepted) <= near:
        move_to(signals, former.level if is_back else former.accepted, anchor)
    elif on_the_way:
        move_to(signals, value, anchor)
    else:
        return False
    return True
