"""The waveform of a run of beats in one lead: a mean that artefacts, wander and neighbouring beats hardly move."""

from ..base.jit import Floats, step
from ..base.simd import LANES, Lanes, load, ramp, splat, store, total
from ..signal.windows import clear, extent
from .window import RAW

_ROUNDS = 3  # the first is a mean of whole beats, and the rest weigh each sample
_OUTLYING = 2.5  # times the usual absolute residual, at which a sample has half its weight
_LEAST_OUTLYING = 0.03  # of the waveform's height: closer than this, a sample is no outlier however clean the lead


@step
def _weight(residual: Lanes, per_outlying: float) -> Lanes:
    """Cauchy's weight."""
    scaled = residual * per_outlying
    return 1 / (1 + scaled * scaled)


@step
def _straighten(beat: Floats, mean: Floats, per_outlying: float) -> float:
    """Take off `beat` the weighted line through its residual. Returns the mean absolute residual that is left."""
    weights = first = second = level = tilt = splat(0)
    for at in range(0, RAW, LANES):
        residual, time = load(beat, at) - load(mean, at), ramp(at - RAW / 2)
        weight = _weight(residual, per_outlying)
        weights += weight
        first += weight * time
        second += weight * time * time
        level += weight * residual
        tilt += weight * residual * time
    centre, offset = total(first) / total(weights), total(level) / total(weights)
    slope = (total(tilt) - centre * total(level)) / (total(second) - centre * total(first))
    left = splat(0)
    for at in range(0, RAW, LANES):
        store(beat, at, load(beat, at) - offset - slope * ramp(at - RAW / 2 - centre))
        left += abs(load(beat, at) - load(mean, at))
    return total(left) / RAW


@step
def average(beats: Floats, usable: Floats, mean: Floats, sums: Floats) -> None:
    """Fill `mean` (RAW,) from the raw windows `beats` (members, RAW), and put each on the mean's baseline.

    `usable` (members,) is 1, or 0 to leave a beat out. `sums` is (2, RAW) scratch space.
    """
    clear(mean)
    per_outlying, floor = 0.0, 0.0
    for _ in range(_ROUNDS):
        clear(sums)
        count, inverses = 0.0, 0.0
        for member in range(len(beats)):
            if not usable[member]:
                continue
            beat = beats[member]
            residual = _straighten(beat, mean, per_outlying) + floor + 1e-30
            count += 1
            inverses += 1 / residual
            for at in range(0, RAW, LANES):
                weight = _weight(load(beat, at) - load(mean, at), per_outlying) * (1 / residual)
                store(sums[0], at, load(sums[0], at) + weight)
                store(sums[1], at, load(sums[1], at) + weight * load(beat, at))
        if not count:
            return
        for at in range(0, RAW, LANES):
            store(mean, at, load(sums[1], at) / load(sums[0], at))
        least = _LEAST_OUTLYING * extent(mean, 0, RAW)
        per_outlying = 1 / (max(_OUTLYING * count / inverses, least) + 1e-30)
        floor = least / (2 * _OUTLYING)
