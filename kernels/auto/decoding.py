"""From the network's distributions over time to marks, for sixteen beats at once."""

import numpy as np

from ..base.fastmath import exp
from ..base.jit import Floats, step
from ..base.simd import LANES, Lanes, load, maximum, minimum, splat, store, where
from .tracking import LENGTH

LEARNT = 8  # marks: all but the R peak
# For each learnt mark: where in the window it can be, and the error in samples that counts as a hit.
FIRST = np.array([0, 0, 4, 36, 54, 56, 62, 66])
STOP = np.array([60, 62, 64, 66, 92, 140, 156, LENGTH])
TOLERANCE = np.array([20, 12, 20, 12, 12, 40, 20, 32], np.float32) / 8
_DECODING_ORDER = np.array([3, 4, 1, 0, 2, 6, 5, 7])  # each mark is sought between the nearest ones already placed


@step
def _place(
    own: Floats, pooled: Floats, borrowed: float, mark: int, after: Lanes, before: Lanes, mass: Floats
) -> tuple[Lanes, Lanes]:
    """The centre of the distribution's main mode between `after` and `before`, and the expected error."""
    best, centre = splat(-1e30), splat(0)
    for k in range(FIRST[mark], STOP[mark]):
        at = (mark * LENGTH + k) * LANES
        logit = (1 - borrowed) * load(own, at) + borrowed * load(pooled, at) - where((after > k) | (before < k), 30, 0)
        store(mass, k * LANES, logit)
        best, centre = maximum(logit, best), where(logit > best, k, centre)
    whole = splat(0)
    for k in range(FIRST[mark], STOP[mark]):
        store(mass, k * LANES, exp(maximum(load(mass, k * LANES) - best, -20)))
        whole += load(mass, k * LANES)
    per_width = 1 / (2.5 * TOLERANCE[mark])
    for _ in range(2):  # mean shift
        weights, pull = splat(1e-20), splat(0)
        for k in range(FIRST[mark], STOP[mark]):
            near = maximum(1 - (k - centre) * (k - centre) * (per_width * per_width), 0)
            weights += load(mass, k * LANES) * near * near
            pull += load(mass, k * LANES) * near * near * (k - centre)
        centre += pull / weights
    error = splat(0)
    for k in range(FIRST[mark], STOP[mark]):
        error += load(mass, k * LANES) * minimum(abs(k - centre), 5 * TOLERANCE[mark])
    return centre, error / whole


@step
def decode(own: Floats, pooled: Floats, borrowed: float, mass: Floats, placed: Floats) -> None:
    """Fill `placed` (2, LEARNT, LANES) with the marks, in order, and their expected errors."""
    for at in range(0, LEARNT * LANES, LANES):
        store(placed, at, np.nan)
    for mark in _DECODING_ORDER:
        after, before = splat(-1), splat(LENGTH)
        for other in range(LEARNT):
            if other < mark:
                after = maximum(load(placed, other * LANES), after)
            else:
                before = minimum(load(placed, other * LANES), before)
        centre, error = _place(own, pooled, borrowed, mark, after - 0.5, before + 0.5, mass)
        store(placed, mark * LANES, centre)
        store(placed, (LEARNT + mark) * LANES, error)
