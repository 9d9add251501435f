"""`denoise` and `decompose`: check the call, find the beats, run a method, and restore the input's shape."""

from typing import Any

import numpy as np

from fastecg.beats.finding import working_stride
from fastecg.beats.matching import robust_beats
from fastecg.beats.rate import as_float32, at_working_rate
from fastecg.denoising.ekf import EKFDenoiser
from fastecg.denoising.protocol import Denoiser, Noisy
from fastecg.errors import InputError, warn
from fastecg.kernels.base.cores import using_cores
from fastecg.kernels.base.jit import Floats
from fastecg.limits import checked_seed
from fastecg.methods import DENOISERS, driver_for
from fastecg.readers.objects import as_recording
from fastecg.recording import Recording
from fastecg.waves import Components, Values

_NO_BEATS = "found no heartbeats: there seems to be no ECG in the signal"


def denoise(
    signal: Any, fs: float | None = None, *, method: str | Denoiser = "auto", seed: int = 0, time_scale: float = 1.0
) -> Values:
    """Remove noise from an ECG. The result has the input's shape and unit, and NaN where the input is not finite.

    `method` is "auto", "mpf", "ekf" or "ekf17", or a configured driver such as `MPFDenoiser(noise="heavy-tailed")`.
    The other arguments are those of `delineate`. A signal with no beats is returned as it is, with a warning.
    """
    recording, driver, seed = as_recording(signal, fs), driver_for(method, DENOISERS, Denoiser), checked_seed(seed)
    with using_cores(recording.signal.size):
        noisy = _with_beats(recording, time_scale)
    if noisy is None:
        warn(f"{_NO_BEATS}, so it is unchanged")
        return np.where(np.isfinite(recording.signal), recording.signal, np.nan).astype(np.float64)
    with using_cores(recording.signal.size * getattr(driver, "n_particles", 1)):
        return _like_input(driver.clean(noisy, seed), noisy.signal, recording).astype(np.float64)


def decompose(
    signal: Any, fs: float | None = None, *, method: str | EKFDenoiser = "ekf", time_scale: float = 1.0
) -> Components:
    """Split an ECG into its P, Q, R, S and T waves, each a float32 array of the input's shape.

    R is the largest deflection of the QRS complex, whichever way it points, and Q and S are what comes before
    and after it. `method` takes a configured `EKFDenoiser`. The other arguments are those of `delineate`.
    """
    recording, driver = as_recording(signal, fs), EKFDenoiser() if method == "ekf" else method
    if not isinstance(driver, EKFDenoiser):
        raise InputError(f"unknown method {method!r}; decompose takes 'ekf' or an EKFDenoiser")
    with using_cores(recording.signal.size):
        noisy = _with_beats(recording, time_scale)
        if noisy is None:
            warn(f"{_NO_BEATS}, so every component is zero")
            return Components(*(np.where(np.isfinite(recording.signal), np.float32(0), np.nan) for _ in range(5)))
        return Components(*_like_input(driver.components(noisy), noisy.signal, recording))


def _with_beats(recording: Recording, time_scale: float) -> Noisy | None:
    stride, leads = working_stride(recording.fs, time_scale), as_float32(np.atleast_2d(recording.signal.T))
    beats = robust_beats(at_working_rate(leads.T, stride))
    return Noisy(leads, recording.fs, stride, beats) if (beats.shapes >= 0).any() else None


def _like_input(leads: Floats, source: Floats, recording: Recording) -> Values:
    """`leads` is (..., leads, samples)."""
    if (missing := np.isnan(source)).any():
        leads[..., missing] = np.nan
    return leads.swapaxes(-1, -2).reshape(leads.shape[:-2] + recording.signal.shape)
