"""A free-form estimate of every beat from its neighbours of the same shape, at the signal's own rate.

It is the two-filter smoother of a random walk in information form: a weighted sum forward and one backward,
each fading by FORGETTING for each beat. A sample's weight is its inverse local noise power.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import Doubles, Floats, Ints, kernel, step
from ..base.simd import LANES, Lanes, load, maximum, minimum, ramp, splat, store, total, where
from ..beats.shapes import SHAPES
from ..model.beat_model import Groups
from ..model.beat_windows import PHASES, ZERO, cut_beat, owned
from ..signal.windows import clear, known_or

FORGETTING = 0.95
_TAPS = 16
_FADE = 8  # samples at 250 Hz over which one beat hands over to the next
_ARTEFACT = 5.0  # QRS heights, past which a sample is cut back
_P_ZONE = (-76, -14)


class Stack(NamedTuple):
    """One lead's beats, aligned to a fraction of a sample. Each is (beats, width), with phase 0 at ZERO * stride."""

    beats: Floats
    weights: Floats
    templates: Floats
    shares: Floats  # of each beat in its own template
    p_sizes: Floats  # (beats,) the P wave, as a multiple of its template's


@kernel
def refine_centres(signal: Floats, anchors: Ints, levels: Floats, groups: Groups, pulls: Doubles) -> None:
    """Add to `pulls` (2, beats) the terms of the least-squares delay of each QRS complex against its mean."""
    window = np.empty(3 * LANES, np.float32)
    for group in range(len(groups.leads)):
        lead, mean, facts = groups.leads[group], groups.means[group], groups.facts[group]
        precision = 1 / (facts.scatter + 1e-5 * facts.height**2)
        for beat in groups.members[groups.starts[group] : groups.starts[group + 1]]:
            cut_beat(signal[lead], anchors, levels[lead], beat, 1.0, anchors[beat] - 24, window)
            for k in range(len(window)):
                at = ZERO - 24 + k
                slope = (8.0 * (mean[at + 1] - mean[at - 1]) - mean[at + 2] + mean[at - 2]) / 12
                if window[k] == window[k]:
                    pulls[0, beat] -= precision * slope * (window[k] - mean[at])
                    pulls[1, beat] += precision * slope * slope


@step
def _delayed(values: Floats, at: int, filters: Floats, fraction: float) -> Lanes:
    """`values` from index `at + _TAPS // 2 - 1 + fraction` on."""
    row, sums = filters[int(fraction * (len(filters) - 1) + 0.5)], splat(0)
    for tap in range(_TAPS):
        sums += row[tap] * load(values, at + tap)
    return sums


@step
def _ownership(anchors: Ints, beat: int, phase: Lanes, slack: float) -> Lanes:
    """1 inside a beat's own stretch, fading so that two neighbours sum to 1."""
    first, stop = owned(anchors, beat)
    inside = minimum(phase - max(first, _FADE - ZERO), min(stop, PHASES - ZERO - _FADE) - phase)
    return minimum(maximum((inside + slack) * (1 / _FADE) + 0.5, 0), 1)


@step
def _smooth(shapes: Ints, fresh: Floats, stack: Stack, sums: Floats) -> None:
    """Fill the templates and shares. `sums` is (SHAPES, 2, width) scratch space."""
    count, width = stack.beats.shape
    for backward in range(2):
        clear(sums)
        for turn in range(count):
            beat = count - 1 - turn if backward else turn
            if shapes[beat] < 0:
                continue
            weighted, weights = sums[shapes[beat], 0], sums[shapes[beat], 1]
            before, after = FORGETTING * (backward or fresh[beat] > 0), 1.0 * (not backward or fresh[beat] > 0)
            for at in range(0, width, LANES):
                weight, place = load(stack.weights[beat], at), beat * width + at
                others, other_weight = before * load(weighted, at), before * load(weights, at)
                if backward:
                    whole = load(stack.shares, place) + other_weight
                    store(stack.templates, place, (load(stack.templates, place) + others) / whole)
                    store(stack.shares, place, weight / whole)
                else:
                    store(stack.templates, place, others + weight * load(stack.beats, place))
                    store(stack.shares, place, other_weight + weight)
                store(weighted, at, after * (others + weight * load(stack.beats, place)))
                store(weights, at, after * (other_weight + weight))


@step
def _reweigh(stack: Stack, stride: float, powers: Floats) -> None:
    """Lower the weights wherever a beat is noisier than the others, over about 0.3 s."""
    count, blocks = powers.shape
    reach, usual = max(int(40 * stride / LANES + 0.5), 1), 0.0
    for beat in range(count):
        for block in range(blocks):
            at = (beat * blocks + block) * LANES
            error = (load(stack.beats, at) - load(stack.templates, at)) * minimum(load(stack.weights, at), 1)
            powers[beat, block] = total(error * error) / LANES
            usual += np.sqrt(powers[beat, block]) / powers.size
    for beat in range(count):
        earlier = 0.0
        for block in range(blocks + 1):
            power = 0.0
            for other in range(max(block - reach, 0), min(block + reach, blocks)):
                power += powers[beat, other] / (2 * reach)
            later = 1 / (0.7 + power / (usual * usual + 1e-30))
            if block:
                at = (beat * blocks + block - 1) * LANES
                store(
                    stack.weights, at, load(stack.weights, at) * (earlier + (later - earlier) / LANES * ramp(0)) + 1e-9
                )
            earlier = later


@step
def _p_zone(phase: Lanes) -> Lanes:
    return minimum(maximum(minimum(phase - _P_ZONE[0], _P_ZONE[1] - phase) * (1 / 6), 0), 1)


@step
def _p_size(anchors: Ints, beat: int, stride: float, stack: Stack) -> float:
    """The regression of a beat on its template before the QRS complex, each less its mean."""
    count = x = y = xy = yy = splat(0)
    for at in range(0, int(ZERO * stride), LANES):
        phase = ramp(at) * (1 / stride) - ZERO
        zone, own, usual = (
            _p_zone(phase) * _ownership(anchors, beat, phase, 0),
            load(stack.beats[beat], at),
            load(stack.templates[beat], at),
        )
        count, x, y, xy, yy = (
            count + zone,
            x + zone * own,
            y + zone * usual,
            xy + zone * own * usual,
            yy + zone * usual * usual,
        )
    return (total(xy) - total(x) * total(y) / total(count)) / (total(yy) - total(y) ** 2 / total(count))


@kernel
def stack_beats(
    lead: Floats, stride: float, anchors: Ints, centres: Doubles, levels: Floats, shapes: Ints, fresh: Floats,
    filters: Floats, scale: float, stack: Stack,
) -> None:  # fmt: skip
    """Fill `stack` from the beats at `centres`, times `scale`. A beat whose `fresh` is 0 starts its shape anew."""
    count, width = stack.beats.shape
    window = np.empty(width + _TAPS, np.float32)
    for beat in range(count):
        start = (centres[beat] - ZERO) * stride
        cut_beat(lead, anchors, levels, beat, stride, int(np.floor(start)) - _TAPS // 2 + 1, window)
        for at in range(0, width, LANES):
            values, place = scale * _delayed(window, at, filters, start - np.floor(start)), ramp(at) + start
            mine = _ownership(anchors, beat, ramp(at) * (1 / stride) - ZERO, _FADE)
            store(stack.beats[beat], at, minimum(maximum(known_or(values, 0), -_ARTEFACT), _ARTEFACT))
            store(
                stack.weights[beat],
                at,
                where((values == values) & (place >= 0) & (place < len(lead)), mine + 1e-4, 1e-8),
            )
            store(stack.templates[beat], at, 0)
            store(stack.shares[beat], at, 1)
    sums = np.empty((SHAPES, 2, width), np.float32)
    _smooth(shapes, fresh, stack, sums)
    _reweigh(stack, stride, np.empty((count, width // LANES), np.float32))
    _smooth(shapes, fresh, stack, sums)
    for beat in range(count):
        stack.p_sizes[beat] = _p_size(anchors, beat, stride, stack)


@kernel
def paste_beats(stride: float, anchors: Ints, centres: Doubles, filters: Floats, stack: Stack, out: Floats) -> None:
    """Add the templates, with P waves of `p_sizes`, to `out[0]`, their shares to `out[1]`, and 1 to `out[2]`."""
    count, width = stack.beats.shape
    window, row = np.zeros(width + 2 * _TAPS, np.float32), np.empty((3, width), np.float32)
    for beat in range(count):
        start = (centres[beat] - ZERO) * stride
        for at in range(0, width, LANES):
            zone = _p_zone(ramp(at) * (1 / stride) - ZERO)
            store(window, at + _TAPS // 2 - 1, load(stack.templates[beat], at) * (1 + (stack.p_sizes[beat] - 1) * zone))
        first = int(np.ceil(start))
        for at in range(0, width, LANES):
            mine = _ownership(anchors, beat, (ramp(at) + first) * (1 / stride) - anchors[beat], 0)
            store(row[0], at, mine * _delayed(window, at, filters, first - start))
            store(row[1], at, mine * load(stack.shares[beat], at))
            store(row[2], at, mine)
        for line in range(3):
            low, high = max(first, 0), max(min(first + width, out.shape[1]), 0)
            target, source = out[line, low:high], row[line, low - first :]
            for k in range(len(target)):
                target[k] += source[k]
