"""The slopes of the QRS shapes seen lately, in all leads. They align beats, and speak for or against a candidate."""

from typing import Any, NamedTuple

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, greatest, load, load_one, ramp, splat, sqrt, store, total, where
from ..signal.windows import cut, extent, known_or

TEMPLATES = 6
LENGTH = 48  # samples: 192 ms
SLOPES = LENGTH + LANES  # room to try sixteen alignments at once
WINDOW = SLOPES + LANES
ALIKE = 0.7  # a beat with this correlation joins a template, and is aligned with it
_SURELY_ALIKE = 0.95  # with the last beat's template: the others are not tried
_COMMON_BONUS = 0.1  # of correlation, for a template that every beat has: a shape must not split in two
_SHIFT_COST = 0.002  # of correlation, for each squared sample. It keeps a template from creeping off its centre
_FADING = 0.03  # of the templates' use, at each beat
_LEAST_GAIN = 0.06


class Templates(NamedTuple):
    slopes: Floats  # (TEMPLATES, leads, LENGTH)
    use: Floats  # (TEMPLATES,) a fading count of beats


class Complex(NamedTuple):
    """Scratch space for the candidate at hand."""

    slopes: Floats  # (leads, SLOPES) over their sizes, so that no square overflows
    sizes: Floats  # (leads,) the sum of the slopes' magnitudes
    norms: Floats  # (leads, LANES) of the slopes, at each alignment
    shares: Floats  # (leads,) of the trust, summing to 1
    window: Floats


class Match(NamedTuple):
    template: int
    shift: int  # samples
    correlation: Any  # float32, like the next
    gain: Any  # the candidate's size over the template's


@step
def _is_step(window: Floats) -> bool:
    """Whether the lead jumps onto or off a dead line here, as when an amplifier saturates."""
    if window[0] != window[LANES - 1] and window[WINDOW - LANES] != window[WINDOW - 1]:
        return False
    is_dead = min(extent(window, 0, LANES), extent(window, WINDOW - LANES, WINDOW)) == 0
    return is_dead and abs(window[WINDOW - 1] - window[0]) > 0.5 * extent(window, 0, WINDOW)


@step
def measure_slopes(signal: Floats, at: int, qrs: Complex) -> float:
    """Fill `qrs` for a candidate at sample `at`. Returns the share of the leads that show no mere step."""
    usable = 0.0
    for lead in range(len(signal)):
        cut(signal[lead], at - WINDOW // 2, qrs.window)
        usable += 0 if _is_step(qrs.window) else qrs.shares[lead]
        size = splat(1e-35)
        for k in range(0, SLOPES, LANES):
            slope = splat(0)
            for lag in range(1, 4):
                slope += load(qrs.window, k + LANES // 2 + lag) - load(qrs.window, k + LANES // 2 - lag)
            store(qrs.slopes, lead * SLOPES + k, known_or(slope, 0))
            size += abs(known_or(slope, 0))
        qrs.sizes[lead] = total(size)
        for k in range(lead * SLOPES, (lead + 1) * SLOPES, LANES):
            store(qrs.slopes, k, load(qrs.slopes, k) * (1 / qrs.sizes[lead]))
        even = odd = splat(1e-12)
        for k in range(lead * SLOPES, lead * SLOPES + LENGTH, 2):
            even += load(qrs.slopes, k) * load(qrs.slopes, k)
            odd += load(qrs.slopes, k + 1) * load(qrs.slopes, k + 1)
        store(qrs.norms, lead * LANES, sqrt(even + odd))
    return usable


@step
def sharpness(qrs: Complex) -> float:
    """The candidate's curvature over its slope, whatever its size. That of a P or a T wave is low."""
    ratio = 0.0
    for lead in range(len(qrs.shares)):
        slopes = bends = splat(1e-12)
        for k in range(lead * SLOPES + LANES, (lead + 1) * SLOPES - LANES, LANES):
            bend = load(qrs.slopes, k + 1) - load(qrs.slopes, k - 1)
            slopes += load(qrs.slopes, k) * load(qrs.slopes, k)
            bends += bend * bend
        ratio += qrs.shares[lead] * np.sqrt(total(bends) / total(slopes))
    return ratio


@step
def best_match(qrs: Complex, templates: Templates, last: int) -> Match:
    """The template and the alignment that fit best, over the leads by their shares."""
    best, best_merit = Match(-1, 0, np.float32(0), np.float32(1)), 0.0
    shifts = ramp(-(LANES // 2))
    for turn in range(TEMPLATES):
        template = (last + turn) % TEMPLATES
        if templates.use[template] == 0:
            continue
        correlations = gains = splat(0)
        for lead in range(len(qrs.shares)):
            known = (template * len(qrs.shares) + lead) * LENGTH
            even = odd = splat(0)
            for k in range(0, LENGTH, 2):
                even += load_one(templates.slopes, known + k) * load(qrs.slopes, lead * SLOPES + k)
                odd += load_one(templates.slopes, known + k + 1) * load(qrs.slopes, lead * SLOPES + k + 1)
            squares = splat(0)
            for k in range(0, LENGTH, LANES):
                relative = load(templates.slopes, known + k) * (1 / qrs.sizes[lead])
                squares += relative * relative
            norm = np.sqrt(total(squares))
            products = (even + odd) * (1 / qrs.sizes[lead])
            if 1e-12 < norm < 1e12:
                correlations += qrs.shares[lead] / norm * products / load(qrs.norms, lead * LANES)
                gains += qrs.shares[lead] / (norm * norm) * products
        merits = correlations - _SHIFT_COST * shifts * shifts
        at_best = merits == greatest(merits)
        merit = greatest(merits) + _COMMON_BONUS * share_of_beats(templates, template)
        if merit > best_merit:
            correlation, gain = greatest(where(at_best, correlations, 0)), greatest(where(at_best, gains, 0))
            best = Match(template, int(greatest(where(at_best, shifts, -LANES))), correlation, gain)
            best_merit = merit
        if best.correlation > _SURELY_ALIKE and share_of_beats(templates, template) > 0.5:
            break
    return best


@step
def share_of_beats(templates: Templates, template: int) -> float:
    every = 1e-9
    for other in range(TEMPLATES):
        every += templates.use[other]
    return templates.use[template] / every


@step
def learn(qrs: Complex, match: Match, shift: int, templates: Templates) -> int:
    """Blend a beat into its template, or put it in place of the least used one. Returns the template."""
    template, start = match.template, LANES // 2 + shift
    if match.correlation < ALIKE:
        template, start = 0, LANES // 2
        for other in range(TEMPLATES):
            template = other if templates.use[other] < templates.use[template] else template
        templates.use[template] = 0
    for other in range(TEMPLATES):
        templates.use[other] *= 1 - _FADING if templates.use[other] > 1e-6 else 0
    templates.use[template] += 1
    gain = max(1 / templates.use[template], _LEAST_GAIN)
    for lead in range(len(qrs.shares)):
        known = (template * len(qrs.shares) + lead) * LENGTH
        for k in range(0, LENGTH, LANES):
            slopes = load(qrs.slopes, lead * SLOPES + start + k) * qrs.sizes[lead]
            store(
                templates.slopes, known + k, known_or((1 - gain) * load(templates.slopes, known + k) + gain * slopes, 0)
            )
    return template
