"""NeuroKit2's calls for cleaning, R peaks and heart rate."""

from typing import Any

import numpy as np
import pandas as pd

from fastecg.beats.finding import detect_beats
from fastecg.errors import InputError
from fastecg.kernels.base.jit import Doubles
from fastecg.kernels.signal.cleaning import clean
from fastecg.limits import check_positive, checked_rate
from fastecg.medians import bridged
from fastecg.neurokit.arguments import PIPELINES, R_PEAKS, flags, known_method, one_lead, peak_positions, show_marks
from fastecg.neurokit.artefacts import corrected_peaks

_WANDER_HZ = 0.5


def ecg_clean(ecg_signal: Any, sampling_rate: float = 1000, method: str = "neurokit", **kwargs: Any) -> Doubles:
    """Remove wander below 0.5 Hz and the mains, with no delay. `powerline` is its frequency, by default 50 Hz."""
    known_method(method, PIPELINES)
    signal, rate, mains = one_lead(ecg_signal), checked_rate(sampling_rate), kwargs.get("powerline", 50)
    check_positive("powerline", mains)
    known = np.isfinite(signal)
    if not known.any():
        return np.full(len(signal), np.nan)
    whole = bridged(signal, known)
    margin = min(int(2 * rate), len(signal) - 1)
    # Mirrored, the baseline goes on level, and the filters have settled when the signal starts.
    padded = np.pad(whole - whole[: margin + 1].mean(), margin, mode="reflect")
    clean(padded, _WANDER_HZ / rate, mains / rate)
    return np.where(known, padded[margin : margin + len(signal)], np.nan)


def ecg_findpeaks(
    ecg_cleaned: Any, sampling_rate: float = 1000, method: str = "neurokit", show: bool = False, **kwargs: Any
) -> dict[str, Any]:
    """A dictionary with the R peaks as "ECG_R_Peaks"."""
    known_method(method, PIPELINES)
    signal = one_lead(ecg_cleaned)
    info = {R_PEAKS: detect_beats(signal, sampling_rate)}
    if show:
        show_marks(signal, sampling_rate, info)
    return info


def peak_info(
    signal: Doubles, sampling_rate: float, method: str, correct_artifacts: bool, show: bool = False
) -> dict[str, Any]:
    info = {"method_peaks": method.lower() if isinstance(method, str) else method, "method_fixpeaks": "None"}
    info |= ecg_findpeaks(signal, sampling_rate, method, show)
    return (
        info
        | (corrected_peaks(np.asarray(info[R_PEAKS]), sampling_rate) if correct_artifacts else {})
        | {"sampling_rate": sampling_rate}
    )


def ecg_peaks(
    ecg_cleaned: Any,
    sampling_rate: float = 1000,
    method: str = "neurokit",
    correct_artifacts: bool = False,
    show: bool = False,
    **kwargs: Any,
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table with a 1 at each R peak, and a dictionary with their positions."""
    signal = one_lead(ecg_cleaned)
    info = peak_info(signal, sampling_rate, method, correct_artifacts, show)
    return pd.DataFrame(flags({R_PEAKS: info[R_PEAKS]}, len(signal)), copy=False), info


def ecg_rate(
    peaks: Any,
    sampling_rate: float = 1000,
    desired_length: Any = None,
    interpolation_method: str = "monotone_cubic",
    show: bool = False,
) -> Doubles:
    """Beats a minute at each peak or, with `desired_length`, at each sample. The first peak gets the mean period."""
    check_positive("sampling_rate", sampling_rate)
    positions, length = (
        peak_positions(peaks),
        int(desired_length) if isinstance(desired_length, int | float | np.number) else None,
    )
    if length is not None and len(positions) and length <= positions[-1]:
        raise InputError(f"desired_length is {length}, but the last peak is at {positions[-1]}")
    if len(positions) < 2:
        return np.full(len(positions) if length is None else length, np.nan)
    periods = np.diff(positions, prepend=0) / sampling_rate
    periods[0] = periods[1:].mean()
    rate = 60 / (periods if length is None else _interpolated(positions, periods, length, interpolation_method))
    if show:
        show_marks(rate, sampling_rate if length else 1, {})
    return rate


def _interpolated(positions: np.ndarray, values: Doubles, length: int, method: str) -> Doubles:
    from scipy import interpolate

    samples = np.arange(length, dtype=float).clip(positions[0], positions[-1])
    if method in ("monotone_cubic", "akima"):
        return (interpolate.PchipInterpolator if method != "akima" else interpolate.Akima1DInterpolator)(
            positions, values
        )(samples)
    try:
        return interpolate.interp1d(positions, values, kind=method)(samples)
    except NotImplementedError as error:
        raise InputError(f"unknown interpolation_method {method!r}") from error
