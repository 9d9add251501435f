"""A Kalman filter and smoother for the waveform of each QRS shape in each lead.

The state is the beat as a window of samples, and follows a random walk from one beat of its shape to the
next. Every sample has the same variance, so the covariance is one number. Variances are in units of the
shape's usual squared innovation, and a beat's own noise is read from its innovation, so an artefact barely
moves the state.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, evens, load, ramp, splat, store, total
from ..beats.shapes import SHAPES
from ..signal.windows import bridge_gaps, cut

LENGTH = 160  # at 125 Hz: from 0.48 s before the anchor to 0.8 s after
CENTRE = 60
DRIFT = 0.02  # the random walk's variance: about fifteen beats share in each smoothed waveform
OWN_BEAT = (32, 112)  # the part of the window that neighbouring beats seldom enter
_LAGS = np.arange(-7, 8)
LOW_PASS = np.sinc(_LAGS * 2 * 36 / 250) * np.cos(np.pi * _LAGS / 16) ** 2  # 36 Hz: keeps the QRS, damps the mains
LOW_PASS = (LOW_PASS / LOW_PASS.sum()).astype(np.float32)


class Tracks(NamedTuple):
    """The filter's state, for each span of beats and each lead."""

    means: Floats  # (spans, leads, SHAPES, LENGTH)
    variances: Floats  # (spans, leads, SHAPES), 0 for a slot not yet used
    usual: Floats  # (spans, leads, SHAPES) the usual squared innovation


def new_tracks(spans: int, leads: int) -> Tracks:
    return Tracks(*(np.zeros((spans, leads, SHAPES, *rest), np.float32) for rest in ((LENGTH,), (), ())))


@step
def _observe(lead: Floats, anchor: int, raw: Floats, beat: Floats) -> None:
    """Cut one beat out at 125 Hz, less its least-squares line."""
    cut(lead, anchor - 2 * CENTRE - len(LOW_PASS) // 2, raw)
    bridge_gaps(raw)
    level, tilt, reference = splat(0), splat(0), raw[2 * CENTRE]
    for k in range(0, LENGTH, LANES):
        first = second = splat(0)
        for tap in range(len(LOW_PASS)):
            first += LOW_PASS[tap] * (load(raw, 2 * k + tap) - reference)
            second += LOW_PASS[tap] * (load(raw, 2 * k + tap + LANES) - reference)
        values = evens(first, second)
        store(beat, k, values)
        level += values
        tilt += values * ramp(k - (LENGTH - 1) / 2)
    mean, slope = total(level) / LENGTH, total(tilt) * 12 / (LENGTH * (LENGTH**2 - 1))
    for k in range(0, LENGTH, LANES):
        store(beat, k, load(beat, k) - mean - slope * ramp(k - (LENGTH - 1) / 2))


@step
def _blend(start: Floats, target: Floats, gain: float, out: Floats) -> None:
    for k in range(0, LENGTH, LANES):
        store(out, k, load(start, k) + gain * (load(target, k) - load(start, k)))


@step
def _update(beat: Floats, mean: Floats, variance: float, usual: float) -> tuple[float, float]:
    """Predict and correct `mean` in place. Returns the new variance and usual squared innovation."""
    squares = splat(0)
    for k in range(OWN_BEAT[0], OWN_BEAT[1], LANES):
        innovation = load(beat, k) - load(mean, k)
        squares += innovation * innovation
    power = total(squares) + 1e-30
    usual = usual if usual > 0 else power
    predicted = variance + DRIFT
    gain = predicted / (predicted + max(power / usual, 0.5))
    _blend(mean, beat, gain, mean)
    return (1 - gain) * predicted, usual + 0.2 * (min(power, 3 * usual) - usual)


@parallel_kernel(lambda spans, signal: len(spans) * len(signal))
def track(
    task: int,
    signal: Floats,
    anchors: Ints,
    shapes: Ints,
    likeness: Floats,
    spans: Ints,
    tracks: Tracks,
    waveforms: Floats,
) -> None:
    """Fill `waveforms` (leads, beats, 2, LENGTH) with each beat and its smoothed waveform, from `spans[0, 1]` on.

    Each row of `spans` is an independent run of the filter: its first beat, the first and the stop of the
    beats to report, and its last beat plus one. Unusable beats come out as zeros.
    """
    span, lead = task // len(signal), task % len(signal)
    start, first, stop, end = spans[span, 0], spans[span, 1], spans[span, 2], spans[span, 3]
    raw, spare = np.empty(2 * LENGTH + LANES, np.float32), np.empty(LENGTH, np.float32)
    filtered, variances = np.empty((end - start, LENGTH), np.float32), np.empty(end - start, np.float32)
    later = np.empty(SHAPES, np.int64)
    for beat in range(start, end):
        shape, row = shapes[beat, lead], beat - start
        observed = waveforms[lead, beat - spans[0, 1], 0] if first <= beat < stop else spare
        if shape < 0:
            for k in range(0, LENGTH, LANES):
                store(observed, k, 0)
                store(filtered[row], k, 0)
            continue
        _observe(signal[lead], anchors[beat], raw, observed)
        mean, variance, usual = (
            tracks.means[span, lead, shape],
            tracks.variances[span, lead, shape],
            tracks.usual[span, lead, shape],
        )
        if likeness[beat, lead] == 0 or variance == 0:
            _blend(observed, observed, 0, mean)
            variance, usual = 1.0, 0.0
        else:
            variance, usual = _update(observed, mean, variance, usual)
        tracks.variances[span, lead, shape], tracks.usual[span, lead, shape], variances[row] = (
            variance,
            usual,
            variance,
        )
        _blend(mean, mean, 0, filtered[row])
    for shape in range(SHAPES):
        later[shape] = -1
    for beat in range(end - 1, first - 1, -1):  # Rauch, Tung and Striebel's backward pass
        shape, row = shapes[beat, lead], beat - start
        if shape >= 0:
            if later[shape] >= 0:
                _blend(filtered[row], filtered[later[shape]], variances[row] / (variances[row] + DRIFT), filtered[row])
            later[shape] = row if likeness[beat, lead] > 0 else -1
        if beat < stop:
            _blend(filtered[row], filtered[row], 0, waveforms[lead, beat - spans[0, 1], 1])
