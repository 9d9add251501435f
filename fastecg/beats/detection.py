"""Find the heartbeats of a signal at the working rate."""

import numpy as np

from fastecg.beats.prepared import WORKING_FS
from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.base.simd import LANES, Mask
from fastecg.kernels.beats.detector import scan
from fastecg.kernels.beats.detector_state import LEARNING, REFRACTORY, Detector, Tuning, new_detector, rewind
from fastecg.kernels.beats.envelope import BLOCK, REACH, qrs_envelope
from fastecg.kernels.beats.screening import screen

TUNING = Tuning()
FLUSHING_BLOCKS = 2


def band_pass(centre_hz: float = 16.5, width_s: float = 0.021) -> Floats:
    """One side of an antisymmetric filter: Pan and Tompkins's band-pass and derivative in one."""
    lag_s = np.arange(REACH) / WORKING_FS
    return (np.sin(2 * np.pi * centre_hz * lag_s) * np.exp(-0.5 * (lag_s / width_s) ** 2)).astype(np.float32)


_TAPS = band_pass()


def envelope_of(signal: Floats, taps: Floats = _TAPS) -> Floats:
    envelope = np.empty((len(signal), -(-signal.shape[1] // BLOCK) * LANES), np.float32)
    qrs_envelope(signal, taps, envelope)
    return envelope


def room_for_beats(samples: int) -> Ints:
    return np.empty((samples + (FLUSHING_BLOCKS + 2) * BLOCK) // REFRACTORY + 2, np.int64)


def warmed_up(signal: Floats, envelope: Floats, tuning: Tuning = TUNING) -> Detector:
    """A detector that has learnt the levels, shape and rhythm of the opening seconds, and is back at the start."""
    detector = new_detector(len(signal))
    first = (
        0 if (envelope[:, LANES : 2 * LANES] > 0).any() else int((envelope > 0).any(axis=0).argmax()) // LANES
    )  # past a dead start
    scan(
        signal,
        envelope,
        first,
        min(first + LEARNING // BLOCK, envelope.shape[1] // LANES),
        detector,
        tuning,
        room_for_beats(LEARNING),
    )
    rewind(detector)
    return detector


def find_anchors(signal: Floats, tuning: Tuning = TUNING, taps: Floats = _TAPS, screened: bool = True) -> Ints:
    """The centre of each QRS complex in `signal`, which is (leads, samples)."""
    samples = signal.shape[1]
    if samples < BLOCK:
        return np.empty(0, np.int64)
    envelope, found = envelope_of(signal, taps), room_for_beats(samples)
    detector = warmed_up(signal, envelope, tuning)
    scan(signal, envelope, 0, envelope.shape[1] // LANES + FLUSHING_BLOCKS, detector, tuning, found)
    anchors = found[: detector.rhythm["count"][0]].clip(0, samples - 1)
    return anchors[above_noise(envelope, anchors, samples)] if screened else anchors


def above_noise(envelope: Floats, anchors: Ints, samples: int) -> Mask:
    """Which detections are heartbeats. Noise has peaks too, but low ones at random times."""
    keep = np.empty(len(anchors), np.bool_)
    screen(envelope, anchors, samples, keep)
    return keep
