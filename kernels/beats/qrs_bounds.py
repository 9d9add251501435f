"""The onset and end of each QRS complex, from the slopes of a running mean of its shape."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, greatest, load, maximum, splat, store
from ..signal.windows import bridge_gaps, cut, extent
from .shapes import SHAPES

SPAN = 112  # 448 ms
MIDDLE = 48
_MARGIN = LANES // 2


class Rule(NamedTuple):
    """A boundary is where the activity has stayed below a share of its range for some samples."""

    onset_share: float = 0.061
    end_share: float = 0.061
    onset_quiet: float = 5.0
    end_quiet: float = 9.0
    onset_shift: float = -1.6
    end_shift: float = -0.6
    onset_floor: float = 1.4  # times the least activity nearby, which is noise, or the slope of the ST segment
    end_floor: float = 0.8
    curvature: float = 1.2
    gain: float = 0.1


class Means(NamedTuple):
    complexes: Floats  # (leads, SHAPES, SPAN + 2 * _MARGIN)
    counts: Floats  # (leads, SHAPES)
    intervals: Floats  # (leads,) the running RR interval


def new_means(leads: int) -> Means:
    return Means(
        np.zeros((leads, SHAPES, SPAN + 2 * _MARGIN), np.float32),
        np.zeros((leads, SHAPES), np.float32),
        np.full(leads, 200, np.float32),
    )


@step
def _activity(mean: Floats, curvature: float, activity: Floats) -> float:
    """Slope plus curvature, so that it does not vanish at a peak. Returns its greatest value near the anchor."""
    top = splat(0)
    for k in range(0, SPAN, LANES):
        at = k + _MARGIN
        slope = load(mean, at + 1) - load(mean, at - 1) + 0.5 * (load(mean, at + 2) - load(mean, at - 2))
        bend = load(mean, at + 2) + load(mean, at + 3) + load(mean, at - 2) + load(mean, at - 3)
        bend -= 2 * load(mean, at) + load(mean, at - 1) + load(mean, at + 1)
        store(activity, k, abs(slope) + 0.25 * curvature * abs(bend))
        if MIDDLE - LANES <= k <= MIDDLE:
            top = maximum(load(activity, k), top)
    return greatest(top)


@step
def _edge(activity: Floats, top: float, direction: int, reach: int, share: float, floor: float, quiet: float) -> float:
    start = MIDDLE - LANES
    while start < MIDDLE + LANES - 1 and activity[start] < top:
        start += 1
    least = top
    for at in range(MIDDLE + direction * 8, MIDDLE + direction * reach, direction):
        least = min(least, 0.25 * (activity[at - 2] + activity[at - 1] + activity[at] + activity[at + 1]))
    threshold, edge, calm = min(floor * least + share * top, 0.6 * top), float(start), 0
    for at in range(start + direction, MIDDLE + direction * reach, direction):
        if activity[at] >= threshold:
            edge, calm = at, 0
            continue
        if calm == 0:
            edge += (
                direction * (activity[at - direction] - threshold) / (activity[at - direction] - activity[at] + 1e-30)
            )
        calm += 1
        if calm >= quiet:
            break
    return edge - MIDDLE


@step
def bound_complex(mean: Floats, rr: float, rule: Rule, activity: Floats) -> tuple[float, float]:
    """Onset and end from the anchor, which is at `MIDDLE + LANES // 2` in `mean`. `activity` is scratch space.

    In a fast rhythm the search is shorter, or it would run on into the T wave.
    """
    top = _activity(mean, rule.curvature, activity)
    onset = _edge(
        activity, top, -1, int(min(max(0.28 * rr, 14), 40)), rule.onset_share, rule.onset_floor, rule.onset_quiet
    )
    end = _edge(activity, top, 1, int(min(max(0.28 * rr, 14), 46)), rule.end_share, rule.end_floor, rule.end_quiet)
    return onset + rule.onset_shift, end + rule.end_shift


@parallel_kernel(lambda signal: len(signal))
def bound_complexes(
    lead: int,
    signal: Floats,
    anchors: Ints,
    shapes: Ints,
    likeness: Floats,
    first: int,
    means: Means,
    rule: Rule,
    bounds: Floats,
) -> None:
    """Fill `bounds` (beats, leads, 3) from beat `first` on: onset and end from the anchor, and height."""
    window, activity = np.empty(SPAN + 2 * _MARGIN, np.float32), np.empty(SPAN, np.float32)
    for beat in range(first, len(shapes)):
        shape = shapes[beat, lead]
        if beat:
            means.intervals[lead] += 0.3 * (min(anchors[beat] - anchors[beat - 1], 250) - means.intervals[lead])
        if shape < 0:
            bounds[beat, lead, 0] = bounds[beat, lead, 1] = bounds[beat, lead, 2] = np.nan
            continue
        cut(signal[lead], anchors[beat] - MIDDLE - _MARGIN, window)
        bridge_gaps(window)
        mean, level = means.complexes[lead, shape], window[MIDDLE + _MARGIN - 20]
        means.counts[lead, shape] = means.counts[lead, shape] + 1 if likeness[beat, lead] > 0 else 1
        gain = max(1 / means.counts[lead, shape], rule.gain)
        for k in range(0, len(window), LANES):
            store(mean, k, load(mean, k) + gain * (load(window, k) - level - load(mean, k)))
        bounds[beat, lead, 0], bounds[beat, lead, 1] = bound_complex(mean, means.intervals[lead], rule, activity)
        bounds[beat, lead, 2] = extent(mean, MIDDLE + _MARGIN - 24, MIDDLE + _MARGIN + 24)
