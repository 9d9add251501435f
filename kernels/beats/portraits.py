"""A beat's portrait in one lead: a few short vectors that can be averaged and compared with other beats'."""

import numpy as np

from ..base.fastmath import log
from ..base.jit import Floats, Ints, step
from ..base.simd import (
    LANES,
    Lanes,
    evens,
    greatest,
    load,
    maximum,
    minimum,
    odds,
    ramp,
    splat,
    sqrt,
    store,
    total,
    where,
)
from ..signal.windows import bridge_gaps, cut

# A portrait's parts, each of LANES values, by their offsets. The first WAVEFORMS of them are pieces of signal.
PARTS = 7
WAVEFORMS = 5
ATRIAL, LATE_ATRIAL, QRS, QRS_SLOPE, REPOLARISATION, TRAITS, PERIODICITY = range(0, PARTS * LANES, LANES)
TRAIT_COUNT = LANES // 2  # stored twice over, so that two sets of them fit one vector
WIDTH = 0  # the first trait

# The scratch array holds the window at 250 Hz, then at 125 Hz and at 62.5 Hz, then two strips to work in.
_WINDOW = 24 * LANES
_ANCHOR = 256  # so the window runs from 1 s before the anchor to 0.5 s after
_HALF = _WINDOW
_QUARTER = _HALF + _WINDOW // 2
_STRIP = _QUARTER + _WINDOW // 4
_ENERGIES = _STRIP + _WINDOW // 4
SCRATCH = _ENERGIES + 6 * LANES

_COARSE_ANCHOR = _QUARTER + _ANCHOR // 4
_SHORTEST_LAG = 6  # at 62.5 Hz, so the lags are 96 to 336 ms: half a cycle of flutter to a whole one
_QRS_BLANK = 5.5  # at 62.5 Hz: 88 ms on each side of an anchor
_STRIP_LENGTH = 5 * LANES
_STRIP_START = 14  # at 62.5 Hz, from the window's start


@step
def _halve(scratch: Floats, source: int, target: int, length: int) -> None:
    for at in range(0, length, 2 * LANES):
        first = load(scratch, source + at)
        second = load(scratch, source + at + LANES)
        store(scratch, target + at // 2, 0.5 * (evens(first, second) + odds(first, second)))


@step
def _slope(scratch: Floats, at: int) -> Lanes:
    return load(scratch, at + 1) - load(scratch, at - 1)


@step
def _waveforms(scratch: Floats, portrait: Floats) -> None:
    """The atrial parts are slopes from 340 and from 210 ms before the anchor to 80 ms before it."""
    atrial = _slope(scratch, _COARSE_ANCHOR - 21) * minimum((LANES - ramp(0)) * 0.4, 1)
    store(portrait, ATRIAL, atrial)
    store(portrait, LATE_ATRIAL, where(ramp(0) >= 8, atrial, 0))
    level = 0.5 * (scratch[_COARSE_ANCHOR - 8] + scratch[_COARSE_ANCHOR - 7])
    store(portrait, QRS, load(scratch, _COARSE_ANCHOR - 8) - level)
    store(portrait, QRS_SLOPE, _slope(scratch, _HALF + _ANCHOR // 2 - 8))
    store(portrait, REPOLARISATION, load(scratch, _COARSE_ANCHOR + 6) - level)


@step
def _traits(scratch: Floats, portrait: Floats) -> None:
    """The logarithms of eight ratios that hold whatever the lead's size and sign.

    They tell a broad complex from a narrow one, and a paced one by its sharp start out of a quiet baseline.
    """
    travel = energy = moment = sharpest = sharpest_at = abruptness = splat(0)
    for at in range(0, 6 * LANES, LANES):
        change = load(scratch, _ANCHOR - 56 + at) - load(scratch, _ANCHOR - 57 + at)
        store(scratch, _ENERGIES + at, change * change)
    for lag in range(-40, 40, LANES):
        slope = abs(load(scratch, _ANCHOR + lag + 2) - load(scratch, _ANCHOR + lag - 2))
        slope *= minimum((41 - abs(ramp(lag))) * (1 / 12), 1)
        travel += slope
        energy += slope * slope
        moment += slope * slope * ramp(lag) * ramp(lag)
    slope_energy = total(energy)
    for lag in range(-40, 8, LANES):
        bend = abs(
            _slope(scratch, _ANCHOR + lag) * 3
            - load(scratch, _ANCHOR + lag + 2) * 1.5
            + load(scratch, _ANCHOR + lag - 2) * 1.5
        )
        sharpest_at = where(bend > sharpest, ramp(lag), sharpest_at)
        sharpest = maximum(bend, sharpest)
        before = splat(1e-4 * slope_energy)
        for back in range(3, 11):
            before += load(scratch, _ENERGIES + 56 + lag - back)
        abruptness = maximum(load(scratch, _ENERGIES + 56 + lag) / before, abruptness)
    qrs = load(portrait, QRS)
    t_wave = load(portrait, REPOLARISATION)
    size = total(qrs * qrs)
    jitter = _slope(scratch, _ANCHOR - 70) - 2 * (load(scratch, _ANCHOR - 70) - load(scratch, _ANCHOR - 71))
    portrait[TRAITS + WIDTH] = total(travel) ** 2 / slope_energy
    portrait[TRAITS + 1] = total(moment) / slope_energy
    portrait[TRAITS + 2] = size / slope_energy
    portrait[TRAITS + 3] = greatest(sharpest) ** 2 / slope_energy + 1e-4
    portrait[TRAITS + 4] = greatest(abruptness)
    portrait[TRAITS + 5] = 64 + greatest(where(sharpest == greatest(sharpest), sharpest_at, -40))
    portrait[TRAITS + 6] = 2 + total(qrs) * total(t_wave) / (
        LANES * np.sqrt(size) * np.sqrt(total(t_wave * t_wave)) + 1e-30
    )
    portrait[TRAITS + 7] = total(jitter * jitter) / slope_energy + 1e-4
    for trait in range(TRAIT_COUNT):
        portrait[TRAITS + TRAIT_COUNT + trait] = portrait[TRAITS + trait]
    store(portrait, TRAITS, log(minimum(maximum(load(portrait, TRAITS), 1e-4), 1e4)))


@step
def _periodicity(scratch: Floats, anchors: Ints, beat: int, portrait: Floats) -> None:
    """The autocorrelation of the slope between the QRS complexes, with tall T waves cut down to size.

    Flutter waves repeat at their own cycle, also when they keep step with the beats and no mean beat would leave them.
    """
    size = splat(1e-30)
    for at in range(0, _STRIP_LENGTH, LANES):
        slope = _slope(scratch, _QUARTER + _STRIP_START + at)
        place = ramp(_STRIP_START + at - _ANCHOR // 4)
        for other in range(max(beat - 2, 0), min(beat + 2, len(anchors))):
            slope = where(abs(place - (anchors[other] - anchors[beat]) * 0.25) < _QRS_BLANK, 0, slope)
        store(scratch, _STRIP + at, slope)
        size += abs(slope)
    scale = _STRIP_LENGTH / total(size)
    power = splat(1e-3)
    for at in range(0, _STRIP_LENGTH, LANES):
        slope = load(scratch, _STRIP + at) * scale
        slope /= sqrt(1 + slope * slope)
        store(scratch, _STRIP + at, slope)
        power += slope * slope
    even = odd = splat(0)
    for at in range(_STRIP, _STRIP + _STRIP_LENGTH - _SHORTEST_LAG - LANES, 2):
        even += scratch[at] * load(scratch, at + _SHORTEST_LAG)
        odd += scratch[at + 1] * load(scratch, at + 1 + _SHORTEST_LAG)
    store(portrait, PERIODICITY, (even + odd) / total(power))


@step
def portray(lead: Floats, anchors: Ints, beat: int, scratch: Floats, portrait: Floats) -> None:
    """Fill `portrait`, of PARTS * LANES values. `scratch` has SCRATCH values."""
    cut(lead, anchors[beat] - _ANCHOR, scratch[:_WINDOW])
    bridge_gaps(scratch[:_WINDOW])
    _halve(scratch, 0, _HALF, _WINDOW + _WINDOW // 2)  # it runs on into its own output, and so halves that too
    _waveforms(scratch, portrait)
    _traits(scratch, portrait)
    _periodicity(scratch, anchors, beat, portrait)
