"""Whether a channel shows heartbeats. This settles the choice of channels where their labels leave it open.

It is no detector: it looks at a few short excerpts for sharp, isolated, like complexes, and gives no times.
"""

from collections.abc import Iterable
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fastecg.limits import MAX_FS, MIN_FS
from fastecg.waves import Values

_EXCERPTS = 6  # spread over the record, so that a lead that is loose for a while still counts
_EXCERPT_S = 10.0
_SHORTEST_S = 3.0
_RATE_HZ = 200
_QRS_HZ = 15.0  # where a QRS complex stands out most from P and T waves, pulse waves and hum
_SIGNAL_BAND_HZ = (1.0, 40.0)
_COMPLEX_S = 0.1  # to either side of its peak
_REFRACTORY_S = 0.2
_LONGEST_PAUSE_S = 3.0
_FEWEST_COMPLEXES = 3
_SMALLEST_COMPLEX = 0.1  # of the energy of the large ones
# scripts/check_channels.py shows how these divide real leads from other channels.
_LEAST_SHARPNESS = 0.004
_LEAST_CONTRAST = 20.0
_LEAST_LIKENESS = 0.85
_LEAST_LOCKED_SHARE = 0.35
_MOST_STRAIGHT = 0.96  # flags, counters and held values run straight between their jumps


class _Excerpt(NamedTuple):
    band: Values  # the QRS band, at `_RATE_HZ`
    complexes: np.ndarray | None  # where they are, if they are plain to see


def showing_beats(channels: Iterable[tuple[Values, float]]) -> list[bool]:
    """For each channel, given as samples and a rate, whether it shows beats: plainly, or in step with one that does."""
    excerpts = [[_excerpt(part, fs) for part in _parts(values, fs)] for values, fs in channels]
    plain = [
        next((own for own in at_once if own and own.complexes is not None), None) for at_once in zip_longest(*excerpts)
    ]
    return [
        any(own and clear and _follows(own, clear) for own, clear in zip(channel, plain, strict=False))
        for channel in excerpts
    ]


def _parts(values: Values, fs: float) -> list[Values]:
    if not MIN_FS <= fs <= MAX_FS:
        return []
    length = min(round(_EXCERPT_S * fs), len(values))
    count = min(int(np.ceil(len(values) / max(length, 1))), _EXCERPTS)
    return [values[start : start + length] for start in np.linspace(0, len(values) - length, count).astype(int)]


def _excerpt(part: Values, fs: float) -> _Excerpt | None:
    """None where the channel is too short, too smooth or too angular for an ECG."""
    known = np.flatnonzero(np.isfinite(part))
    if len(known) < _SHORTEST_S * fs:
        return None
    values = np.interp(np.arange(len(part)), known, part[known] / (abs(part[known].astype(float)).max() or 1))
    if np.mean(abs(np.diff(values[known], 2)) < 1e-12) > _MOST_STRAIGHT:
        return None
    spectrum = np.fft.rfft(values - np.linspace(values[0], values[-1], len(values)))
    hertz = np.fft.rfftfreq(len(values), 1 / fs)
    passed = spectrum * (hertz / _QRS_HZ) ** 2 * np.exp(1 - (hertz / _QRS_HZ) ** 2)
    whole = spectrum[(hertz >= _SIGNAL_BAND_HZ[0]) & (hertz <= _SIGNAL_BAND_HZ[1])]
    if np.sum(abs(passed) ** 2) <= _LEAST_SHARPNESS * np.sum(abs(whole) ** 2):
        return None
    band = np.fft.irfft(passed, round(len(values) * _RATE_HZ / fs))
    return _Excerpt(band, _plain_complexes(band))


def _plain_complexes(band: Values) -> np.ndarray | None:
    """The peaks, if they stand far above the rest, keep coming, and are alike."""
    reach = round(_REFRACTORY_S * _RATE_HZ)
    size = abs(band)
    peaks = reach + np.flatnonzero(size[reach:-reach] == sliding_window_view(size, 2 * reach + 1).max(axis=1))
    if len(peaks) < _FEWEST_COMPLEXES:
        return None
    energy = np.convolve(band**2, np.ones(round(_COMPLEX_S * _RATE_HZ)), "same")
    peaks = peaks[energy[peaks] >= _SMALLEST_COMPLEX * np.sort(energy[peaks])[-_FEWEST_COMPLEXES]]
    keeps_coming = np.diff(peaks, prepend=0, append=len(band)).max() <= _LONGEST_PAUSE_S * _RATE_HZ
    if not keeps_coming or np.median(energy[peaks]) <= _LEAST_CONTRAST * np.quantile(energy, 0.25):
        return None
    shapes = _around(band, peaks)
    shapes = shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + np.finfo(float).tiny)
    nearest = (shapes @ shapes.T - np.eye(len(peaks))).max(axis=1)
    return peaks if np.median(nearest) >= _LEAST_LIKENESS else None


def _follows(own: _Excerpt, clear: _Excerpt) -> bool:
    """Whether a good share of the power about another channel's complexes is the same at each of them."""
    if own.complexes is not None or clear.complexes is None:
        return own.complexes is not None
    shapes = _around(own.band, clear.complexes)
    chance = 1 / len(shapes)
    return bool(np.mean(shapes.mean(axis=0) ** 2) > (chance + _LEAST_LOCKED_SHARE * (1 - chance)) * np.mean(shapes**2))


def _around(band: Values, peaks: np.ndarray) -> Values:
    reach = round(_COMPLEX_S * _RATE_HZ)
    return band.take(peaks[:, None] + np.arange(-reach, reach + 1), mode="clip")
