"""What is read at a beat's marks: amplitudes, uncertainties and quality."""

import numpy as np

from ..base.jit import Doubles, Floats, step
from ..base.marks import MARK_COUNT, P_OFF, P_ON, P_PEAK, QRS_OFF, QRS_ON, R_PEAK, T_PEAK
from .mark_order import Scale

READING_COUNT = 8
RR, P_AMPLITUDE, R_AMPLITUDE, T_AMPLITUDE, ST_LEVEL, P_PROBABILITY, T_PROBABILITY, QUALITY = range(READING_COUNT)
_ST_DELAY = 15  # samples: 60 ms after the J point
_ISOELECTRIC_LEAD = 3  # samples before the QRS onset, so that the 16 ms of the level end before it
_TOLERANCE = np.array([20, 12, 20, 12, 20, 12, 40, 20, 32]) / 4  # the error, in samples, that still counts as right
_LOG_TEN = 2.3  # an exponential error exceeds its 90% bound once in ten
_ROUNDING = 0.5  # input samples: the mark is rounded, and so is whatever it is compared with


@step
def _value(lead: Floats, position: float) -> float:
    """The signal between its samples, by a parabola. NaN outside it."""
    if not 0.5 <= position < len(lead) - 1.5:
        return np.nan
    at = int(position + 0.5)
    past = position - at
    return lead[at] + 0.5 * past * (lead[at + 1] - lead[at - 1] + past * (lead[at + 1] - 2 * lead[at] + lead[at - 1]))


@step
def _level(lead: Floats, position: float) -> float:
    """The mean of 16 ms about a position, which cancels most of the mains."""
    if not 2 <= position < len(lead) - 2:
        return np.nan
    at = int(position)
    return 0.25 * (lead[at - 1] + lead[at] + lead[at + 1] + lead[at + 2])


@step
def read_amplitudes(lead: Floats, marks: Doubles, readings: Doubles) -> None:
    """`marks` are at the working rate. P is read from its own ends, the rest from the level before the QRS."""
    isoelectric = _level(lead, marks[QRS_ON] - _ISOELECTRIC_LEAD)
    readings[P_AMPLITUDE] = _level(lead, marks[P_PEAK]) - 0.5 * (_level(lead, marks[P_ON]) + _level(lead, marks[P_OFF]))
    readings[R_AMPLITUDE] = _value(lead, marks[R_PEAK]) - isoelectric
    readings[T_AMPLITUDE] = _level(lead, marks[T_PEAK]) - isoelectric
    readings[ST_LEVEL] = _level(lead, marks[QRS_OFF] + _ST_DELAY) - isoelectric


@step
def rate_marks(marks: Doubles, spread: Floats, scale: Scale, uncertainty_ms: Doubles) -> float:
    """Fill the uncertainties. Returns the expected share of marks within tolerance, or NaN without any `spread`.

    The errors are taken to have exponential tails.
    """
    hits = 0.0
    count = 0
    for k in range(MARK_COUNT):
        uncertainty_ms[k] = np.nan
        if marks[k] == marks[k] and spread[k] == spread[k]:
            uncertainty_ms[k] = scale.ms * max(spread[k] * scale.stride, _ROUNDING)
            if k != R_PEAK:
                x = _LOG_TEN * _TOLERANCE[k] / (spread[k] + 1e-6)
                hits = hits + 1 - 1 / (1 + x * (1 + x * (0.5 + x / 6)))  # 1 - exp(-x)
                count += 1
    return hits / count if count else np.nan
