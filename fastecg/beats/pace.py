"""How fast a heart is: its rate, and the sharpness of its QRS complexes."""

import math
from typing import NamedTuple

import numpy as np

from fastecg.beats.conditioning import conditioned
from fastecg.beats.detection import detect
from fastecg.beats.prepared import WORKING_FS, Beats, surveyed
from fastecg.waves import Values

SHARPEST_MS = 12.5  # a human QRS complex takes 13 to 38 ms to cross its height at its steepest
LARGEST_SCALE = 20
_SAMPLED_BEATS = 15
_QRS_LAGS = np.arange(-24, 25)
_EXCERPT_S = 20  # at the working rate
_EXCERPTS = (0.5, 0.1, 0.9)  # where they lie in the record
_LOWEST_HZ = 60  # under a time scale: with fewer samples no QRS complex can be timed
_FEWEST_BEATS = 5
_ALIKE, _SHARE_ALIKE = 0.85, 0.6  # a clear heartbeat has this share of beats with this likeness, in some lead
_FASTEST_SPIKES = 200  # a minute: no pacemaker is this fast, so they are a small animal's R waves


class Pace(NamedTuple):
    """Both are medians over the beats."""

    per_minute: float
    rise_ms: float  # the QRS complex's height over its steepest slope

    def faster(self, factor: float) -> "Pace":
        return Pace(self.per_minute * factor, self.rise_ms / factor)


def pace_of(beats: Beats) -> Pace | None:
    """At the working rate, in the lead whose beats repeat best. None with fewer than three beats."""
    count = len(beats.anchors)
    if count < 3:
        return None
    anchors = beats.anchors[:: count // _SAMPLED_BEATS + 1]
    complexes = beats.signal[beats.likeness.sum(axis=0).argmax()].take(anchors[:, None] + _QRS_LAGS, mode="clip")
    rises = np.ptp(complexes, axis=1) / (abs(complexes[:, 2:] - complexes[:, :-2]).max(axis=1) + 1e-30)
    intervals = beats.anchors[1:] - beats.anchors[:-1]
    return Pace(60 * WORKING_FS / _middle(intervals), _middle(rises) * 2000 / WORKING_FS)


def _middle(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def clear_pace(signal: Values, fs: float, least_scale: float, unit_scale: float = 1.0) -> Pace | None:
    """The pace at the first time scale, doubling from `least_scale`, that shows a clear heartbeat.

    It is given as it would read under `unit_scale`.
    """
    largest = min(LARGEST_SCALE, max(fs / _LOWEST_HZ, 1))
    for place in _EXCERPTS:
        for doubling in range(math.floor(math.log2(largest / least_scale)) + 1):
            scale = least_scale * 2**doubling
            if pace := _pace_at(signal, fs, scale, place):
                return pace.faster(scale / unit_scale)
        if len(signal) <= _EXCERPT_S * fs / least_scale:
            break
    return None


def _pace_at(signal: Values, fs: float, scale: float, place: float) -> Pace | None:
    length = int(_EXCERPT_S * fs / scale)
    start = int(place * max(len(signal) - length, 0))
    leads, spikes = conditioned(signal[start : start + length], fs, fs / scale / WORKING_FS)
    anchors, unreadable = detect(leads)
    beats = surveyed(leads, anchors)
    count = len(beats.anchors)
    if count < _FEWEST_BEATS or len(spikes) > _FASTEST_SPIKES * leads.shape[1] / WORKING_FS / 60:
        return None
    if np.diff(unreadable).sum() > leads.shape[1] / 2:
        return None
    is_clear = np.count_nonzero(beats.likeness > _ALIKE, axis=0).max() >= _SHARE_ALIKE * (count - 1)
    return pace_of(beats) if is_clear else None
