"""Beats from samples as they arrive: the detector's kernels, run block by block over a moving window."""

import math
from collections.abc import Iterator

import numpy as np

from fastecg.beats.conditioning import conditioned
from fastecg.beats.detection import FLUSHING_BLOCKS, TUNING, above_noise, envelope_of, room_for_beats, warmed_up
from fastecg.beats.prepared import Beats, surveyed
from fastecg.beats.rate import interpolation_filters
from fastecg.beats.scale import TimeScale, checked_time_scale, found_time_scale, working_stride
from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.beats.detector import scan
from fastecg.kernels.beats.detector_state import LEARNING, Detector, move_origin
from fastecg.kernels.beats.envelope import BLOCK, LOOKAHEAD
from fastecg.kernels.beats.shapes import Catalogue, new_catalogue
from fastecg.waves import Values

_KEPT_BLOCKS = 64  # 16 s
_WAIT = 250  # samples after its anchor at which a beat is marked: its T wave is over, and any near beat is known
_TRIAL_S, _TRIALS = 8, 8  # a time scale is looked for in so many stretches of this length, and is then taken as 1

Ready = tuple[Beats, int, int]  # the window, and the first and the stop of the beats to mark now


class LiveBeats:
    """`origin` is where the window starts, at the working rate, and `samples` how many have come in."""

    def __init__(self, fs: float, time_scale: TimeScale) -> None:
        checked = checked_time_scale(time_scale)
        self._fs = fs
        self._trials = 0 if checked == "auto" else _TRIALS
        self._set_scale(1.0 if checked == "auto" else checked)
        self._input: list[Floats] = []
        self._found = room_for_beats((_KEPT_BLOCKS + 2) * BLOCK)
        self._detector: Detector | None = None
        self._catalogue: Catalogue | None = None
        self._marked: Beats | None = None
        self._scanned = 0  # blocks of the window
        self.origin = self.samples = 0

    def _set_scale(self, time_scale: float) -> None:
        self.time_scale = time_scale
        self.stride = working_stride(self._fs, time_scale)
        self._reach = 0 if self.stride == 1 else interpolation_filters(self.stride).shape[1] // 2 + 1

    def push(self, samples: Values) -> Iterator[Ready]:
        """Add (samples, leads)."""
        with np.errstate(over="ignore"):
            self._input.append(samples.astype(np.float32, order="C"))
        self.samples += len(samples)
        while self._trials < _TRIALS and self.samples >= int((self._trials + 1) * _TRIAL_S * self._fs):
            self._try_scale()
        while self._trials == _TRIALS:
            end = self.origin + max((self._scanned + 1) * BLOCK, LEARNING // BLOCK * BLOCK - self.origin) + LOOKAHEAD
            if math.floor((end - 1) * self.stride) + self._reach >= self.samples:
                return
            yield from self._scan(end, (end - self.origin) // BLOCK, end - self.origin - _WAIT)
            self._forget()

    def flush(self) -> Iterator[Ready]:
        if self.samples and self._trials < _TRIALS:
            self._try_scale()
            self._trials = _TRIALS
            yield from self.push(self._input[0][:0])
        length = int((self.samples - 1) / self.stride) + 1 - self.origin
        if length >= BLOCK:
            yield from self._scan(self.origin + length, -(-length // BLOCK) + FLUSHING_BLOCKS, length)

    def take_unreadable(self) -> Ints:
        """The spans that have closed since the last call, from the stream's start."""
        return np.empty((0, 2), np.int64)

    def _held(self, first: int, stop: int) -> Floats:
        """Input samples by their place in the stream."""
        if len(self._input) > 1:
            self._input = [np.concatenate(self._input)]
        offset = self.samples - len(self._input[0])
        return self._input[0][first - offset : stop - offset]

    def _try_scale(self) -> None:
        first, stop = (int(trial * _TRIAL_S * self._fs) for trial in (self._trials, self._trials + 1))
        found = found_time_scale(self._held(first, stop), self._fs)
        self._trials = _TRIALS if found else self._trials + 1
        self._set_scale(found or 1.0)

    def _scan(self, end: int, blocks: int, ripe_before: int) -> Iterator[Ready]:
        start = max(math.floor(self.origin * self.stride) - self._reach, 0)
        self._input = [self._held(start, self.samples)]
        used = self._held(start, math.floor((end - 1) * self.stride) + self._reach + 1)
        signal, spikes = conditioned(used, self._fs, self.stride, self.origin * self.stride - start, end - self.origin)
        envelope = envelope_of(signal)
        self._detector = self._detector or warmed_up(signal, envelope)
        scan(signal, envelope, self._scanned, blocks, self._detector, TUNING, self._found)
        rhythm, self._scanned = self._detector.rhythm[0], blocks
        anchors = self._found[: rhythm["count"]].clip(0, signal.shape[1] - 1)
        first, stop = int(rhythm["settled"]), int(np.searchsorted(anchors, ripe_before))
        if stop > first:
            rhythm["settled"] = stop
            real = above_noise(envelope, anchors, signal.shape[1])
            yield from self._ready(signal, spikes, anchors[first:stop][real[first:stop]], anchors[stop:])

    def _ready(self, signal: Floats, spikes: Ints, ripe: Ints, coming: Ints) -> Iterator[Ready]:
        self._catalogue = self._catalogue or new_catalogue(len(signal))
        new = surveyed(signal, ripe, self._catalogue).seen()
        if len(new.anchors):
            self._marked = new.after(self._marked) if self._marked else new
            later = surveyed(signal, coming, Catalogue(*(part.copy() for part in self._catalogue))).seen()
            stop = len(self._marked.anchors)
            yield later.after(self._marked)._replace(spikes=spikes), stop - len(new.anchors), stop

    def _forget(self) -> None:
        if self._scanned > _KEPT_BLOCKS and self._detector:
            rhythm = self._detector.rhythm[0]
            old = int(np.searchsorted(self._found[: rhythm["count"]], BLOCK))
            self._found[: len(self._found) - old] = self._found[old:] - BLOCK
            rhythm["count"], rhythm["settled"] = rhythm["count"] - old, rhythm["settled"] - old
            move_origin(self._detector, BLOCK)
            self._scanned, self.origin = self._scanned - 1, self.origin + BLOCK
            if self._marked:
                kept = self._marked.rows(slice(np.searchsorted(self._marked.anchors, BLOCK), None))
                self._marked = kept._replace(anchors=kept.anchors - BLOCK, peaks=(kept.peaks - BLOCK).clip(min=0))
