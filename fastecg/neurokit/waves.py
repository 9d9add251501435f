"""NeuroKit2's calls for delineation, cardiac phase and the whole pipeline."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastecg.delineation.pipeline import delineate
from fastecg.errors import InputError
from fastecg.kernels.base.jit import Doubles, Ints
from fastecg.medians import known_median
from fastecg.methods import DELINEATORS
from fastecg.neurokit.arguments import R_PEAKS, flags, known_method, one_lead, peak_positions, show_marks
from fastecg.neurokit.beats import ecg_clean, ecg_rate, peak_info
from fastecg.neurokit.quality import quality_of_samples
from fastecg.waves import Delineation

_PEAK_METHODS = ("peak", "peaks", "derivative", "gradient")
_FULL_METHODS = (
    "dwt",
    "discrete wavelet transform",
    "cwt",
    "continuous wavelet transform",
    "prominence",
    "peak-prominence",
    "emrich",
    "emrich2024",
)
_PEAK_KEYS = ("ECG_P_Peaks", "ECG_Q_Peaks", "ECG_S_Peaks", "ECG_T_Peaks", "ECG_P_Onsets", "ECG_T_Offsets")
_SHOWN = {"peaks": "Peaks", "bounds_R": "_R_O", "bounds_T": "_T_O", "bounds_P": "_P_O", "all": ""}
_STRAY_DEVIATIONS = 3


def _trough(signal: Doubles, waves: Delineation, edge: Doubles, direction: int) -> Doubles:
    """Q or S: the sample between the R peak and a QRS boundary that lies furthest the other way."""
    known = np.isfinite(edge + waves.r_peak)
    peaks, reach = waves.r_peak[known].astype(np.int64), abs(edge - waves.r_peak)[known].astype(np.int64)
    places = peaks[:, None] + direction * np.minimum(
        np.arange(1, reach.max(initial=1) + 1), np.maximum(reach - 1, 1)[:, None]
    )
    upright = np.where(waves.r_amplitude[known] < 0, -1, 1)[:, None]
    troughs = np.full(len(edge), np.nan)
    troughs[known] = places[np.arange(len(places)), (upright * signal[places]).argmin(axis=1)]
    return troughs


def _marks(signal: Doubles, waves: Delineation) -> dict[str, Doubles]:
    waves = replace(waves, marks=np.floor(waves.marks + 0.5))
    return {
        "ECG_P_Peaks": waves.p_peak,
        "ECG_P_Onsets": waves.p_on,
        "ECG_P_Offsets": waves.p_off,
        "ECG_Q_Peaks": _trough(signal, waves, waves.qrs_on, -1),
        "ECG_R_Onsets": waves.qrs_on,
        "ECG_R_Offsets": waves.qrs_off,
        "ECG_S_Peaks": _trough(signal, waves, waves.qrs_off, 1),
        "ECG_T_Peaks": waves.t_peak,
        "ECG_T_Onsets": waves.t_on,
        "ECG_T_Offsets": waves.t_off,
    }


def _as_lists(marks: dict[str, Doubles]) -> dict[str, list[float]]:
    """Whole numbers, with NumPy's own NaN where a wave is absent, since scripts test for it by identity."""
    return {
        name: [np.nan if math.isnan(place) else int(place) for place in places.tolist()]
        for name, places in marks.items()
    }


def _without_strays(marks: Doubles, r_peaks: Doubles) -> Doubles:
    distances = marks - r_peaks
    known = distances[np.isfinite(distances)]
    return (
        np.where(abs(distances - known_median(distances)) > _STRAY_DEVIATIONS * known.std() + 1, np.nan, marks)
        if len(known)
        else marks
    )


def ecg_delineate(
    ecg_cleaned: Any, rpeaks: Any = None, sampling_rate: float = 1000, method: str = "dwt", show: bool = False,
    show_type: str = "peaks", check: bool = False, **kwargs: Any,
) -> tuple[pd.DataFrame, dict[str, list[float]]]:  # fmt: skip
    """A table with a 1 at each mark, and a dictionary of lists that have one entry for each beat."""
    method, signal = known_method(method, (*_FULL_METHODS, *_PEAK_METHODS, *DELINEATORS)), one_lead(ecg_cleaned)
    r_peaks = None if rpeaks is None else peak_positions(rpeaks)
    waves = delineate(signal, sampling_rate, method=method if method in DELINEATORS else "auto", r_peaks=r_peaks)
    marks = _marks(signal, waves)
    marks = {name: marks[name] for name in _PEAK_KEYS} if method in _PEAK_METHODS else marks
    marks = {name: _without_strays(places, waves.r_peak) for name, places in marks.items()} if check else marks
    if show:
        show_marks(
            signal, sampling_rate, {name: places for name, places in marks.items() if _SHOWN.get(show_type, "") in name}
        )
    return pd.DataFrame(flags(marks, len(signal)), copy=False), _as_lists(marks)


def _phase(starts: Ints, stops: Ints, length: int) -> tuple[Doubles, Doubles]:
    """1 from each start and 0 from each stop, NaN outside them; and how far each such stretch has come."""
    events, order = np.unique(np.concatenate([starts, stops]), return_index=True)
    if not len(events):
        return np.full(length, np.nan), np.full(length, np.nan)
    states = (order < len(starts)).astype(float)
    changes = np.diff(states, prepend=-1) != 0
    edges = np.concatenate([[0], events[changes], [events[-1] + 1, length]])
    spans = np.diff(edges)
    completion = (np.arange(length) - np.repeat(edges[:-1], spans)) / np.repeat(np.maximum(spans - 1, 1), spans)
    return np.repeat(np.concatenate([[np.nan], states[changes], [np.nan]]), spans), completion


def _phases(length: int, r_peaks: Ints, marks: Any) -> dict[str, Doubles]:
    atrial = _phase(peak_positions(marks, "ECG_P_Peaks"), r_peaks, length)
    ventricular = _phase(r_peaks, peak_positions(marks, "ECG_T_Offsets"), length)
    names = (
        "ECG_Phase_Atrial",
        "ECG_Phase_Completion_Atrial",
        "ECG_Phase_Ventricular",
        "ECG_Phase_Completion_Ventricular",
    )
    return dict(zip(names, atrial + ventricular, strict=True))


def ecg_phase(
    ecg_cleaned: Any, rpeaks: Any = None, delineate_info: Any = None, sampling_rate: float | None = None
) -> pd.DataFrame:
    """Atrial systole runs from the P peak to the R peak, and ventricular systole from there to the T wave's end."""
    signal, r_peaks = one_lead(ecg_cleaned), None if rpeaks is None else peak_positions(rpeaks)
    if r_peaks is None or delineate_info is None:
        rate = sampling_rate or (rpeaks.get("sampling_rate") if isinstance(rpeaks, dict) else None)
        if rate is None:
            raise InputError("ecg_phase needs sampling_rate, unless it is given both rpeaks and delineate_info")
        waves = delineate(signal, rate, r_peaks=r_peaks)
        r_peaks, delineate_info = (
            peak_positions(waves.r_peak),
            _marks(signal, waves) if delineate_info is None else delineate_info,
        )
    return pd.DataFrame(_phases(len(signal), r_peaks, delineate_info), copy=False)


def ecg_process(
    ecg_signal: Any, sampling_rate: float = 1000, method: str = "neurokit", **kwargs: Any
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Clean, find and correct the R peaks, delineate, and add rate, quality and phase, in NeuroKit2's columns."""
    raw = one_lead(ecg_signal)
    cleaned = ecg_clean(raw, sampling_rate, method, **kwargs)
    info = peak_info(cleaned, sampling_rate, method, correct_artifacts=True)
    r_peaks = info[R_PEAKS]
    waves = delineate(cleaned, sampling_rate, r_peaks=r_peaks)
    marks = _marks(cleaned, waves)
    columns = {
        "ECG_Raw": raw.copy(),
        "ECG_Clean": cleaned,
        "ECG_Rate": ecg_rate(r_peaks, sampling_rate, len(raw)),
        "ECG_Quality": quality_of_samples(waves, len(raw)),
    }
    table = pd.DataFrame(
        columns | flags({R_PEAKS: r_peaks} | marks, len(raw)) | _phases(len(raw), r_peaks, marks), copy=False
    )
    return table, info | _as_lists(marks)
