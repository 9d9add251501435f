"""How RR and QT vary from one normal beat to the next."""

import math
from typing import NamedTuple

import numpy as np

from fastecg.kernels.base.jit import Ints
from fastecg.kernels.results.mark_order import QRS_ON, T_OFF
from fastecg.measuring.beat_table import BeatTable
from fastecg.waves import Values

_FEWEST_INTERVALS = 4
_STRAY_QT = 0.2  # a QT this share away from the median is a misplaced mark: one would outweigh all true variation


class Variability(NamedTuple):
    """`Measurement` has each part as an attribute, and describes it."""

    sdnn_ms: float
    rmssd_ms: float
    qt_sd_ms: float
    qt_variability_index: float


def variability(table: BeatTable, used: Ints, sample_ms: float) -> Variability:
    """Of the intervals between two normal beats outside fibrillation. QT is that of the rows in `used`."""
    normal = (table.label == "N") & ~table.af
    nn_ms = np.full(len(normal), np.nan)
    nn_ms[1:] = np.where(normal[1:] & normal[:-1], table.rr_ms[1:], np.nan)
    steps = _known(np.diff(nn_ms))
    rmssd = math.sqrt(steps @ steps / len(steps)) if len(steps) >= _FEWEST_INTERVALS - 1 else math.nan
    qt_ms = (table.marks[used, T_OFF] - table.marks[used, QRS_ON]) * sample_ms
    has_both = np.isfinite(qt_ms + nn_ms[used])
    qt_sd = index = math.nan
    if np.count_nonzero(has_both) >= _FEWEST_INTERVALS and 2 * len(_known(qt_ms)) >= len(used):
        qt_sd, index = _qt_variability(qt_ms[has_both], nn_ms[used[has_both]])
    return Variability(_deviation(_known(nn_ms)), rmssd, qt_sd, index)


def _qt_variability(qt_ms: Values, rr_ms: Values) -> tuple[float, float]:
    """The standard deviation, and Berger's index: log10 of QT's relative variance over the heart rate's."""
    middle = np.sort(qt_ms)[len(qt_ms) // 2]
    kept = abs(qt_ms - middle) <= _STRAY_QT * middle
    qt_ms, rate = qt_ms[kept], 1 / rr_ms[kept]
    qt_sd, rate_sd = _deviation(qt_ms), _deviation(rate)
    if not (qt_sd > 0 and rate.max() > rate.min()):
        return qt_sd, math.nan
    return qt_sd, 2 * math.log10(qt_sd / qt_ms.sum() * rate.sum() / rate_sd)


def _known(values: Values) -> Values:
    return values[np.isfinite(values)]


def _deviation(values: Values) -> float:
    if len(values) < _FEWEST_INTERVALS:
        return math.nan
    centred = values - values.sum() / len(values)
    return math.sqrt(centred @ centred / (len(values) - 1))
