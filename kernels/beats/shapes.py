"""Each lead's R peaks, and a running classification of its QRS complexes by shape."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Doubles, Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, greatest, load, maximum, minimum, ramp, splat, store, total, where
from ..signal.windows import bridge_gaps, cut, least

SHAPES = 6
SPAN = 48  # 192 ms at 250 Hz, centred on the anchor
_MARGIN = LANES // 2  # samples on each side of the span, which give the baseline
# A complex has a known shape if its correlation falls short of 1 by no more than _LEEWAY times what is usual for
# that shape. The bar stays between these two.
_LOOSEST, _STRICTEST = 0.8, 0.95
_LEEWAY = 6.0
_FIRST_SHORTFALL = 0.03  # what is taken as usual for a new shape
_SAME_SIZE = 2.0  # ratio of amplitudes
_FADING = 0.98  # of each shape's count, at each beat
_COMMON_BONUS = 0.002  # of correlation, for each beat in that count: one shape must not split into near twins
_LEAST_GAIN = 0.1  # a template is the mean of about its last ten beats
_PEAK_REACH = 18  # 72 ms either side of the anchor
_HABIT = 0.25  # of the complex's height, by which the other side must be larger to take the R peak over


class Catalogue(NamedTuple):
    """The shapes seen so far in each lead."""

    templates: Floats  # (leads, SHAPES, SPAN)
    usage: Floats  # (leads, SHAPES) a fading count; the least used slot is the one reused
    shortfall: Floats  # (leads, SHAPES) one less the usual correlation
    polarity: Floats  # (leads, SHAPES) above 0 where the upward peak has been the larger


def new_catalogue(leads: int) -> Catalogue:
    counts = np.zeros((3, leads, SHAPES), np.float32)
    return Catalogue(np.zeros((leads, SHAPES, SPAN), np.float32), counts[0], counts[1], counts[2])


@step
def _smoothed_complex(window: Floats, qrs: Floats) -> float:
    """Smooth the middle of `window` into `qrs`, less the line through its ends. Returns its energy about its mean."""
    before = total(where(ramp(0) < _MARGIN, load(window, 0), 0)) / _MARGIN
    after = total(where(ramp(0) >= _MARGIN, load(window, SPAN), 0)) / _MARGIN
    level = squares = splat(0)
    for k in range(0, SPAN, LANES):
        beside = (load(window, k + _MARGIN - 1) - before) + (load(window, k + _MARGIN + 1) - before)
        smooth = 0.5 * (load(window, k + _MARGIN) - before) + 0.25 * beside
        smooth -= ramp(k + (_MARGIN + 1) / 2) * ((after - before) / (SPAN + _MARGIN))
        store(qrs, k, smooth)
        level += smooth
        squares += smooth * smooth
    return total(squares) - total(level) * total(level) / SPAN


@step
def _closest(qrs: Floats, energy: float, catalogue: Catalogue, lead: int) -> tuple[int, float]:
    """The slot of the complex's shape and its correlation with it, or -1 and 0."""
    best, likeness = -1, 0.0
    best_merit = 0.0
    for shape in range(SHAPES):
        product = own = splat(0)
        for k in range(0, SPAN, LANES):
            template = load(catalogue.templates, (lead * SHAPES + shape) * SPAN + k)
            product += template * load(qrs, k)
            own += template * template
        if total(own) * _SAME_SIZE**2 > energy > total(own) / _SAME_SIZE**2:
            correlation = total(product) / (np.sqrt(total(own)) * np.sqrt(energy))
            enough = min(max(1 - _LEEWAY * catalogue.shortfall[lead, shape], _LOOSEST), _STRICTEST)
            merit = correlation + _COMMON_BONUS * catalogue.usage[lead, shape]
            if correlation > enough and merit > best_merit:
                best, likeness = shape, min(correlation, 1.0)
                best_merit = merit
    return best, likeness


@step
def _classify(qrs: Floats, energy: float, catalogue: Catalogue, lead: int) -> tuple[int, float]:
    """As `_closest`, but a new shape takes the least used slot. The slot's template learns from the complex."""
    usage, spare = catalogue.usage[lead], 0
    for shape in range(SHAPES):
        usage[shape] *= _FADING if usage[shape] > 1e-6 else 0
        spare = shape if usage[shape] < usage[spare] else spare
    shape, likeness = _closest(qrs, energy, catalogue, lead)
    if shape < 0:
        shape = spare
        usage[spare] = 0
    usage[shape] += 1
    gain = max(1 / usage[shape], _LEAST_GAIN)
    shortfall = 1 - likeness if likeness else _FIRST_SHORTFALL
    catalogue.shortfall[lead, shape] += gain * (shortfall - catalogue.shortfall[lead, shape])
    mean = total(load(qrs, 0) + load(qrs, LANES) + load(qrs, 2 * LANES)) / SPAN
    for k in range(0, SPAN, LANES):
        at = (lead * SHAPES + shape) * SPAN + k
        template = load(catalogue.templates, at)
        store(catalogue.templates, at, template + gain * (load(qrs, k) - mean - template))
    return shape, likeness


@step
def _find_peak(qrs: Floats, window: Floats, habit: float) -> tuple[float, float]:
    """The largest deflection's offset from the anchor, and the new habit. Near a tie, the habit picks the side."""
    high = low = splat(0)
    for k in range(0, SPAN, LANES):
        near = where(abs(ramp(k - SPAN // 2)) <= _PEAK_REACH, load(qrs, k), 0)
        high, low = maximum(near, high), minimum(near, low)
    top, bottom = greatest(high), least(low)
    balance = (top + bottom) / (top - bottom + 1e-30)
    habit = balance if habit == 0 else habit + _LEAST_GAIN * (balance - habit)
    sign = 1 if balance + (_HABIT if habit > 0 else -_HABIT) > 0 else -1
    place = splat(0)
    for k in range(0, SPAN, LANES):
        place = where(load(qrs, k) == (top if sign > 0 else bottom), ramp(k), place)
    # The peak of the smoothed complex leads to that of the samples, and a parabola to a fraction of one.
    at = max(int(greatest(place)), 1) + _MARGIN
    at += (sign * window[at + 1] > sign * window[at]) - (sign * window[at - 1] > sign * window[at])
    bend = window[at - 1] - 2 * window[at] + window[at + 1]
    fraction = min(max(0.5 * (window[at - 1] - window[at + 1]) / bend, -0.49), 0.49) if sign * bend < 0 else 0.0
    return at + fraction - (SPAN // 2 + _MARGIN), habit


@parallel_kernel(lambda signal: len(signal))
def survey(
    lead: int, signal: Floats, anchors: Ints, catalogue: Catalogue, peaks: Doubles, shapes: Ints, likeness: Floats
) -> None:
    """Fill the (beats, leads) arrays described in `fastecg.beats.prepared.Beats`, and update `catalogue`."""
    window, qrs = np.empty(SPAN + 2 * _MARGIN, np.float32), np.empty(SPAN, np.float32)
    middle = SPAN // 2 + _MARGIN
    for beat in range(len(anchors)):
        cut(signal[lead], anchors[beat] - middle, window)
        probe = total(load(window, middle - LANES) + load(window, middle))  # NaN if any of these samples is
        bridge_gaps(window)
        energy = _smoothed_complex(window, qrs)
        if not (probe == probe and 0 < energy < np.inf):
            peaks[beat, lead] = np.nan
            shapes[beat, lead], likeness[beat, lead] = -1, 0
            continue
        shape, alike = _classify(qrs, energy, catalogue, lead)
        offset, habit = _find_peak(qrs, window, catalogue.polarity[lead, shape] if alike else 0.0)
        catalogue.polarity[lead, shape] = habit
        peaks[beat, lead] = min(max(anchors[beat] + offset, 0), signal.shape[1] - 1)
        shapes[beat, lead], likeness[beat, lead] = shape, alike
