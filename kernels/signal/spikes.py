"""Bridge pacing spikes and one-sample faults, at the input's rate, before resampling smears them into waves.

A spike is a short run of steep steps that comes back to where it began, with calm on both sides.
"""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, Lanes, Mask, any_lane, greatest, load, maximum, ramp, splat, where
from .windows import least

_CALM = 0.2  # of the steepest step: a bell curve is steeper than this over five times its standard deviation
_RETURN = 0.6  # a run that ends further than this share of its height from its start is a step, and stays
_ABOVE_NOISE = 8.0  # times the mean step


class SpikeRule(NamedTuple):
    """Lengths are in input samples."""

    longest: int  # steps in a run. 0 leaves all spikes in
    calm: int  # calm steps on each side
    heartbeat: int  # a stretch that surely holds a beat: a whole number of lanes
    least: float  # a spike's steepest step, over the usual steepest step of such a stretch


@step
def _usual_steepest(row: Floats, first: int, stop: int, stretch: int) -> float:
    """The geometric mean of each stretch's steepest step."""
    logs = 0.0
    count = 1e-9
    for start in range(first, stop, stretch):
        steepest = splat(0)
        for at in range(max(min(start, stop - stretch), first), min(start + stretch, stop), LANES):
            steepest = maximum(abs(load(row, at + 1) - load(row, at)), steepest)
        if greatest(steepest) > 0:
            logs += np.log(greatest(steepest))
            count += 1
    return np.exp(logs / count)


@step
def _foot(row: Floats, at: int, direction: int, calm: float, rule: SpikeRule) -> int:
    """The sample at which the steep steps end, going one way from `at`. It is far off if they go on."""
    foot = place = at
    while abs(place - foot) < rule.calm and abs(foot - at) <= rule.longest:
        place += direction
        if not abs(row[place] - row[place - direction]) < calm:
            foot = place
    return foot


@step
def _bridge(row: Floats, at: int, rule: SpikeRule) -> bool:
    """Draw a straight line under the spike whose steepest step follows `at`, if there is one."""
    steepest = abs(row[at + 1] - row[at])
    start = _foot(row, at, -1, _CALM * steepest, rule)
    end = _foot(row, at + 1, 1, _CALM * steepest, rule)
    height = 0.0
    for place in range(start + 1, end):
        height = max(height, abs(row[place] - row[start]), abs(row[place] - row[end]))
    if end - start > rule.longest or not abs(row[end] - row[start]) < _RETURN * height:
        return False
    tail = end + rule.calm // 3  # a pacing spike fades out
    end = tail if row[tail] == row[tail] else end
    for place in range(start + 1, end):
        row[place] = row[start] + (row[end] - row[start]) * (place - start) / (end - start)
    return True


@step
def spike_threshold(row: Floats, first: int, stop: int, mean_step: float, rule: SpikeRule) -> float:
    """The least step that a spike between `first` and `stop` has."""
    return max(_ABOVE_NOISE * mean_step, rule.least * _usual_steepest(row, first, stop, rule.heartbeat))


@step
def _steps(row: Floats, at: int) -> Lanes:
    return load(row, at + 1) - load(row, at)


@step
def _suspects(row: Floats, start: int, threshold: float, rule: SpikeRule) -> Mask:
    """Which of sixteen steps are steep, far more so than those a spike's length away, and have a step back near."""
    steps = _steps(row, start)
    beside = abs(_steps(row, start - rule.longest)) + abs(_steps(row, start + rule.longest))
    is_suspect = (abs(steps) > threshold) & (abs(steps) > 2 * beside)
    if not any_lane(is_suspect):
        return is_suspect
    backward = where(steps > 0, -1, 1)
    back = splat(0)
    for lag in range(1 - rule.longest, rule.longest):
        back = maximum(backward * _steps(row, start + lag), back)
    return is_suspect & (back >= _CALM * abs(steps))


@step
def bridge_next_spike(row: Floats, first: int, stop: int, threshold: float, rule: SpikeRule) -> int:
    """Bridge the first spike from `first` on, and return its place, or `stop`. The row must go on past both ends."""
    for start in range(first, stop, LANES):
        if any_lane(abs(_steps(row, start)) > threshold):
            lanes = where(_suspects(row, start, threshold, rule), ramp(0), LANES)
            while any_lane(lanes < min(LANES, stop - start)):
                lane = least(lanes)
                if _bridge(row, start + int(lane), rule):
                    return start + int(lane) + 1
                lanes = where(lanes == lane, LANES, lanes)
    return stop
