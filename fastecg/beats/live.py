"""Beats from samples as they arrive: the detector's kernels, run block by block over a moving window."""

import math
from collections.abc import Iterator

import numpy as np

from fastecg.beats.detection import FLUSHING_BLOCKS, TUNING, above_noise, envelope_of, room_for_beats, warmed_up
from fastecg.beats.prepared import Beats, surveyed
from fastecg.beats.rate import interpolation_filters
from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.beats.detector import scan
from fastecg.kernels.beats.detector_state import LEARNING, Detector, move_origin
from fastecg.kernels.beats.envelope import BLOCK, LOOKAHEAD
from fastecg.kernels.beats.shapes import new_catalogue
from fastecg.kernels.signal.rate import change_rate

_KEPT_BLOCKS = 48  # 12 s
_WAIT = 250  # samples after its anchor at which a beat is marked: its T wave is over, and any near beat is known

Ready = tuple[Beats, int, int]  # the window, and the first and the stop of the beats to mark now


class LiveBeats:
    """`origin` is where the window starts, at the working rate, and `samples` how many have come in."""

    def __init__(self, leads: int, stride: float) -> None:
        self._stride, self._filters = stride, interpolation_filters(stride)
        self._reach = 0 if stride == 1 else self._filters.shape[1] // 2 + 1
        self._waiting: list[Floats] = []
        self._window = np.empty((leads, 0), np.float32)
        self._found = room_for_beats((_KEPT_BLOCKS + 2) * BLOCK)
        self._detector: Detector | None = None
        self._catalogue = new_catalogue(leads)
        self._scanned = 0  # blocks of the window
        self.origin = self.samples = 0

    def push(self, samples: Floats) -> Iterator[Ready]:
        self._waiting.append(samples.copy())
        self.samples += samples.shape[1]
        while True:
            end = self.origin + max((self._scanned + 1) * BLOCK, LEARNING // BLOCK * BLOCK - self.origin) + LOOKAHEAD
            if math.floor((end - 1) * self._stride) + self._reach >= self.samples:
                return
            self._extend(end)
            yield from self._scan(self._window.shape[1] // BLOCK, self._window.shape[1] - _WAIT)
            self._forget()

    def flush(self) -> Iterator[Ready]:
        self._extend(int((self.samples - 1) / self._stride) + 1)
        if self._window.shape[1] >= BLOCK:
            yield from self._scan(-(-self._window.shape[1] // BLOCK) + FLUSHING_BLOCKS, self._window.shape[1])

    def _extend(self, end: int) -> None:
        """Bring the window up to the working sample `end`, and drop the input that it has used up."""
        start, waiting = (
            self.origin + self._window.shape[1],
            self._waiting[0] if len(self._waiting) == 1 else np.hstack(self._waiting),
        )
        offset = self.samples - waiting.shape[1]
        first = max(math.floor(start * self._stride) - self._reach, 0)
        used = waiting[:, first - offset : math.floor((end - 1) * self._stride) + self._reach + 1 - offset]
        fresh = used if self._stride == 1 else np.empty((len(used), end - start), np.float32)
        for lead in range(len(used) if self._stride != 1 else 0):
            change_rate(used[lead].copy(), start * self._stride - first, self._stride, self._filters, fresh[lead])
        self._window = np.ascontiguousarray(np.hstack([self._window, fresh]))
        self._waiting = [waiting[:, max(math.floor(end * self._stride) - self._reach, 0) - offset :]]

    def _scan(self, blocks: int, ripe_before: int) -> Iterator[Ready]:
        envelope = envelope_of(self._window)
        self._detector = self._detector or warmed_up(self._window, envelope)
        scan(self._window, envelope, self._scanned, blocks, self._detector, TUNING, self._found)
        rhythm, self._scanned = self._detector.rhythm[0], blocks
        anchors = self._found[: rhythm["count"]].clip(0, self._window.shape[1] - 1)
        first, stop = int(rhythm["settled"]), int(np.searchsorted(anchors, ripe_before))
        if stop > first:
            rhythm["settled"] = stop
            yield from self._ready(anchors, above_noise(envelope, anchors, self._window.shape[1]), first, stop)

    def _ready(self, anchors: Ints, real: np.ndarray, first: int, stop: int) -> Iterator[Ready]:
        new = surveyed(self._window, anchors[first:stop][real[first:stop]], self._catalogue)
        usable, before = (new.shapes >= 0).any(axis=1), anchors[:first]
        if usable.any():
            # Of the neighbouring beats, only the anchors are looked at.
            rows = np.pad(np.flatnonzero(usable), (len(before), len(anchors) - stop))
            every = np.concatenate([before, new.anchors[usable], anchors[stop:]])
            yield new.rows(rows)._replace(anchors=every), first, first + int(usable.sum())

    def _forget(self) -> None:
        if self._scanned > _KEPT_BLOCKS and self._detector:
            rhythm = self._detector.rhythm[0]
            old = int(np.searchsorted(self._found[: rhythm["count"]], BLOCK))
            self._found[: len(self._found) - old] = self._found[old:] - BLOCK
            rhythm["count"], rhythm["settled"] = rhythm["count"] - old, rhythm["settled"] - old
            move_origin(self._detector, BLOCK)
            self._window, self._scanned, self.origin = self._window[:, BLOCK:], self._scanned - 1, self.origin + BLOCK
