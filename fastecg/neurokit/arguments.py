"""The forms in which NeuroKit2 takes signals, peaks and the names of methods."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fastecg.errors import InputError
from fastecg.kernels.base.jit import Doubles, Ints
from fastecg.readers.objects import as_signal

R_PEAKS = "ECG_R_Peaks"
# NeuroKit2's cleaners and detectors, under all their spellings. Each of them runs ours.
PIPELINES = """nk nk2 neurokit neurokit2 auto biosppy pantompkins pantompkins1985 hamilton hamilton2002 elgendi
    elgendi2010 elgendi2013 engzee engzee2012 engzeemod engzeemod2012 vg vgraph fastnvg emrich emrich2023 koka
    koka2022 templateconvolution nabian nabian2018 gamboa gamboa2008 ssf slopesumfunction zong zong2003 wqrs christov
    christov2004 manikandan manikandan2012 kalidas kalidas2017 swt khamis khamis2016 unsw martinez martinez2004
    rodrigues rodrigues2020 rodrigues2021 asi promac all""".split()  # noqa: SIM905


def known_method(method: object, names: Iterable[str]) -> str:
    if not isinstance(method, str) or method.lower() not in names:
        raise InputError(f"unknown method {method!r}; use one of {', '.join(names)}")
    return method.lower()


def one_lead(signal: Any) -> Doubles:
    if isinstance(signal, pd.DataFrame) and signal.shape[1] > 1:
        signal = signal[next((name for name in ("ECG_Clean", "ECG_Raw", "ECG") if name in signal), list(signal))]
    values = as_signal(signal)
    if values.ndim == 2 and 1 not in values.shape:
        raise InputError(f"NeuroKit2's calls take one lead, not shape {values.shape}; fastecg.delineate takes several")
    return values.reshape(-1).astype(np.float64, copy=False)


def peak_positions(peaks: Any, key: str = R_PEAKS) -> Ints:
    """From positions, a column of zeros and ones, or a dictionary, table or (table, dictionary) that holds either."""
    if isinstance(peaks, tuple) and len(peaks) == 2 and isinstance(peaks[1], dict):
        peaks = peaks[1]
    if isinstance(peaks, dict | pd.DataFrame):
        name = key if key in peaks else next((name for name in peaks if key == R_PEAKS and "Peaks" in str(name)), None)
        if name is None:
            raise InputError(f"there is no {key!r} among {', '.join(map(str, peaks))}")
        peaks = peaks[name]
    values = np.asarray(peaks, float).reshape(-1)
    if len(values) > 2 and ((values == 0) | (values == 1)).all():
        return np.flatnonzero(values)
    return np.rint(values[np.isfinite(values)]).astype(np.int64)


def flags(positions: dict[str, Any], length: int) -> dict[str, Ints]:
    """For each list of positions, a column of zeros with ones there."""
    table = np.zeros((len(positions), length), np.int64)
    for column, places in zip(table, positions.values(), strict=True):
        places = np.asarray(places, float)
        column[places[np.isfinite(places)].astype(np.int64)] = 1
    return dict(zip(positions, table, strict=True))


def show_marks(signal: Doubles, rate: float, marks: dict[str, Any]) -> None:
    from matplotlib import pyplot

    axes = pyplot.subplots()[1]
    axes.plot(np.arange(len(signal)) / rate, signal, color="0.3", linewidth=0.8)
    for name, column in flags(marks, len(signal)).items():
        axes.plot(np.flatnonzero(column) / rate, signal[column > 0], "o", markersize=4, label=name)
    axes.set_xlabel("Time (s)")
    if marks:
        axes.legend(loc="upper right")
