"""Reasons to doubt that the detected beats are those of an ECG at the stated rate."""

import numpy as np

from fastecg.beats.detection import find_anchors
from fastecg.beats.prepared import WORKING_FS, Beats, surveyed
from fastecg.beats.rate import at_working_rate
from fastecg.recording import Recording

_SLOWEST, _FASTEST = 27, 232  # beats a minute, with a margin on the supported 30 to 220
_SHARPEST_MS, _BLUNTEST_MS = 12.5, 45  # a human QRS complex takes 13 to 38 ms to cross its height at its steepest
_SPIKE_MS, _FASTEST_SPIKES = 9.5, 150  # sharper still is a pacemaker's spike, and no pacemaker runs faster
_SAMPLED_BEATS = 15
_MISTAKE = 4  # the factor of a wrong rate that is tried out
_ADVICE = "check the sampling rate, or give time_scale for a small animal"


def doubt_about(beats: Beats, recording: Recording, stride: float) -> str:
    """A warning's text, or ""."""
    count = len(beats.anchors)
    repeats = np.count_nonzero(beats.likeness, axis=0)
    per_minute = _heart_rate(beats) if count > 2 else 60
    rise_ms = _rise_time_ms(beats, int(repeats.argmax())) if count > 2 else 0
    if rise_ms < _SHARPEST_MS:
        per_minute = max(per_minute, _rate_when_slowed(recording, stride))
    if not _SLOWEST <= per_minute <= (_FASTEST if rise_ms > _SPIKE_MS else _FASTEST_SPIKES):
        per_minute *= recording.fs / stride / WORKING_FS
        return f"a heart rate of {per_minute:.0f} beats a minute is implausible: {_ADVICE}"
    if not count:
        return (
            "found no heartbeats: there is no ECG in the signal, or its heart rate is implausible at this sampling rate"
        )
    if count >= 8 and repeats.max() < 0.4 * count:
        return "the beats do not resemble each other: the signal is very noisy, or there is no ECG in it"
    if rise_ms > _BLUNTEST_MS:
        return f"the QRS complexes are far too slow, so the heart rate is implausible: {_ADVICE}"
    return ""


def _heart_rate(beats: Beats) -> float:
    middle = (len(beats.anchors) - 1) // 2
    return 60 * WORKING_FS / np.partition(np.diff(beats.anchors), middle)[middle]


def _rise_time_ms(beats: Beats, lead: int) -> float:
    anchors = beats.anchors[:: len(beats.anchors) // _SAMPLED_BEATS + 1]
    complexes = beats.signal[lead].take(anchors[:, None] + np.arange(-24, 25), mode="clip")
    rises = np.ptp(complexes, axis=1) / (abs(complexes[:, 2:] - complexes[:, :-2]).max(axis=1) + 1e-30)
    return float(np.sort(rises)[len(rises) // 2]) * 2000 / WORKING_FS


def _rate_when_slowed(recording: Recording, stride: float) -> float:
    """The heart rate that the opening shows when played slower, or 0 if it is no steady ECG then either.

    Beats closer than the refractory period cannot be counted at the stated rate.
    """
    signal = at_working_rate(recording.signal[: int(stride * WORKING_FS * 20 / _MISTAKE)], stride / _MISTAKE)
    beats = surveyed(signal, find_anchors(signal))
    intervals = np.diff(beats.anchors)
    if len(intervals) < 5 or np.count_nonzero(beats.likeness > 0.9, axis=0).max() < 0.7 * len(intervals):
        return 0
    return _MISTAKE * _heart_rate(beats) if np.median(abs(np.diff(intervals))) < 0.25 * np.median(intervals) else 0
