"""The level that a feature had before a fault was accepted. Going back to it is no news."""

from streamnet.compiled import inline_kernel
from streamnet.online.baseline.running import DAY, WEEK, State, structure
from streamnet.online.baseline.signals import accept_noise, move_to, relearn

_REMEMBERED = 4 * WEEK
_RAMP = DAY  # For so long, any level between the two is on the way back.
_NEAR = 3.5  # In usual jumps.
_OTHER_NOISE = 4.0  # Times the former noise, or so small a part of it.
_BACK_FOR_GOOD = 30  # Records at the former level, after which the fault would be news again.

FORMER = structure(
    known="?",
    level="f8",
    near="f8",  # How close to it counts as back.
    accepted="f8",
    age="f8",  # The source's, when it was accepted.
    back="i4",
)


@inline_kernel
def accept_level(former: State, signals: State, anchor: float, age: float) -> None:
    """Make the present level and noise the normal ones, and remember the level before."""
    if not former.known or abs(signals.fast - former.level) <= former.near:
        former.level, former.near = signals.level, _NEAR * signals.jump_size
    former.known, former.accepted, former.age, former.back = True, signals.fast, age, 0
    move_to(signals, signals.fast, anchor)
    accept_noise(signals)


@inline_kernel
def follow_return(former: State, signals: State, value: float, anchor: float, age: float) -> bool:
    """If the value has moved towards or between the two levels, move with it and say so."""
    near = former.near
    is_back = abs(value - former.level) <= near
    former.back = former.back + 1 if abs(signals.fast - former.level) <= near else 0
    if former.back > _BACK_FOR_GOOD or age - former.age > _REMEMBERED:
        former.known = False
    if abs(value - signals.level) <= max(near, _NEAR * signals.jump_size):
        return False
    on_the_way = (value > former.level) != (value > former.accepted) and age - former.age < _RAMP
    if is_back or abs(value - former.accepted) <= near:
        move_to(signals, former.level if is_back else former.accepted, anchor)
    elif on_the_way:
        move_to(signals, value, anchor)
    else:
        return False
    if not near / _OTHER_NOISE < _NEAR * signals.jump_size < near * _OTHER_NOISE:
        relearn(signals)  # The sizes are those of the fault.
    return True
