"""Sort the beats by the shape of their QRS complex in all leads together, one beat after another.

Each known shape has a slot, and each slot is a lane, so a beat is compared with all of them at once.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, kernel, step
from ..base.simd import LANES, Lanes, evens, greatest, load, maximum, minimum, ramp, splat, store, total, where
from ..signal.windows import bridge_gaps, cut

NO_SHAPE = 0  # never given out, and so free for beats that were not sorted
_TAPS = 24  # at 125 Hz: 192 ms about the anchor
_WINDOW = 5 * LANES  # samples at the working rate
_FIRST_TAP = 28  # samples before the anchor: half the taps, and the reach of the slope

# The distance of two complexes is |a - b|² / (|a|² + |b|²): one less their correlation, if they are of one size.
_ALWAYS_ALIKE = 0.07  # breathing changes a complex this much
_NEVER_ALIKE = 0.45
_LEEWAY = 3.5  # a beat may be this many times further from its shape than beats usually are
_CLEAN = 0.02  # a lead whose usual distance is below this earns no more weight
_FIRST_DISTANCE = 0.03  # taken as usual until beats have been seen
_FADING = 0.995  # for each beat: a shape's usage halves in two minutes
_SLOWEST_GAIN = 0.06  # a template is the mean of about its last 16 beats
_COMMON_BONUS = 0.3  # between near twins the common one wins, by up to this share of the limit


class WholeShapes(NamedTuple):
    """The shapes seen so far. The last axis is the slot."""

    templates: Floats  # (leads, _TAPS + 1, LANES): the taps, then their energy
    usage: Floats  # (LANES,) a fading count of beats. The least used slot is the one reused
    usual_distance: Floats  # (leads,) from a beat to the nearest shape
    numbers: Ints  # (LANES + 1,) each slot's shape, then the number that the next new shape gets


def new_whole_shapes(leads: int) -> WholeShapes:
    return WholeShapes(
        templates=np.zeros((leads, _TAPS + 1, LANES), np.float32),
        usage=np.zeros(LANES, np.float32),
        usual_distance=np.full(leads, _FIRST_DISTANCE, np.float32),
        numbers=np.full(LANES + 1, NO_SHAPE + 1),
    )


@step
def _slopes(window: Floats, at: int) -> Lanes:
    """The change over 32 ms, which leaves out the baseline and most of the mains."""
    return load(window, at + 8) + load(window, at + 9) - load(window, at) - load(window, at + 1)


@step
def _distances(qrs: Floats, templates: Floats) -> Lanes:
    """From one lead's complex to each slot's. NaN for a slot that has not seen the lead."""
    product = splat(0)
    energy = np.float32(0)
    for tap in range(_TAPS):
        product += qrs[tap] * load(templates, tap * LANES)
        energy += qrs[tap] * qrs[tap]
    known = load(templates, _TAPS * LANES)
    return where(known > 0, 1 - 2 * product / (known + energy), np.nan)


@step
def _learn(qrs: Floats, gains: Lanes, templates: Floats) -> None:
    """Move each slot's template towards the complex by that slot's gain."""
    gains = where((gains > 0) & (load(templates, _TAPS * LANES) == 0), 1, gains)
    energy = splat(0)
    for tap in range(_TAPS):
        template = load(templates, tap * LANES)
        template += gains * (qrs[tap] - template)
        store(templates, tap * LANES, template)
        energy += template * template
    store(templates, _TAPS * LANES, energy)


@step
def _lane_of_greatest(values: Lanes) -> int:
    return int(greatest(where(values == greatest(values), ramp(0), 0)))


@kernel
def sort_by_shape(signal: Floats, anchors: Ints, lead_shapes: Ints, known: WholeShapes, numbers: Ints) -> None:
    """Fill `numbers` (beats,), and update `known`. A lead counts by how well its complexes usually repeat.

    `lead_shapes` is `Beats.shapes`, which tells where a lead is missing.
    """
    leads = len(signal)
    window = np.empty(_WINDOW, np.float32)
    complexes = np.empty((leads, 2 * LANES), np.float32)
    distances = np.empty((leads, LANES), np.float32)
    for beat in range(len(anchors)):
        summed = weights = usual = splat(0)
        for lead in range(leads):
            if lead_shapes[beat, lead] >= 0:
                cut(signal[lead], anchors[beat] - _FIRST_TAP, window)
                bridge_gaps(window)
                for at in range(0, 2 * LANES, LANES):
                    store(complexes[lead], at, evens(_slopes(window, 2 * at), _slopes(window, 2 * at + LANES)))
                distance = _distances(complexes[lead], known.templates[lead])
                store(distances[lead], 0, distance)
                doubt = known.usual_distance[lead] + _CLEAN
                weight = where(distance == distance, 1 / (doubt * doubt), 0)
                summed += weight * maximum(distance, 0)
                usual += weight * known.usual_distance[lead]
                weights += weight
        usage = load(known.usage, 0) * _FADING
        usage = where(usage > 1e-6, usage, 0)
        limit = minimum(_ALWAYS_ALIKE + _LEEWAY * usual / weights, _NEVER_ALIKE)
        excess = minimum(summed / weights / limit, 1e3)
        is_new = greatest(-excess) <= -1
        nearest = _lane_of_greatest(where(excess < 1, _COMMON_BONUS * usage / total(usage), 0) - excess)
        slot = _lane_of_greatest(-usage) if is_new else nearest
        chosen = ramp(0) == slot
        usage = where(chosen, splat(1) if is_new else usage + 1, usage)
        store(known.usage, 0, usage)
        if is_new:
            known.numbers[slot] = known.numbers[LANES]
            known.numbers[LANES] += 1
        numbers[beat] = known.numbers[slot]
        for lead in range(leads):
            if is_new:
                known.templates[lead, _TAPS, slot] = 0
            if lead_shapes[beat, lead] >= 0:
                _learn(complexes[lead], where(chosen, maximum(1 / usage, _SLOWEST_GAIN), 0), known.templates[lead])
                if distances[lead, nearest] >= 0:
                    # One ectopic beat must not pass for noise.
                    seen = min(np.float64(distances[lead, nearest]), 3 * (known.usual_distance[lead] + _CLEAN))
                    gain = max(1 / (total(usage) + 1), _SLOWEST_GAIN)
                    known.usual_distance[lead] += gain * (seen - known.usual_distance[lead])
