"""Each lead's R peaks, and a running classification of its QRS complexes by shape."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Doubles, Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, greatest, load, maximum, minimum, ramp, splat, store, total, where
from ..signal.windows import bridge_gaps, cut, least

SHAPES = 6
SPAN = 48  # 192 ms at 250 Hz, centred on the anchor
# A complex has a known shape if it correlates with it about as well as that shape's beats usually do.
_LOOSEST, _STRICTEST, _LEEWAY = 0.8, 0.95, 6.0
_SAME_SIZE = 2.0  # ratio of amplitudes
_PEAK_REACH = 18  # 72 ms either side of the anchor


class Catalogue(NamedTuple):
    """The shapes seen so far in each lead."""

    templates: Floats  # (leads, SHAPES, SPAN)
    usage: Floats  # (leads, SHAPES) a fading count; the least used slot is the one reused
    unlikeness: Floats  # (leads, SHAPES) one less the usual correlation
    polarity: Floats  # (leads, SHAPES) above 0 where the upward peak has been the larger


def new_catalogue(leads: int) -> Catalogue:
    return Catalogue(*(np.zeros((leads, SHAPES, *rest), np.float32) for rest in ((SPAN,), (), (), ())))


@step
def _smoothed_complex(window: Floats, qrs: Floats) -> float:
    """Smooth the middle of `window` into `qrs`, less the line through its ends. Returns its energy about its mean."""
    before, after = (
        total(where(ramp(0) < 8, load(window, 0), 0)) / 8,
        total(where(ramp(0) >= 8, load(window, SPAN), 0)) / 8,
    )
    level, squares = splat(0), splat(0)
    for k in range(0, SPAN, LANES):
        at = k + LANES // 2
        smooth = 0.5 * (load(window, at) - before) + 0.25 * (
            (load(window, at - 1) - before) + (load(window, at + 1) - before)
        )
        smooth -= ramp(k + 4.5) * ((after - before) / (SPAN + 8))
        store(qrs, k, smooth)
        level += smooth
        squares += smooth * smooth
    return total(squares) - total(level) ** 2 / SPAN


@step
def _classify(qrs: Floats, energy: float, templates: Floats, usage: Floats, unlikeness: Floats) -> tuple[int, float]:
    """The slot of the complex's shape and its correlation with it, which is 0 for a new shape."""
    mean = total(load(qrs, 0) + load(qrs, LANES) + load(qrs, 2 * LANES)) / SPAN
    best, likeness, merit, spare = -1, 0.0, 0.0, 0
    for shape in range(SHAPES):
        usage[shape] *= 0.98
        if usage[shape] < 1e-6:
            usage[shape] = 0
        if usage[shape] < usage[spare]:
            spare = shape
        product, own = splat(0), splat(0)
        for k in range(0, SPAN, LANES):
            template = load(templates, shape * SPAN + k)
            product += template * load(qrs, k)
            own += template * template
        if total(own) * _SAME_SIZE**2 > energy > total(own) / _SAME_SIZE**2:
            correlation = total(product) / (np.sqrt(total(own)) * np.sqrt(energy))
            # Between near twins the common one wins, so that one shape does not split in two.
            enough = min(max(1 - _LEEWAY * unlikeness[shape], _LOOSEST), _STRICTEST)
            if correlation > enough and correlation + 0.002 * usage[shape] > merit:
                best, likeness, merit = shape, min(correlation, 1.0), correlation + 0.002 * usage[shape]
    if best < 0:
        best, usage[spare] = spare, 0
    usage[best] += 1
    gain = max(1 / usage[best], 0.1)
    unlikeness[best] += gain * ((1 - likeness if likeness else 0.03) - unlikeness[best])
    for k in range(0, SPAN, LANES):
        template = load(templates, best * SPAN + k)
        store(templates, best * SPAN + k, template + gain * (load(qrs, k) - mean - template))
    return best, likeness


@step
def _find_peak(qrs: Floats, window: Floats, habit: float) -> tuple[float, float]:
    """The largest deflection's offset from the anchor, and the new habit. Near a tie, the habit picks the side."""
    high, low = splat(0), splat(0)
    for k in range(0, SPAN, LANES):
        near = where(abs(ramp(k - SPAN // 2)) <= _PEAK_REACH, load(qrs, k), 0)
        high, low = maximum(near, high), minimum(near, low)
    balance = (greatest(high) + least(low)) / (greatest(high) - least(low) + 1e-30)
    habit = balance if habit == 0 else habit + 0.1 * (balance - habit)
    sign = np.sign(balance + 0.25 * np.sign(habit))
    wanted, place = greatest(high) if sign > 0 else least(low), splat(0)
    for k in range(0, SPAN, LANES):
        place = where(load(qrs, k) == wanted, ramp(k), place)
    at = max(int(greatest(place)), 1) + LANES // 2
    at += (sign * window[at + 1] > sign * window[at]) - (sign * window[at - 1] > sign * window[at])
    bend = window[at - 1] - 2 * window[at] + window[at + 1]
    fraction = min(max(0.5 * (window[at - 1] - window[at + 1]) / bend, -0.49), 0.49) if sign * bend < 0 else 0.0
    return at + fraction - (SPAN + LANES) // 2, habit


@parallel_kernel(lambda signal: len(signal))
def survey(
    lead: int, signal: Floats, anchors: Ints, catalogue: Catalogue, peaks: Doubles, shapes: Ints, likeness: Floats
) -> None:
    """Fill the (beats, leads) arrays described in `fastecg.beats.prepared.Beats`, and update `catalogue`."""
    window, qrs = np.empty(SPAN + LANES, np.float32), np.empty(SPAN, np.float32)
    for beat in range(len(anchors)):
        cut(signal[lead], anchors[beat] - len(window) // 2, window)
        middle = len(window) // 2
        whole = not np.isnan(total(load(window, middle - LANES) + load(window, middle)))
        bridge_gaps(window)
        energy = _smoothed_complex(window, qrs)
        if not (whole and 0 < energy < np.inf):
            peaks[beat, lead], shapes[beat, lead], likeness[beat, lead] = np.nan, -1, 0
            continue
        shape, alike = _classify(
            qrs, energy, catalogue.templates[lead], catalogue.usage[lead], catalogue.unlikeness[lead]
        )
        offset, habit = _find_peak(qrs, window, catalogue.polarity[lead, shape] if alike else 0.0)
        catalogue.polarity[lead, shape] = habit
        peaks[beat, lead] = min(max(anchors[beat] + offset, 0), signal.shape[1] - 1)
        shapes[beat, lead], likeness[beat, lead] = shape, alike
