"""How RR and QT vary from one normal beat to the next."""

import numpy as np

from ..base.jit import Doubles, Ints, kernel, step

FEWEST_INTERVALS = 4
_STRAY_QT = 0.2  # a QT this share away from the typical one is a misplaced mark: one would outweigh all true variation
_LEAST_VARIANCE = 1e-12  # relative to the squared mean. Less is rounding, as in a paced or simulated rhythm


@step
def _variance(count: int, total: float, squares: float) -> float:
    """From sums of values that have been brought near 0."""
    return max(squares - total * total / count, 0.0) / (count - 1) if count >= FEWEST_INTERVALS else np.nan


@kernel
def variabilities(nn_ms: Doubles, used: Ints, qt_ms: Doubles, typical_qt_ms: float, out: Doubles) -> None:
    """Fill `out` with SDNN, RMSSD, the standard deviation of QT, and Berger's QT variability index.

    `nn_ms` (beats,) is the interval before each beat, or NaN unless both beats are normal. `qt_ms` has a value
    for each beat in `used`.
    """
    count = steps = 0
    first = total = squares = step_squares = 0.0
    for beat in range(len(nn_ms)):
        if nn_ms[beat] > 0:
            first = first if count else nn_ms[beat]
            count += 1
            total += nn_ms[beat] - first
            squares += (nn_ms[beat] - first) * (nn_ms[beat] - first)
            if beat and nn_ms[beat - 1] > 0:
                steps += 1
                step_squares += (nn_ms[beat] - nn_ms[beat - 1]) * (nn_ms[beat] - nn_ms[beat - 1])
    out[0] = np.sqrt(_variance(count, total, squares))
    out[1] = np.sqrt(step_squares / steps) if steps >= FEWEST_INTERVALS - 1 else np.nan

    count = 0
    qt_total = qt_squares = rate_total = rate_squares = 0.0
    for slot in range(len(used)):
        qt = qt_ms[slot] / typical_qt_ms - 1
        rate = first / nn_ms[used[slot]] - 1
        if abs(qt) <= _STRAY_QT and nn_ms[used[slot]] > 0:
            count += 1
            qt_total += qt
            qt_squares += qt * qt
            rate_total += rate
            rate_squares += rate * rate
    qt_variance = _variance(count, qt_total, qt_squares)
    rate_variance = _variance(count, rate_total, rate_squares)
    out[2] = typical_qt_ms * np.sqrt(qt_variance)
    out[3] = np.nan
    if qt_variance > _LEAST_VARIANCE and rate_variance > _LEAST_VARIANCE:
        ratio_of_means = (count + rate_total) / (count + qt_total)
        out[3] = np.log10(qt_variance / rate_variance * ratio_of_means * ratio_of_means)
