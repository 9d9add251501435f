"""The default delineator: a Kalman smoother tracks each waveform, and a small network reads the marks from it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.delineation.examples import shifted_to_examples
from fastecg.delineation.protocol import Located
from fastecg.delineation.weights import SHIPPED, Trained, load_weights
from fastecg.kernels.auto.features import RHYTHM_FEATURES, describe_rhythm
from fastecg.kernels.auto.record import Marked, mark_beats
from fastecg.kernels.auto.tracking import LENGTH, Tracks, new_tracks, track
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.base.simd import LANES, Mask

_SPAN_BEATS = 256  # smoothed as one task
_MARGIN_BEATS = 32  # by then the smoother has all but forgotten where it started
_SLAB_BEATS = 8 * _SPAN_BEATS  # in memory at once
_NEIGHBOURS, _SOUND = 8, 0.85


@dataclass(frozen=True)
class AutoDelineator:
    """`method="auto"`.

    Attributes:
        weights: A file written by `scripts/train.py`, in place of the shipped one.
    """

    weights: str | os.PathLike[str] | None = None

    def locate(self, beats: Beats, examples: Doubles | None, seed: int) -> Located:
        count, leads = beats.shapes.shape
        trained, marked = self._trained(), _room_for(count, leads)
        waveforms = np.empty((leads, min(count, _SLAB_BEATS), 2, LENGTH), np.float32)
        for slab in range(0, count, _SLAB_BEATS):
            firsts = np.arange(slab, min(slab + _SLAB_BEATS, count), _SPAN_BEATS)
            spans = (firsts[:, None] + [-_MARGIN_BEATS, 0, _SPAN_BEATS, _SPAN_BEATS + _MARGIN_BEATS]).clip(0, count)
            rows = Marked(*(part[slab : slab + _SLAB_BEATS] for part in marked))
            _mark(beats, spans, new_tracks(len(spans), leads), waveforms, trained, rows)
        return shifted_to_examples(_located(marked, trained), beats, examples)

    def start(self, beats: Beats, seed: int) -> tuple[Tracks, Trained]:
        return new_tracks(1, len(beats.signal)), self._trained()

    def advance(self, state: tuple[Tracks, Trained], beats: Beats, first: int, stop: int) -> Located:
        (tracks, trained), leads = state, len(beats.signal)
        marked, waveforms = _room_for(stop - first, leads), np.empty((leads, stop - first, 2, LENGTH), np.float32)
        _mark(beats, np.array([[first, first, stop, stop]]), tracks, waveforms, trained, marked)
        return _located(marked, trained)

    def _trained(self) -> Trained:
        return load_weights(Path(self.weights or SHIPPED))


def _room_for(beats: int, leads: int) -> Marked:
    return Marked(*(np.empty((beats, leads + (leads > 1), width), np.float32) for width in (9, 9, 2)))


def _mark(beats: Beats, spans: Ints, tracks: Tracks, waveforms: Floats, trained: Trained, out: Marked) -> None:
    first, stop = int(spans[0, 1]), int(spans[-1, 2])
    rhythm = np.empty((RHYTHM_FEATURES, -((first - stop) // LANES) * LANES), np.float32)
    describe_rhythm(beats.anchors, first, rhythm)
    track(beats.signal, beats.anchors, beats.shapes, beats.likeness, spans, tracks, waveforms)
    sound = np.zeros((len(beats.signal), rhythm.shape[1]), np.float32)
    sound[:, : stop - first] = _sound_leads(beats.rows(slice(first, stop))).T
    mark_beats(waveforms, rhythm, sound, trained.model._replace(p_caution=_p_caution(len(beats.signal))), out)


def _sound_leads(beats: Beats) -> Mask:
    """(beats, leads): false where a lead is flat or missing, or its complexes repeat far less than another's."""
    sums, rows = (
        np.cumsum(np.vstack([0 * beats.likeness[:1], beats.likeness]), axis=0, dtype=float),
        np.arange(len(beats.anchors)),
    )
    around = sums[np.minimum(rows + _NEIGHBOURS + 1, len(rows))] - sums[np.maximum(rows - _NEIGHBOURS, 0)]
    best = np.where(beats.shapes >= 0, around, 0).max(axis=1, keepdims=True)
    return (beats.shapes >= 0) & (around >= _SOUND * best)


def _manyness(leads: int) -> float:
    """0 up to QTDB's two leads, and 1 from LUDB's twelve."""
    return min(max(math.log(leads / 2, 6), 0), 1)


def _p_caution(leads: int) -> float:
    """The more leads there are, the plainer a real P wave is in some, and the likelier a faint one is flutter."""
    return -0.2 + 1.7 * _manyness(leads)


def _located(marked: Marked, trained: Trained) -> Located:
    few, many, fused = trained.interval_factors
    rows = marked.deviations.shape[1]
    factors = np.tile(few + _manyness(max(rows - 1, 1)) * (many - few), (rows, 1))
    factors[max(rows - 1, 1) :] = fused
    return Located(marked.offsets, marked.presence, np.multiply(marked.deviations, factors, out=marked.deviations))
