"""`Beats`: a recording at the working rate with its heartbeats found. Every method starts from it."""

from typing import NamedTuple

import numpy as np

from fastecg.kernels.base.jit import Bytes, Doubles, Floats, Ints
from fastecg.kernels.base.simd import Mask
from fastecg.kernels.beats.shapes import Catalogue, new_catalogue, survey

WORKING_FS = 250.0
_AS_CLEAR = 0.08  # of likeness, in this beat and on average together
_FOR_EACH_BEAT = ("anchors", "peaks", "shapes", "likeness", "labels", "af", "beat_shape")


class Beats(NamedTuple):
    """All arrays are C-contiguous and writable, so that each kernel compiles for one signature.

    Attributes:
        signal: (leads, samples) at `WORKING_FS`, in the input's unit, with its baseline but without hum and spikes.
            NaN where missing.
        anchors: (beats,) increasing QRS positions inside the signal, shared by all leads.
        peaks: (beats, leads) each lead's own R peak, to a fraction of a sample. NaN where the lead is flat
            or missing during that QRS complex.
        shapes: (beats, leads) which of the lead's `kernels.beats.shapes.SHAPES` QRS shapes the beat has, or -1
            where `peaks` is NaN.
        likeness: (beats, leads) correlation of the QRS complex with the earlier ones of its shape. It is 0
            when the beat is the first of its shape: whatever was tracked in that slot must start again.
        unreadable: (spans, 2) start and stop of the stretches where no lead shows beats that can be read.
        spikes: (spikes,) increasing positions at which a pacing spike, or another as brief, was taken out of a lead.
        labels: (beats,) codes of `kernels.beats.kinds`. This and the next two are None until `classified` has run.
        af: (beats,) true in atrial fibrillation or flutter.
        beat_shape: (beats,) the QRS shape in all leads together. 0 is the dominant one.
    """

    signal: Floats
    anchors: Ints
    peaks: Doubles
    shapes: Ints
    likeness: Floats
    unreadable: Ints = np.empty((0, 2), np.int64)
    spikes: Ints = np.empty(0, np.int64)
    labels: Bytes | None = None
    af: Mask | None = None
    beat_shape: Ints | None = None

    def clearest_leads(self) -> Ints:
        """For each beat, the first lead in which it repeats about as well as in any. Its R peak stands for all."""
        if len(self.signal) == 1:
            return np.zeros(len(self.anchors), np.int64)
        merit = np.where(self.shapes >= 0, self.likeness + self.likeness.sum(axis=0) / max(len(self.anchors), 1), -1)
        return (merit >= merit.max(axis=1, keepdims=True) - _AS_CLEAR).argmax(axis=1)

    def unreadable_share(self) -> float:
        return float(np.diff(self.unreadable).sum() / self.signal.shape[1]) if len(self.unreadable) else 0.0

    def rows(self, chosen: slice | np.ndarray) -> "Beats":
        parts = {name: getattr(self, name) for name in _FOR_EACH_BEAT}
        return self._replace(**{name: part[chosen] for name, part in parts.items() if part is not None})

    def seen(self) -> "Beats":
        """Without the beats at which every lead is flat or missing."""
        return self if self.shapes.min(initial=0) >= 0 else self.rows(self.shapes.max(axis=1) >= 0)

    def after(self, earlier: "Beats") -> "Beats":
        """With the rows of `earlier`, whose positions are in the same signal, put first."""
        names = [name for name in _FOR_EACH_BEAT if getattr(self, name) is not None]
        return self._replace(**{name: np.concatenate([getattr(earlier, name), getattr(self, name)]) for name in names})


def surveyed(signal: Floats, anchors: Ints, catalogue: Catalogue | None = None) -> Beats:
    """Find each lead's peaks and shapes at `anchors`. A stream passes the catalogue that it carries along."""
    shape = (len(anchors), len(signal))
    beats = Beats(signal, anchors, np.empty(shape), np.empty(shape, np.int64), np.empty(shape, np.float32))
    survey(signal, anchors, catalogue or new_catalogue(len(signal)), beats.peaks, beats.shapes, beats.likeness)
    return beats
