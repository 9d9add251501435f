"""From a caller's recording to its `Beats`, and the public `detect_beats`."""

from typing import Any

import numpy as np

from fastecg.beats.conditioning import conditioned
from fastecg.beats.detection import detect
from fastecg.beats.plausibility import doubt_about, unreadable_doubt
from fastecg.beats.prepared import Beats, surveyed
from fastecg.beats.scale import TimeScale, chosen_time_scale
from fastecg.beats.scale import working_stride as working_stride
from fastecg.errors import InputError, warn
from fastecg.kernels.base.cores import using_cores
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.readers.objects import as_recording
from fastecg.recording import Recording


def detect_beats(signal: Any, fs: float | None = None, *, time_scale: TimeScale = 1.0) -> Ints:
    """The sample position of every R peak. All leads share one list. The arguments are those of `delineate`."""
    recording = as_recording(signal, fs)
    stride = working_stride(recording.fs, chosen_time_scale(recording, time_scale))
    with using_cores(recording.signal.size // 20):  # detection is that much lighter than delineation
        beats = find_beats(recording, stride)
    peaks = beats.peaks[np.arange(len(beats.peaks)), beats.clearest_leads()]
    return np.rint(peaks * stride).clip(max=len(recording.signal) - 1).astype(np.int64)


def find_beats(recording: Recording, stride: float, r_peaks: Any = None) -> Beats:
    """Detect the beats, or take the given ones as they are. A doubtful or largely unreadable signal is warned of."""
    given = None if r_peaks is None else _checked_peaks(r_peaks, len(recording.signal)) / stride
    signal, spikes = conditioned(recording.signal, recording.fs, stride)
    anchors, unreadable = detect(signal)
    if given is None:
        beats = surveyed(signal, anchors).seen()
        if not len(beats.anchors) and signal.size:
            unreadable = np.array([[0, signal.shape[1]]])
    else:
        beats = _at_given_peaks(signal, given)
    beats = beats._replace(unreadable=unreadable, spikes=spikes)
    if doubt := doubt_about(beats, recording, stride) if given is None else unreadable_doubt(beats):
        warn(doubt)
    return beats


def _at_given_peaks(signal: Floats, peaks: Doubles) -> Beats:
    anchors = np.rint(peaks).astype(np.int64).clip(max=signal.shape[1] - 1)
    if (np.diff(anchors) < 2).any():
        raise InputError("r_peaks has two beats less than 8 ms apart")
    beats = surveyed(signal, anchors)
    return beats._replace(peaks=np.where(beats.shapes >= 0, peaks[:, None], np.nan))


def _checked_peaks(r_peaks: Any, samples: int) -> Doubles:
    try:
        peaks = np.asarray(r_peaks)
    except ValueError as error:
        raise InputError(f"r_peaks must be a 1-D list of sample positions: {error}") from error
    if peaks.ndim != 1 or peaks.dtype.kind not in "fiu":
        raise InputError(f"r_peaks must be a 1-D list of sample positions, not {peaks.dtype} of shape {peaks.shape}")
    peaks = peaks.astype(np.float64)
    if not (peaks == np.rint(peaks)).all():
        raise InputError("r_peaks must be whole sample numbers, with no NaN")
    if ((peaks < 0) | (peaks >= samples)).any():
        raise InputError(f"r_peaks has positions outside the signal, which has {samples} samples")
    if (np.diff(peaks) <= 0).any():
        raise InputError("r_peaks must be in increasing order, with no repeats")
    return peaks
