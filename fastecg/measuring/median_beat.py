"""The median beat: each lead's waveform with the noise of single beats averaged out."""

from typing import Any

import numpy as np

from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.base.marks import QRS_OFF, QRS_ON, R_PEAK
from fastecg.kernels.results.averaging import best_lags, column_medians, cut_out
from fastecg.measuring.beat_table import FEWEST_BEATS, BeatTable, typical, typical_lead_marks, typical_marks
from fastecg.measuring.intervals import mean_rr_ms
from fastecg.waves import Delineation, Values

_MOST_BEATS = 127  # spread over the record. They leave a ninth of the noise, and more would only cost time
_BEFORE_S = 0.32  # before the QRS onset: room for a long PR
_LEAST_AFTER_S, _MOST_AFTER_S, _AFTER_SHARE = 0.6, 0.9, 0.8  # after it, a share of RR: room for a long QT
_MARGIN_S = 0.12  # beyond the outermost marks, to show that the wave has ended
_LEVEL_S = 0.016  # of the PR segment, up to the QRS onset: the baseline. It spans about a cycle of the mains
_REACH_S = 0.024  # how far a QRS onset may be from where the other beats have it
_USUAL_QRS_S = 0.1


def samples_in(seconds: float, waves: Delineation) -> int:
    """How many samples this heart takes for what takes a human's `seconds`. At least one."""
    return max(round(seconds * waves.fs / waves.time_scale), 1)


def spread_onsets(beats: BeatTable, most: int = _MOST_BEATS) -> Ints:
    """The QRS onsets of up to `most` beats, evenly spread."""
    return np.rint(beats.marks[:: len(beats.marks) // (most + 1) + 1, QRS_ON]).astype(np.int64)


def stacked(waves: Delineation, onsets: Ints, lags: range, columns: Ints) -> Floats:
    """(beats, lags, columns) the signal about each onset, above its own PR segment. NaN outside the signal."""
    signal = np.asarray(waves.signal)
    if signal.dtype not in (np.float32, np.float64):
        signal = signal.astype(np.float32)
    stack = np.empty((len(onsets), len(lags), len(columns)), np.float32)
    cut_out(signal.reshape(len(signal), -1), columns, onsets, lags.start, samples_in(_LEVEL_S, waves), stack)
    return stack


def median_of(stack: Floats) -> Floats:
    """(lags, columns) the median over the beats of `stack`, which is spoilt."""
    medians = np.empty(stack.shape[1:], np.float32)
    column_medians(stack.reshape(len(stack), medians.size), medians.reshape(-1))
    return medians


def _aligned(waves: Delineation, onsets: Ints, qrs_samples: int, columns: Ints) -> Ints:
    """The onsets, each moved to where its QRS complex best overlays the others' in the leads of `columns`."""
    reach = samples_in(_REACH_S, waves)
    complexes = stacked(waves, onsets, range(-2 * reach, qrs_samples + 2 * reach), columns)
    lags = np.zeros(len(onsets), np.int64)
    best_lags(complexes, median_of(complexes[:, reach:-reach].copy()), lags)
    return onsets + lags - round(float(typical(lags.astype(float)).value))


def median_beat(waves: Delineation, beats: BeatTable) -> Delineation | None:
    """The median of `beats`, as a result with one beat. None without a signal or with too few beats."""
    if waves.signal is None or len(beats.marks) < FEWEST_BEATS:
        return None
    marks, lead_marks = typical_marks(beats), typical_lead_marks(beats)
    margin = samples_in(_MARGIN_S, waves)
    before = max(samples_in(_BEFORE_S, waves), margin - int(np.nanmin(marks)))
    human_rr_s = np.nan_to_num(mean_rr_ms(beats.rr_ms)) / 1000 * waves.time_scale
    after_s = min(max(_AFTER_SHARE * human_rr_s, _LEAST_AFTER_S), _MOST_AFTER_S)
    after = max(samples_in(after_s, waves), margin + int(np.nanmax(marks)))
    qrs_samples = int(np.nan_to_num(marks[QRS_OFF], nan=samples_in(_USUAL_QRS_S, waves)))
    onsets = _aligned(waves, spread_onsets(beats), qrs_samples, np.flatnonzero(np.isfinite(lead_marks[:, R_PEAK])))
    columns = np.arange(waves.signal.size // len(waves.signal))
    signal = median_of(stacked(waves, onsets, range(-before, after + 1), columns)).astype(np.float64)

    def one_beat(marks: Values, leads: tuple[str, ...], signal: Values, **parts: Any) -> Delineation:
        return Delineation(
            marks[None] + before, waves.fs, leads, waves.name, waves.unit, signal, time_scale=waves.time_scale, **parts
        )  # fmt: skip

    readings = typical(beats.lead_readings).value
    if waves.marks.ndim == 2:
        return one_beat(marks, waves.leads, signal if signal.shape[1] > 1 else signal[:, 0], _readings=readings)
    fused = one_beat(marks, ("fused",), signal) if len(waves.leads) > 1 else None
    return one_beat(lead_marks, waves.leads, signal, _readings=readings[None], _fused=fused)
