"""Cutting a window out of a lead, and small sums over one."""

import numpy as np

from ..base.jit import Floats, Ints, step
from ..base.simd import LANES, Lanes, greatest, load, maximum, minimum, splat, store, total, where

_FAR = 1000  # samples: 4 s


@step
def cut(lead: Floats, first: int, window: Floats) -> None:
    """Copy `lead` from `first` into `window`, a whole number of lanes long. The edge samples continue outward."""
    if first >= 0 and first + len(window) <= len(lead):
        for at in range(0, len(window), LANES):
            store(window, at, load(lead, first + at))
    else:
        for at in range(len(window)):
            window[at] = lead[min(max(first + at, 0), len(lead) - 1)]


@step
def copy(source: Floats, source_first: int, target: Floats, target_first: int, count: int) -> None:
    """Copy any number of values from one row to another."""
    at = 0
    while at + LANES <= count:
        store(target, target_first + at, load(source, source_first + at))
        at += LANES
    while at < count:
        target[target_first + at] = source[source_first + at]
        at += 1


@step
def bridge_gaps(window: Floats) -> bool:
    """Replace each NaN by the sample before it, or the first there is. False if there is none."""
    probe = splat(0)
    for at in range(0, len(window), LANES):
        probe += load(window, at)
    if total(probe) == total(probe):
        return True
    known = 0
    while known < len(window) and window[known] != window[known]:
        known += 1
    for at in range(len(window)):
        if window[at] != window[at]:
            window[at] = 0 if known == len(window) else window[max(known, at - 1)]
    return known < len(window)


@step
def least(values: Lanes) -> float:
    return -greatest(-values)


@step
def known_or(values: Lanes, otherwise: float) -> Lanes:
    """`values`, with `otherwise` in place of NaN."""
    return where(values == values, values, otherwise)


@step
def extent(window: Floats, first: int, stop: int) -> float:
    """Peak-to-peak amplitude over a whole number of lanes."""
    low = high = load(window, first)
    for at in range(first + LANES, stop, LANES):
        low = minimum(load(window, at), low)
        high = maximum(load(window, at), high)
    return greatest(high) - least(low)


@step
def roughness(row: Floats, samples: int, ceiling: float) -> float:
    """The mean size of the steps between the first `samples`, with none above `ceiling`. A gap counts as flat."""
    sizes = splat(0)
    for at in range(0, samples - LANES, LANES):
        sizes += minimum(known_or(abs(load(row, at + 1) - load(row, at)), 0), ceiling)
    return total(sizes) / samples


@step
def level_at(lead: Floats, position: float) -> float:
    """The mean of the 20 ms about a position, which cancels most of the mains. The edge samples continue outward."""
    at = int(position + 0.5)
    level = np.float32(0)
    for k in range(at - 2, at + 3):
        level += lead[min(max(k, 0), len(lead) - 1)]
    return float(level) / 5


@step
def clear(values: Floats) -> None:
    """Zero an array of any shape that holds a whole number of lanes."""
    for at in range(0, values.size, LANES):
        store(values, at, 0)


@step
def intervals_about(anchors: Ints, beat: int) -> tuple[int, int]:
    """The samples since the last beat and to the next. Where there is none, more than any window spans."""
    before = anchors[beat] - anchors[beat - 1] if beat else _FAR
    return before, anchors[beat + 1] - anchors[beat] if beat + 1 < len(anchors) else _FAR
