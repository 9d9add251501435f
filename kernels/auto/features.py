"""What the network of the default method sees of sixteen beats. Training calls the same code."""

import numpy as np

from ..base.jit import Floats, Ints, kernel, step
from ..base.simd import LANES, Lanes, load, maximum, minimum, splat, sqrt, store
from .tracking import CENTRE, LENGTH, OWN_BEAT

CHANNELS = 8
RHYTHM_FEATURES = 4
_LONGEST_RR = 500  # 2 s
_NEIGHBOURS = 5


@kernel
def describe_rhythm(anchors: Ints, first: int, rhythm: Floats) -> None:
    """Fill `rhythm` (RHYTHM_FEATURES, beats) from beat `first` on, repeating the last beat to fill the lanes.

    The features are the intervals before and after in samples at 125 Hz, irregularity and prematurity.
    """
    for column in range(rhythm.shape[1]):
        beat = min(first + column, len(anchors) - 1)
        mean, change, count, previous = 0.0, 0.0, 0, 0
        for other in range(max(beat - _NEIGHBOURS, 1), min(beat + _NEIGHBOURS, len(anchors))):
            interval = min(anchors[other] - anchors[other - 1], _LONGEST_RR)
            change += min(abs(interval - previous) / (interval + previous), 0.08) if count else 0
            mean, count, previous = mean + interval, count + 1, interval
        mean = mean / count if count else 250.0
        before = min(anchors[beat] - anchors[beat - 1], _LONGEST_RR) if beat else mean
        after = min(anchors[beat + 1] - anchors[beat], _LONGEST_RR) if beat + 1 < len(anchors) else max(mean, 175.0)
        rhythm[0, column], rhythm[1, column] = before / 2, after / 2
        rhythm[2, column], rhythm[3, column] = 20 * change / max(count - 1, 1), 3 * (min(before / mean, 1.5) - 1)


@step
def _compress(value: Lanes, knee: float) -> Lanes:
    """Linear below `knee` and a square root above, so that a P wave and an R wave are both in range."""
    return 2.5 * value / sqrt(abs(value) + knee)


@step
def fill_features(
    waveforms: Floats, rhythm: Floats, first: int, count: int, turned: Floats, out: Floats, at: int
) -> None:
    """Write (LENGTH, CHANNELS, LANES) inputs into `out` from flat index `at`, for `count` beats from `first`.

    `waveforms` is one lead's (beats, 2, LENGTH), and `turned` is (2, LENGTH, LANES) scratch space.
    """
    for lane in range(LANES):
        beat = first + min(lane, count - 1)
        for k in range(LENGTH):
            turned[0, k, lane], turned[1, k, lane] = waveforms[beat, 0, k], waveforms[beat, 1, k]
    beats, tracked = turned[0], turned[1]
    low = high = load(tracked, CENTRE * LANES)
    for k in range(OWN_BEAT[0], OWN_BEAT[1]):
        low, high = minimum(load(tracked, k * LANES), low), maximum(load(tracked, k * LANES), high)
    scale, level = 1 / (high - low + 1e-30), splat(0)
    for _ in range(2):  # reweighting pulls the mean toward the median, which is the isoelectric line
        weights, weighted = splat(0), splat(0)
        for k in range(0, LENGTH, 2):
            weight = 1 / (abs(load(tracked, k * LANES) - level) * scale + 0.02)
            weights += weight
            weighted += weight * load(tracked, k * LANES)
        level = weighted / weights
    columns = rhythm.shape[1]
    per_before, per_after = 1 / load(rhythm, first), 1 / load(rhythm, columns + first)
    for k in range(LENGTH):
        here, earlier, later, row = (
            k * LANES,
            max(k - 1, 0) * LANES,
            min(k + 1, LENGTH - 1) * LANES,
            at + k * CHANNELS * LANES,
        )
        beat_slope = minimum(maximum((load(beats, later) - load(beats, earlier)) * scale, -2.0), 2.0)
        store(out, row, _compress(minimum(maximum((load(beats, here) - level) * scale, -3.0), 3.0), 0.04))
        store(out, row + LANES, _compress(minimum(maximum((load(tracked, here) - level) * scale, -3.0), 3.0), 0.04))
        store(out, row + 2 * LANES, 1.5 * _compress(beat_slope, 0.03))
        store(
            out,
            row + 3 * LANES,
            2 * _compress(minimum(maximum((load(tracked, later) - load(tracked, earlier)) * scale, -2.0), 2.0), 0.01),
        )
        store(out, row + 4 * LANES, (k - CENTRE) / 40)
        store(
            out,
            row + 5 * LANES,
            1.5 * minimum(maximum((k - CENTRE) * (per_before if k < CENTRE else per_after), -1.2), 1.2),
        )
        store(out, row + 6 * LANES, load(rhythm, 2 * columns + first))
        store(out, row + 7 * LANES, load(rhythm, 3 * columns + first))


@kernel
def all_features(waveforms: Floats, rhythm: Floats, out: Floats) -> None:
    """Fill `out` (leads, groups, LENGTH, CHANNELS, LANES) for every group of sixteen beats."""
    turned = np.empty((2, LENGTH, LANES), np.float32)
    for lead in range(len(waveforms)):
        for group in range(out.shape[1]):
            count = min(LANES, waveforms.shape[1] - group * LANES)
            fill_features(waveforms[lead], rhythm, group * LANES, count, turned, out[lead, group], 0)
