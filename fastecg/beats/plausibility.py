"""Reasons to doubt that the detected beats are those of an ECG at the stated rate."""

import numpy as np

from fastecg.beats.pace import SHARPEST_MS, clear_pace, pace_of
from fastecg.beats.prepared import WORKING_FS, Beats
from fastecg.recording import Recording

_SLOWEST, _FASTEST = 27, 232  # beats a minute, with a margin on the supported 30 to 220
_BLUNTEST_MS = 45  # no human QRS complex takes longer to cross its height at its steepest
_FASTEST_SHARP = 150  # beats a minute: a human heart that is faster has no such sharp complexes
_LARGELY = 0.5  # of a record
_ADVICE = 'check the sampling rate, or give time_scale for a small animal (a number, or "auto")'


def unreadable_doubt(beats: Beats) -> str:
    """A warning's text if the record is largely unreadable, or ""."""
    share = np.diff(beats.unreadable).sum() / beats.signal.shape[1] if len(beats.unreadable) else 0
    if share <= _LARGELY:
        return ""
    return (
        f"{share:.0%} of the signal is unreadable: it is too noisy, or has no ECG in it, "
        "or shows ventricular flutter or fibrillation"
    )


def doubt_about(beats: Beats, recording: Recording, stride: float) -> str:
    """A warning's text, or ""."""
    count, time_scale = len(beats.anchors), recording.fs / stride / WORKING_FS
    pace = pace_of(beats)
    is_sharp = pace is not None and pace.rise_ms < SHARPEST_MS
    if pace is None or is_sharp or len(beats.spikes) > 2 * count:
        # Beats closer than the refractory period cannot be counted at the stated rate.
        pace = clear_pace(recording.signal, recording.fs, 2 * time_scale, time_scale) or pace
    if pace and not _SLOWEST <= pace.per_minute <= (_FASTEST_SHARP if pace.rise_ms < 0.75 * SHARPEST_MS else _FASTEST):
        return f"a heart rate of {pace.per_minute * time_scale:.0f} beats a minute is implausible: {_ADVICE}"
    if not count:
        return (
            "found no heartbeats: there is no ECG in the signal, or its heart rate is implausible at this sampling rate"
        )
    if doubt := unreadable_doubt(beats):
        return doubt
    if count >= 8 and np.count_nonzero(beats.likeness, axis=0).max() < 0.4 * count:
        return "the beats do not resemble each other: the signal is very noisy, or there is no ECG in it"
    if pace and pace.rise_ms > _BLUNTEST_MS:
        return f"the QRS complexes are far too slow, so the heart rate is implausible: {_ADVICE}"
    return ""
