"""From the network's distributions over time to marks."""

import numpy as np

from ..base.fastmath import exp
from ..base.jit import Floats, routine, step
from ..base.simd import LANES, greatest, load, maximum, minimum, ramp, splat, store, total, where
from .window import CENTRE, LENGTH, POSITION_MS

LEARNT = 8  # marks: all but the R peak
P_ON, P_PEAK, P_OFF, QRS_ON, QRS_OFF, T_ON, T_PEAK, T_OFF = range(LEARNT)
# For each learnt mark, in positions: where it can be, and the error that still counts as a hit.
FIRST = CENTRE + np.array([-CENTRE, -CENTRE, 4 - CENTRE, -24, -6, -4, 2, 6])
STOP = CENTRE + np.array([0, 2, 4, 6, 32, 80, 96, LENGTH - CENTRE])
TOLERANCE = np.array([20, 12, 20, 12, 12, 40, 20, 32], np.float32) / POSITION_MS
IMPOSSIBLE = -1e4  # a logit
_ORDER = np.array([QRS_ON, QRS_OFF, P_PEAK, P_ON, P_OFF, T_PEAK, T_ON, T_OFF])  # the surest first
_OUT_OF_ORDER = 30  # taken off the logits beyond a mark that is already placed
_MODE_WIDTH = 2.5  # tolerances: the reach of the kernel that finds a mode's centre
_LARGEST_ERROR = 5  # tolerances: a far mode counts no more than this toward the expected error


@step
def _place(mass: Floats, first: int, stop: int, tolerance: float) -> tuple[float, float]:
    """Turn the logits from `first` to `stop` into masses.

    Returns the centre of their main mode, and the expected error about it.
    """
    best = splat(-np.inf)
    places = splat(0)
    for at in range(first, stop, LANES):
        places = where(load(mass, at) > best, ramp(at), places)
        best = maximum(load(mass, at), best)
    top = greatest(best)
    centre = greatest(where(best == top, places, 0))
    for at in range(first, stop, LANES):
        store(mass, at, exp(maximum(load(mass, at) - top, -20)))
    per_width = 1 / (_MODE_WIDTH * tolerance)
    whole = error = splat(0)
    for _ in range(3):  # mean shift, which has settled by the last round
        weights = pull = whole = error = splat(0)
        distance = ramp(first - centre)
        for at in range(first, stop, LANES):
            near = maximum(1 - distance * distance * (per_width * per_width), 0)
            weights += load(mass, at) * near * near
            pull += load(mass, at) * near * near * distance
            whole += load(mass, at)
            error += load(mass, at) * minimum(abs(distance), _LARGEST_ERROR * tolerance)
            distance += LANES
        centre += total(pull) / (total(weights) + 1e-20)
    return centre, total(error) / total(whole)


@routine
def decode(own: Floats, pooled: Floats, borrowed: Floats, mass: Floats, marks: Floats, errors: Floats) -> None:
    """Fill `marks` (LEARNT,) with positions, in order, and `errors` with their expected absolute errors.

    `own` and `pooled` are (LEARNT, LENGTH) logits, and `borrowed` (LEARNT,) is the share of the second.
    `mass` is (LENGTH,) scratch space.
    """
    for mark in range(LEARNT):
        marks[mark] = np.nan
    for mark in _ORDER:
        after = -1.0
        before = float(LENGTH)
        for other in range(LEARNT):
            if other < mark and marks[other] > after:
                after = marks[other]
            if other > mark and marks[other] < before:
                before = marks[other]
        first = FIRST[mark] // LANES * LANES
        for at in range(first, STOP[mark], LANES):
            logit = (1 - borrowed[mark]) * load(own[mark], at) + borrowed[mark] * load(pooled[mark], at)
            store(mass, at, logit - where((ramp(at) < after - 0.5) | (ramp(at) > before + 0.5), _OUT_OF_ORDER, 0))
        marks[mark], errors[mark] = _place(mass, first, STOP[mark], float(TOLERANCE[mark]))
