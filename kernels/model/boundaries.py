"""Read a wave's onset, peak and end from an estimate of its waveform, by its slopes."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, step


class Criterion(NamedTuple):
    """A boundary is where the slope has fallen to a share of the steepest on that side, moved by a few samples."""

    onset_share: float
    end_share: float
    onset_shift: float
    peak_shift: float
    end_shift: float
    second_phase: float  # an opposite lobe belongs to the wave if it returns this steeply, relative to the main one
    stall: float  # below this share, a slope that stops falling also ends the wave


@step
def _slope(waveform: Floats, at: int, direction: int) -> float:
    return waveform[at - direction] - waveform[at + direction]


@step
def _steepest(waveform: Floats, start: int, direction: int, sign: float, reach: int) -> tuple[int, float, int]:
    """Walk away from a peak while the waveform falls: the steepest place, its slope, and where the fall ends."""
    best, steepest, at = start, 0.0, start + direction
    while 0 < at < len(waveform) - 1 and abs(at - start) <= reach:
        slope = sign * _slope(waveform, at, direction)
        if slope > steepest:
            best, steepest = at, slope
        elif slope < 0 and abs(at - start) > reach // 3:
            break
        at += direction
    return best, steepest, at


@step
def _boundary(
    waveform: Floats, peak: int, direction: int, sign: float, reach: int, share: float, criterion: Criterion
) -> float:
    at, steepest, trough = _steepest(waveform, peak, direction, sign, reach)
    if abs(trough - peak) <= reach:
        beyond, returning, _ = _steepest(waveform, trough, direction, -sign, reach * 2 // 3)
        if returning > criterion.second_phase * steepest:
            at, steepest, sign = beyond, returning, -sign
    previous = steepest
    while 0 < at + direction < len(waveform) - 1:
        slope = sign * _slope(waveform, at + direction, direction)
        if slope < share * steepest:
            return at + direction * (previous - share * steepest) / (previous - slope + 1e-30)
        if slope > previous and previous < criterion.stall * steepest:
            break
        at, previous = at + direction, slope
    return at


@step
def rise(waveform: Floats, at: int, reach: int) -> float:
    """How far a point stands above the points `reach` away."""
    return waveform[at] - 0.5 * (waveform[max(at - reach, 0)] + waveform[min(at + reach, len(waveform) - 1)])


@step
def summit(waveform: Floats, first: int, stop: int, reach: int, sign: float) -> tuple[int, float]:
    """The place in `first` to `stop` that stands out most in the direction of `sign`, and by how much."""
    best = first
    for at in range(first + 1, stop):
        best = at if sign * rise(waveform, at, reach) > sign * rise(waveform, best, reach) else best
    return best, sign * rise(waveform, best, reach)


@step
def read_wave(
    waveform: Floats, near: int, sign: float, reach: int, spacing: float, criterion: Criterion
) -> tuple[float, float, float]:
    """The three marks of the wave with this `sign` that peaks about index `near`.

    They count working samples from the waveform's start, whose points are `spacing` samples apart.
    """
    peak = min(max(near, 1), len(waveform) - 2)
    for direction in (-1, 1):
        while (
            1 <= peak + direction < len(waveform) - 1
            and abs(peak - near) < reach // 4
            and sign * (waveform[peak + direction] - waveform[peak]) > 0
        ):
            peak += direction
    bend = waveform[peak - 1] - 2 * waveform[peak] + waveform[peak + 1]
    top = peak + min(max(0.5 * _slope(waveform, peak, 1) / bend, -0.5), 0.5) if sign * bend < 0 else np.float64(peak)
    onset = _boundary(waveform, peak, -1, sign, reach, criterion.onset_share, criterion)
    end = _boundary(waveform, peak, 1, sign, reach, criterion.end_share, criterion)
    return (
        onset * spacing + criterion.onset_shift,
        top * spacing + criterion.peak_shift,
        end * spacing + criterion.end_shift,
    )
