"""How RR and QT vary from one normal beat to the next."""

from typing import NamedTuple

import numpy as np

from fastecg.kernels.base.jit import Ints
from fastecg.kernels.base.marks import QRS_ON, T_OFF
from fastecg.kernels.results.variability import variabilities
from fastecg.measuring.beat_table import BeatTable


class Variability(NamedTuple):
    """`Measurement` has each part as an attribute, and describes it."""

    sdnn_ms: float
    rmssd_ms: float
    qt_sd_ms: float
    qt_variability_index: float


def variability(table: BeatTable, used: Ints, sample_ms: float, typical_qt_ms: float) -> Variability:
    """Of the intervals between two normal beats outside fibrillation. QT is that of the rows in `used`."""
    normal = (table.label == "N") & ~table.af
    nn_ms = np.full(len(normal), np.nan)
    np.copyto(nn_ms[1:], table.rr_ms[1:], where=normal[1:] & normal[:-1])
    qt_ms = (table.marks[:, T_OFF] - table.marks[:, QRS_ON])[used] * np.float64(sample_ms)
    values = np.empty(len(Variability._fields))
    variabilities(nn_ms, used, qt_ms, typical_qt_ms, values)
    return Variability(*values.tolist())
