"""Features of a beat that no one lead gives: how early it comes, how even the rhythm is, and its shape's habits."""

import numpy as np

from ..base.fastmath import log
from ..base.jit import Floats, Ints, step
from ..base.simd import LANES, Lanes, greatest, load, minimum, ramp, splat, store, total, where
from ..signal.windows import known_or

TIMING_FEATURES = 2 * LANES
PADDING = LANES  # unknown intervals on each side of the real ones, so that any beat's neighbours can be loaded
_REACH = LANES // 2  # beats on each side that make up the local rhythm

# What is summed over the beats of one shape.
HABITS = 8
COUNT, SPIKED, WIDTH_SUM, TIMED, INTERVAL, EARLINESS, PAUSE, UNSTEADINESS = range(HABITS)

_SAME_INTERVAL = 0.04  # as the logarithm of a ratio, like every interval here
_LARGE_CHANGE = 0.15  # a larger one counts as this, so that one ectopic beat does not make a rhythm irregular
_ROUNDING = 0.004  # one sample in a second
_LOGARITHMS = 25  # the first of the features that are stored as ratios, and turned to logarithms together


@step
def _quantile(values: Lanes, ranks: Lanes, share: float) -> float:
    """Of the lanes that are not NaN. With none, it is the logarithm of a second in samples."""
    known = total(where(values == values, 1, 0))
    return greatest(where((ranks <= share * known) & (values == values), values, 0)) if known else 5.5


@step
def local_rhythm(intervals: Floats, beat: int, features: Floats) -> None:
    """The features that come from the intervals alone. `intervals[PADDING + beat]` ends at the beat."""
    own = PADDING + beat
    around = load(intervals, own - _REACH + 1)
    ranks = splat(0)
    for other in range(own - _REACH + 1, own + _REACH + 1):
        ranks += where(around > intervals[other], 1, 0)
    median = _quantile(around, ranks, 0.5)
    store(features, 0, known_or(load(intervals, own - 2) - median, 0))  # the first six stay
    features[6] = median
    features[7] = _quantile(around, ranks, 0.2) - median
    features[8] = _quantile(around, ranks, 0.8) - median
    features[9] = np.isnan(intervals[own])
    features[10] = np.isnan(intervals[own + 1])
    known = total(where(around == around, 1, 0))
    features[11] = total(where(abs(around - intervals[own]) < _SAME_INTERVAL, 1, 0)) / (known + 1)
    nearest = _LARGE_CHANGE
    for lag in range(1, 4):
        change = abs(around - load(intervals, own - _REACH + 1 - lag))
        pairs = total(where(change == change, 1, 0))
        features[24 + lag] = total(known_or(minimum(_LARGE_CHANGE, change), 0)) / max(pairs, 1) + _ROUNDING
        if abs(intervals[own] - intervals[own - lag]) < nearest:
            nearest = abs(intervals[own] - intervals[own - lag])
    features[28] = nearest + _ROUNDING
    features[29] = known + 1


@step
def add_habits(intervals: Floats, beat: int, last_alike: int, features: Floats, habits: Floats) -> None:
    """Add a beat's timing to its shape's sums, after `local_rhythm`. `last_alike` is the shape's beat before it."""
    own = intervals[PADDING + beat]
    habits[COUNT] += 1
    if own == own:
        change = abs(own - intervals[PADDING + last_alike])
        habits[TIMED] += 1
        habits[INTERVAL] += own
        habits[EARLINESS] += features[2]
        habits[PAUSE] += features[3] - features[2]
        habits[UNSTEADINESS] += change if change < _LARGE_CHANGE and last_alike < beat else _LARGE_CHANGE / 2


@step
def company(intervals: Floats, leaders: Ints, row: int, reference: int, habits: Floats, features: Floats) -> None:
    """The features that depend on shapes. `leaders` names each beat's shape by its first row, as `reference` does.

    `intervals` starts PADDING before row 0.
    """
    own = habits[leaders[row]]
    usual = habits[reference]
    timed = max(own[TIMED], 1)
    before = leaders[row - 1] if row else reference
    features[12] = usual[INTERVAL] / usual[TIMED] - features[6] if usual[TIMED] else 0
    features[13] = before == reference
    features[14] = leaders[row] == reference
    features[15] = row + 1 == len(leaders) or leaders[row + 1] == reference
    features[16] = before == leaders[row]
    features[17] = own[EARLINESS] / timed
    features[18] = own[PAUSE] / timed
    features[19] = own[SPIKED] / own[COUNT]
    features[20] = own[WIDTH_SUM] / own[COUNT] - usual[WIDTH_SUM] / usual[COUNT]
    # The irregularity that ectopic beats do not explain: between three beats in a row of the reference shape.
    run = pairs = 0
    changes = 0.0
    for other in range(max(row - _REACH, 0), min(row + _REACH + 1, len(leaders))):
        run = run + 1 if leaders[other] == reference else 0
        change = abs(intervals[PADDING + other] - intervals[PADDING + other - 1])
        if run >= 3 and change == change:
            pairs += 1
            changes += min(change, _LARGE_CHANGE)
    features[21] = pairs / LANES
    features[24] = changes / pairs if pairs else _LARGE_CHANGE / 3
    features[30] = own[COUNT] / len(leaders)
    features[31] = (own[UNSTEADINESS] + _LARGE_CHANGE / 2) / (timed + 1) + _ROUNDING
    later = load(features, LANES)
    store(features, LANES, where(ramp(LANES) >= _LOGARITHMS, log(later), later))
