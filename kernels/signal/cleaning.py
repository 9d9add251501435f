"""A high-pass filter and a notch, run forward and backward so that they delay nothing."""

import numpy as np

from ..base.jit import Doubles, kernel

_NOTCH_QUALITY = 8.0


@kernel
def clean(values: Doubles, wander: float, mains: float) -> None:
    """Filter in place. Frequencies are in cycles for each sample, and the mains may be aliased.

    Both are second-order sections from the bilinear transform: Butterworth's high-pass, and a notch.
    """
    warped = np.tan(np.pi * wander)
    gain = 1 / (1 + np.sqrt(2) * warped + warped**2)
    high1, high2 = 2 * (warped**2 - 1) * gain, (1 - np.sqrt(2) * warped + warped**2) * gain
    folded = abs(mains - np.rint(mains))
    width = np.tan(np.pi * min(folded, 0.45) / _NOTCH_QUALITY) if folded > 30 * wander else 0.0
    passed, turn = 1 / (1 + width), -2 * np.cos(2 * np.pi * folded) * (1 - 1e-9)
    for direction in (1, -1):
        at = 0 if direction > 0 else len(values) - 1
        a = b = c = d = 0.0
        for _ in range(len(values)):
            scaled = gain * values[at]
            high = scaled + a
            a, b = b - 2 * scaled - high1 * high, scaled - high2 * high + 1e-200  # the constant bars subnormals
            values[at] = out = passed * high + c
            c, d = d + passed * turn * (high - out), passed * high - (2 * passed - 1) * out
            at += direction
