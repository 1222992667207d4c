"""Compiled reading of decimal numbers, to the very float that Python would give."""

import numpy as np

from streamnet.compiled import inline_kernel, inner_kernel
from streamnet.records.readings.hashes import Bytes

_FAILED = -1
_ZERO, _NINE, _MINUS, _PLUS, _POINT, _E = b"09-+.e"
_LOWER_CASE = 0x20
_MOST_DIGITS = 19  # What 64 bits hold.
_EXACT_INTEGERS = np.uint64(2**53)
_MOST_POWER = 60
# Each power of ten as the sum of two floats. Up to 1e22 the first is exact.
_POWERS = np.array([float(10**n) for n in range(_MOST_POWER + 1)])
_POWER_RESTS = np.array([float(10**n - int(float(10**n))) for n in range(_MOST_POWER + 1)])


@inline_kernel
def read_digits(text: Bytes, at: int, digits: np.uint64) -> tuple[np.uint64, int]:
    """An unsigned index spares numba's check for a negative one."""
    while _ZERO <= text[np.uint64(at)] <= _NINE:
        digits = digits * np.uint64(10) + np.uint64(text[np.uint64(at)] - _ZERO)
        at += 1
    return digits, at


@inline_kernel
def read_number(text: Bytes, at: int) -> tuple[float, int]:
    """The number at `at` and its end. The end is -1 if there is none, or it is a hard one."""
    negative = text[at] == _MINUS
    first = at + negative
    digits, at = read_digits(text, first, np.uint64(0))
    count, power, whole_end = at - first, 0, at
    if count == 0 or (count > 1 and text[first] == _ZERO):
        return 0.0, _FAILED
    if text[at] == _POINT:
        digits, at = read_digits(text, at + 1, digits)
        power = whole_end + 1 - at
        if power == 0:
            return 0.0, _FAILED
        count -= power
        while count > _MOST_DIGITS and (text[first] == _ZERO or text[first] == _POINT):
            count -= text[first] == _ZERO
            first += 1
    if text[at] | _LOWER_CASE == _E:
        sign = text[at + 1]
        first = at + 1 + (sign in (_MINUS, _PLUS))
        exponent, at = read_digits(text, first, np.uint64(0))
        if not 0 < at - first <= 3:
            return 0.0, _FAILED
        power += -int(np.int64(exponent)) if sign == _MINUS else int(np.int64(exponent))
    if count > _MOST_DIGITS or abs(power) > _MOST_POWER:
        return 0.0, _FAILED
    if digits <= _EXACT_INTEGERS and abs(power) <= 22:  # Both are exact, so one rounding is right.
        whole = float(np.int64(digits))
        value = whole * _POWERS[power] if power >= 0 else whole / _POWERS[-power]
    else:
        value = _scale_with_care(digits, power)
    if negative and (value != 0 or at != whole_end):  # As an integer, -0 is 0.
        value = -value
    return value, _FAILED if value != value else at


@inline_kernel
def _product_error(a: float, b: float) -> float:
    """Exactly what rounding takes from a * b (Dekker 1971)."""
    a_split, b_split = a * 134217729.0, b * 134217729.0
    a_high, b_high = a_split - (a_split - a), b_split - (b_split - b)
    a_low, b_low = a - a_high, b - b_high
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


@inner_kernel
def _scale_with_care(digits: np.uint64, power: int) -> float:
    """digits × 10^power in twice the precision; NaN if that is too near a tie to round."""
    high = float(digits)
    if power == 0:
        return high
    low = float(np.int64(digits - np.uint64(high)))
    scale, rest = _POWERS[abs(power)], _POWER_RESTS[abs(power)]
    if power > 0:
        rough = high * scale
        correction = _product_error(high, scale) + high * rest + low * scale
    else:
        rough = high / scale
        correction = (
            high - rough * scale - _product_error(rough, scale) + low - rough * rest
        ) / scale
    margin = rough * 1e-28
    value = rough + (correction - margin)
    return float(value if value == rough + (correction + margin) else np.nan)
