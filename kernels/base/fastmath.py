"""Elementary functions of `Lanes`, good to a few parts in a million. A call to libm would not vectorise."""

import math

from .jit import step
from .simd import Lanes, binary_exponent, maximum, minimum, power_of_two, rint

_LN2 = math.log(2)


@step
def exp(value: Lanes) -> Lanes:
    """Arguments are clamped to [-60, 80], so results stay finite and clear of the slow subnormal range."""
    clamped = minimum(maximum(value, -60.0), 80.0)
    whole = rint(clamped * (1 / _LN2))
    rest = clamped - whole * _LN2
    series = 1 + rest * (1 + rest * (1 / 2 + rest * (1 / 6 + rest * (1 / 24 + rest * (1 / 120)))))
    return series * power_of_two(whole)


@step
def log(value: Lanes) -> Lanes:
    """Arguments below 1e-36 count as 1e-36."""
    positive = maximum(value, 1e-36)
    whole = binary_exponent(positive * math.sqrt(2))
    near_one = positive * power_of_two(-whole)
    ratio = (near_one - 1) / (near_one + 1)
    square = ratio * ratio
    return whole * _LN2 + ratio * (2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
