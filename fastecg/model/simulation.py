"""A synthetic ECG from the five-Gaussian beat model, with its true marks."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fastecg.errors import InputError
from fastecg.limits import check_size, checked_rate, checked_seed
from fastecg.waves import Components, Delineation, Values

# Amplitude in mV, then centre and width in seconds, at 60 beats a minute.
_NORMAL_BEAT = {
    "p": (0.15, -0.160, 0.021),
    "q": (-0.12, -0.025, 0.008),
    "r": (1.10, 0.0, 0.010),
    "s": (-0.25, 0.026, 0.009),
    "t": (0.30, 0.270, 0.043),
}
_EDGE_WIDTHS = 2.5  # a wave begins and ends where it is 4% of its peak
_FASTEST_HUMAN_RR_S = 0.27


@dataclass(frozen=True, eq=False)
class Simulation:
    """One synthetic lead in mV: `signal` is `clean` plus noise, and `clean` is the sum of `components`."""

    signal: Values
    fs: float
    waves: Delineation
    clean: Values
    components: Components


def simulate(
    seconds: float,
    fs: float,
    *,
    heart_rate: float | Sequence[float] = 60,
    variability: float = 0.03,
    shape: Mapping[str, tuple[float, float, float]] | None = None,
    noise: float = 0.0,
    wander: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """Make a synthetic ECG.

    Args:
        seconds: Its length.
        fs: Its sampling rate in Hz.
        heart_rate: Beats a minute. A sequence gives one rate for each beat, and repeats.
        variability: Standard deviation of the RR interval, as a share of its mean.
        shape: For any of "p", "q", "r", "s" and "t": amplitude in mV, then centre and width in seconds at
            60 beats a minute. An amplitude of 0 leaves the wave out.
        noise: Standard deviation of white noise, in mV.
        wander: Amplitude of baseline wander, in mV.
        seed: Fixes the rhythm and the noise.
    """
    fs, random = checked_rate(fs), np.random.default_rng(checked_seed(seed))
    for name, value in {"seconds": seconds, "variability": variability, "noise": noise, "wander": wander}.items():
        if not (isinstance(value, numbers.Real) and 0 <= value < math.inf):
            raise InputError(f"{name} must be a finite number that is not negative, not {value!r}")
    check_size(round(seconds * fs), 1)
    time = np.arange(round(seconds * fs)) / fs
    r_times, intervals = _rhythm(seconds, heart_rate, variability, random)
    amplitudes, centres, widths = _gaussians(r_times, intervals, shape or {})
    parts = np.zeros((5, len(time)))
    for beat, wave in np.ndindex(centres.shape):
        centre, width = centres[beat, wave], widths[beat, wave]
        near = slice(max(int((centre - 6 * width) * fs), 0), max(int((centre + 6 * width) * fs) + 2, 0))
        parts[wave, near] += amplitudes[wave] * np.exp(-0.5 * ((time[near] - centre) / width) ** 2)
    clean = parts.sum(axis=0)
    drift = sum(np.sin(2 * np.pi * (hz * time + random.random())) for hz in (0.13, 0.31)) / 2
    signal = clean + wander * drift + noise * random.standard_normal(len(time))
    marks = _true_marks(amplitudes, centres * fs, widths * fs, len(time))
    return Simulation(signal, fs, Delineation(marks, fs, unit="mV", signal=signal), clean, Components(*parts))


def _rhythm(
    seconds: float, heart_rate: float | Sequence[float], variability: float, random: np.random.Generator
) -> tuple[Values, Values]:
    """The time of each R peak, and the interval before it."""
    rates = np.atleast_1d(heart_rate)
    if rates.dtype.kind not in "fiu" or rates.ndim != 1 or not len(rates) or not np.all((rates >= 5) & (rates <= 1200)):
        raise InputError(f"heart_rate must be from 5 to 1,200 beats a minute, not {heart_rate!r}")
    steady = np.resize(60 / rates, int(2 * seconds * rates.max() / 60) + 2)
    breathing = np.sqrt(2) * np.sin(2 * np.pi * (0.25 * np.cumsum(steady) + random.random()))
    intervals = steady * np.maximum(
        1 + variability * (0.8 * breathing + 0.6 * random.standard_normal(len(steady))), 0.5
    )
    r_times = np.cumsum(intervals) - intervals[0] / 2
    whole = r_times < seconds - min(0.1, steady.min() / 4)  # no half of a QRS complex at the end
    return r_times[whole], intervals[whole]


def _gaussians(
    r_times: Values, intervals: Values, shape: Mapping[str, tuple[float, float, float]]
) -> tuple[Values, Values, Values]:
    """Five amplitudes, and (beats, 5) centres and widths in seconds."""
    try:
        amplitudes, centres, widths = np.array(list({**_NORMAL_BEAT, **shape}.values()), float).reshape(5, 3).T
        if not (np.isfinite(amplitudes + centres + widths).all() and (widths > 0).all() and amplitudes[2]):
            raise ValueError(shape)
    except (TypeError, ValueError) as error:
        raise InputError(
            "shape must map p, q, r, s or t to (amplitude, centre, width), with widths above 0 and an R wave"
        ) from error
    # P and T follow Bazett's square root until they would collide. The QRS shrinks only past human rates.
    following = np.append(intervals[1:], intervals[-1:])
    slow_t = np.minimum(np.sqrt(np.minimum((intervals + following) / 2, 1.4)), following / 0.6)
    slow_p = np.minimum(np.sqrt(np.minimum(intervals, 1.0)), intervals / 0.6)
    fast = np.minimum(intervals / _FASTEST_HUMAN_RR_S, 1) ** 2
    stretch = np.stack([slow_p, fast, fast, fast, slow_t], axis=1)
    return amplitudes, r_times[:, None] + centres * stretch, widths * stretch


def _true_marks(amplitudes: Values, centres: Values, widths: Values, samples: int) -> Values:
    centres = np.where(amplitudes != 0, centres, np.nan)
    onsets, ends = centres - _EDGE_WIDTHS * widths, centres + _EDGE_WIDTHS * widths
    qrs = np.nanmin(onsets[:, 1:4], axis=1), centres[:, 2], np.nanmax(ends[:, 1:4], axis=1)
    marks = np.stack([onsets[:, 0], centres[:, 0], ends[:, 0], *qrs, onsets[:, 4], centres[:, 4], ends[:, 4]], axis=1)
    marks[:, :3], marks[:, 6:] = np.minimum(marks[:, :3], marks[:, 3:4]), np.maximum(marks[:, 6:], marks[:, 5:6])
    return np.where((marks >= 0) & (marks <= samples - 1), marks, np.nan)
