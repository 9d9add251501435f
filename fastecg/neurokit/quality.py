"""NeuroKit2's `ecg_quality`."""

from typing import Any

import numpy as np

from fastecg.delineation.pipeline import delineate
from fastecg.kernels.base.jit import Doubles
from fastecg.neurokit.arguments import known_method, one_lead, peak_positions
from fastecg.waves import Delineation

_VERDICTS = ("zhao2018", "zhao", "sqi")
_CORRELATIONS = ("templatematch", "orphanidou2015")
_DISSIMILARITIES = ("dissimilarity", "sabeti2019")
_FLAGS = ("ho2025", "ho", "ibi", "ici")
_EXCELLENT, _ACCEPTABLE = 0.75, 0.5


def _held(values: Doubles, waves: Delineation, length: int) -> Doubles:
    """Each beat's value, from its R peak to the next."""
    seen = np.isfinite(waves.r_peak)
    if not seen.any():
        return np.zeros(length)
    return np.repeat(
        np.nan_to_num(values[seen]),
        np.diff(waves.r_peak[seen][1:].astype(np.int64), prepend=0, append=length).astype(int),
    )


def quality_of_samples(waves: Delineation, length: int) -> Doubles:
    return _held(waves.quality, waves, length)


def _correlations(signal: Doubles, waves: Delineation) -> Doubles:
    """Of each beat with the mean beat."""
    reach = max(int(np.nanmedian(np.append(np.diff(waves.r_peak), waves.fs)) / 2), 2)
    beats = np.nan_to_num(
        signal.take(np.nan_to_num(waves.r_peak).astype(int)[:, None] + np.arange(-reach, reach), mode="clip")
    )
    beats -= beats.mean(axis=1, keepdims=True)
    beats /= np.linalg.norm(beats, axis=1, keepdims=True) + 1e-300
    return beats @ beats.sum(axis=0) / (np.linalg.norm(beats.sum(axis=0)) + 1e-300)


def ecg_quality(
    ecg_cleaned: Any,
    rpeaks: Any = None,
    sampling_rate: float = 1000,
    method: str = "averageQRS",
    approach: str | None = None,
) -> Doubles | str:
    """A quality from 0 to 1 for each sample or, with "zhao2018", a verdict on the whole signal."""
    method = known_method(method, ("averageqrs", *_VERDICTS, *_CORRELATIONS, *_DISSIMILARITIES, *_FLAGS))
    known_method(approach or "simple", ("simple", "fuzzy"))
    signal = one_lead(ecg_cleaned)
    waves = delineate(signal, sampling_rate, r_peaks=None if rpeaks is None else peak_positions(rpeaks))
    if method in _VERDICTS:
        mean = np.nan_to_num(waves.quality).mean() if len(waves) else 0
        return "Excellent" if mean >= _EXCELLENT else "Barely acceptable" if mean >= _ACCEPTABLE else "Unacceptable"
    if method in _CORRELATIONS + _DISSIMILARITIES:
        alike = _correlations(signal, waves)
        return _held(alike if method in _CORRELATIONS else 1 - alike, waves, len(signal))
    quality = quality_of_samples(waves, len(signal))
    return (quality >= _ACCEPTABLE).astype(float) if method in _FLAGS else quality
