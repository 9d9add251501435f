"""Drawn beats whose P and T waves move by known amounts."""

from typing import NamedTuple

import numpy as np

import fastecg
from tests.reference.common import bell

FS = 250
P_WAVE = [(0.15, -42, 5.2)]  # mV, then samples from R, and width in samples
QRS = [(1.1, 0, 2.5), (-0.25, 6.5, 2.2)]
T_WAVE = [(0.2, 70, 10), (0.12, 56, 14)]  # lopsided, as real ones are


class Moved(NamedTuple):
    signal: np.ndarray
    peaks: np.ndarray

    def marks(self, method, **options):
        """(beats, 9) from each R peak."""
        waves = fastecg.delineate(self.signal, FS, method=method, r_peaks=self.peaks, **options)
        return waves.marks - self.peaks[:, None]


def moved(p_shifts=0, t_shifts=0, *, beats=60, rr=240, noise=0.005, p_wave=P_WAVE, t_wave=T_WAVE, p_sizes=1):
    peaks = 150 + rr * np.arange(beats)
    since = np.arange(peaks[-1] + 200)[:, None] - peaks
    parts = ((p_wave, p_shifts, p_sizes), (QRS, 0, 1), (t_wave, t_shifts, 1))
    clean = sum(
        (mv * size * bell(since - shift - at, width)).sum(axis=1)
        for wave, shift, size in parts
        for mv, at, width in wave
    )
    return Moved(clean + np.random.default_rng(0).normal(0, noise, len(clean)), peaks)


P_SHIFTS, T_SHIFTS = np.random.default_rng(1).uniform(-1, 1, (2, 60)) * [[4], [6]]


def in_motion(made, size=0.05):
    """With noise from 1 to 8 Hz, as a moving electrode gives."""
    spectrum = np.fft.rfft(np.random.default_rng(2).standard_normal(len(made.signal)))
    hertz = np.fft.rfftfreq(len(made.signal), 1 / FS)
    noise = np.fft.irfft(spectrum * (hertz > 1) / (1 + (hertz / 8) ** 4) / np.maximum(hertz, 2), len(made.signal))
    return made._replace(signal=made.signal + size * noise / noise.std())


def slopes(method):
    """Of the three P marks and the three T marks, against their waves' true shifts."""
    marks = moved(P_SHIFTS, T_SHIFTS).marks(method)
    return np.r_[np.polyfit(P_SHIFTS, marks[:, :3], 1)[0], np.polyfit(T_SHIFTS, marks[:, 6:], 1)[0]]
