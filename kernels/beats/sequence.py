"""The most probable beats among noisy candidates, by Viterbi's algorithm over RR intervals."""

import numpy as np

from ..base.jit import Doubles, Ints, kernel
from ..base.simd import Mask

_SHORTEST, _LONGEST = 55, 750  # samples at 250 Hz
_STEADY_SD = 0.09  # of the log of an interval
_UNSTEADY = 0.12  # the share of intervals that may be anything


@kernel
def choose_beats(places: Ints, evidence: Doubles, usual_rr: Doubles, chosen: Mask) -> None:
    """Set `chosen` for the best chain of candidates. `evidence` is each one's log-likelihood ratio."""
    count = len(places)
    best, previous = np.empty(count), np.empty(count, np.int64)
    far, far_best, reached = -1, 0.0, 0  # the best chain that ended long ago, from which any beat may go on
    for k in range(count):
        while places[k] - places[reached] > _LONGEST:
            if best[reached] > far_best:
                far, far_best = reached, best[reached]
            reached += 1
        best[k], previous[k] = far_best - (2.0 if places[k] < usual_rr[k] else 6.0), far
        for other in range(reached, k):
            interval = places[k] - places[other]
            if interval >= _SHORTEST:
                # Densities are for each of the hundredths of an interval that the evidence can tell apart.
                steady = np.exp(-0.5 * (np.log(interval / usual_rr[k]) / _STEADY_SD) ** 2) / (2.5 * _STEADY_SD)
                score = best[other] + np.log(0.1 * ((1 - _UNSTEADY) * steady + _UNSTEADY * 0.5))
                if score > best[k]:
                    best[k], previous[k] = score, other
        best[k] += evidence[k]
    last = -1
    for k in range(count):
        chosen[k] = False
        if best[k] > (best[last] if last >= 0 else 0):
            last = k
    while last >= 0:
        chosen[last], last = True, previous[last]
