"""The marked records, as excerpts with one row of labels for each detected beat."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb

import fastecg
from fastecg.beats.detection import find_anchors
from fastecg.beats.rate import at_working_rate
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.results.annotations import read_marks

_CONTEXT_BEATS = 16
_MATCH = 37  # 150 ms
_TYPICAL_OFFSETS = np.array([-48.0, -36, -24, -11, 0, 13, 38, 65, 88])


class Excerpt(NamedTuple):
    source: str  # "qtdb", "ludb", "mitdb" or "simulated"
    record: str
    signal: Floats  # (leads, samples) at 250 Hz
    anchors: Ints
    marks: Doubles  # (beats, leads, 9) positions, NaN where unmarked
    presence: Doubles  # (beats, leads, 2) whether P and T are there, NaN where unknown

    def typical_offsets(self) -> Doubles:
        """The nine marks' median distances from the anchor, in order."""
        offsets = (self.marks - self.anchors[:, None, None]).reshape(-1, 9).T
        medians = [np.nanmedian(row) if np.isfinite(row).any() else np.nan for row in offsets]
        if np.isnan(medians[6]) and np.isfinite(medians[5] + medians[7]):
            medians[6] = (medians[5] + medians[7]) / 2
        return np.sort(np.where(np.isnan(medians), _TYPICAL_OFFSETS, medians))


def _load(path: Path) -> tuple[Floats, Ints, float]:
    record = wfdb.rdrecord(str(path))
    signal = at_working_rate(record.p_signal, record.fs / 250)
    return signal, find_anchors(signal), record.fs / 250


def _nearest(anchors: Ints, positions: Doubles) -> tuple[Ints, np.ndarray]:
    nearest = abs(anchors - positions[:, None]).argmin(axis=1)
    return nearest, abs(anchors[nearest] - positions) < _MATCH


def _by_beat(anchors: Ints, marked: Doubles) -> Doubles:
    rows = np.full((len(anchors), 9), np.nan)
    nearest, matched = _nearest(anchors, marked[:, 4])
    rows[nearest[matched]] = marked[matched]
    return rows


def _presence(marks: Doubles) -> Doubles:
    return np.where(np.isnan(marks[..., 4:5]), np.nan, np.isfinite(marks[..., [1, 7]]))


def _cropped(excerpt: Excerpt, first: int, stop: int) -> Excerpt:
    rows = slice(max(first - _CONTEXT_BEATS, 0), stop + _CONTEXT_BEATS)
    anchors = excerpt.anchors[rows]
    start = max(anchors[0] - 125, 0)
    signal = excerpt.signal[:, start : anchors[-1] + 200].copy()
    return Excerpt(*excerpt[:2], signal, anchors - start, excerpt.marks[rows] - start, excerpt.presence[rows])


def qtdb(folder: Path) -> Iterator[Excerpt]:
    for file in sorted(folder.glob("*.q1c")):
        signal, anchors, _ = _load(file.with_suffix(""))
        marks = np.repeat(_by_beat(anchors, read_marks(file))[:, None], len(signal), axis=1)
        marked = np.flatnonzero(np.isfinite(marks[:, 0, 4]))
        yield _cropped(Excerpt("qtdb", file.stem, signal, anchors, marks, _presence(marks)), marked[0], marked[-1] + 1)


def ludb(folder: Path) -> Iterator[Excerpt]:
    for header in sorted(folder.glob("*.hea")):
        signal, anchors, stride = _load(header.with_suffix(""))
        leads = wfdb.rdheader(str(header.with_suffix(""))).sig_name
        marks = np.stack([_by_beat(anchors, read_marks(header.with_suffix(f".{lead}")) / stride) for lead in leads], 1)
        presence = _presence(marks)
        for lead in range(len(leads)):  # the first marked beat's P wave and the last one's T wave are left out
            marked = np.flatnonzero(np.isfinite(marks[:, lead, 4]))
            presence[marked[:1], lead, 0] = presence[marked[-1:], lead, 1] = np.nan
        yield Excerpt("ludb", header.stem, signal, anchors, marks, presence)


def p_wave_labels(record: Path) -> tuple[Doubles, Doubles]:
    """MITDB's beats, and whether the beat and rhythm labels imply a P wave: 1, 0 or NaN."""
    annotation = wfdb.rdann(str(record), "atr")
    rhythm, positions, labels = "", [], []
    for sample, symbol, note in zip(annotation.sample, annotation.symbol, annotation.aux_note, strict=True):
        rhythm = note.strip("\0") if symbol == "+" else rhythm
        if symbol == "V" or (symbol in "NLR" and rhythm in ("(AFIB", "(N", "(B", "(T")):
            positions.append(sample)
            labels.append(symbol != "V" and rhythm != "(AFIB")
    return np.array(positions, float), np.array(labels, float)


def mitdb(folder: Path) -> Iterator[Excerpt]:
    """Excerpts with no marks. They teach that ventricular beats and fibrillation have no P wave."""
    for file in sorted(folder.glob("*.atr")):
        signal, anchors, stride = _load(file.with_suffix(""))
        positions, labels = p_wave_labels(file.with_suffix(""))
        nearest, matched = _nearest(anchors, positions / stride)
        presence = np.full((len(anchors), len(signal), 2), np.nan)
        presence[nearest[matched], :, 0] = labels[matched, None]
        whole = Excerpt("mitdb", file.stem, signal, anchors, np.full((*presence.shape[:2], 9), np.nan), presence)
        for first in range(0, len(anchors) - 30, 30):
            if (presence[first : first + 30, 0, 0] == 0).any():
                yield _cropped(whole, first, first + 30)


def simulated(random: np.random.Generator) -> Excerpt:
    """Gaussian beats at rates that the databases lack."""
    spread = lambda low, high: float(np.exp(random.uniform(np.log(low), np.log(high))))  # noqa: E731
    shape = {
        "p": (spread(0.06, 0.3) * (random.random() < 0.85), -spread(0.13, 0.24), spread(0.016, 0.026)),
        "q": (-spread(0.05, 0.3), -0.025, 0.008),
        "s": (-spread(0.1, 1.5), spread(0.022, 0.04), spread(0.008, 0.014)),
        "t": (spread(0.1, 1.8) * random.choice([1, 1, -1]), spread(0.23, 0.34), spread(0.033, 0.055)),
    }
    rate = random.uniform(30, 230)
    made = fastecg.simulate(800 / rate, 250, heart_rate=rate, shape=shape, seed=int(random.integers(2**31)))
    dropped = random.random(len(made.waves) + 1) < random.choice([0, 0, 0.2])
    signal = made.signal - made.components.p * dropped[np.searchsorted(made.waves.r_peak, np.arange(len(made.signal)))]
    made.waves.marks[dropped[:-1], :3] = np.nan
    marks = made.waves.marks[1:-1, None]
    anchors = np.rint(marks[:, 0, 4]).astype(np.int64)
    return Excerpt("simulated", "", signal[None].astype(np.float32), anchors, marks, _presence(marks))


def recorded_noise(folder: Path) -> list[Floats]:
    """The first half of each noise record, one channel after the other. The second half is kept for measuring."""
    signals = (at_working_rate(wfdb.rdrecord(str(folder / name)).p_signal, 360 / 250) for name in ("em", "ma", "bw"))
    return [signal[:, : signal.shape[1] // 2].ravel() for signal in signals]
