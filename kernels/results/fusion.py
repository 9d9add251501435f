"""One answer from several leads, for methods that mark each lead alone.

A fused mark is the weighted mean of the leads that lie near their weighted median. The median keeps out a lead that
has marked another wave. The mean lets the rest cancel each other's errors, which a median of two leads cannot.
"""

import numpy as np

from ..base.jit import Doubles, Floats, Ints, parallel_kernel, pieces, step
from ..base.marks import MARK_COUNT, P_ON, QRS_OFF, QRS_ON

_BEATS_A_TASK = 512
_NEIGHBOURS = 2  # on each side
_SHARPNESS = 24.0  # the power of a likeness in a lead's trust: at 0.97 the trust is halved
_NEW_SHAPE_TRUST = 0.1  # the first beat of a shape may be an artefact in that lead alone,
_NEW_SHAPE_SHARPNESS = 8.0  # and only its neighbours' likeness can tell
_LEAST_TRUST = 1e-12  # where no lead repeats, all count alike
_QUORUM = 0.35  # the share of the trust that must see a wave: one of two like leads will do, and one of twelve not
# Samples from the median at which a lead has no more say: three times the error that the score allows each mark.
_REACHES = np.array([15.0, 9.0, 15.0, 9.0, 15.0, 9.0, 30.0, 15.0, 24.0])


@step
def _prominence(lead: Floats, anchor: int, offsets: Floats, onset: int) -> float:
    """How far a P or T wave's peak stands from its boundaries. 0 if it is absent or does not fit."""
    first = anchor + offsets[onset]
    peak = anchor + offsets[onset + 1]
    last = anchor + offsets[onset + 2]
    if not 0 <= first <= peak <= last < len(lead):
        return 0.0
    height = abs(lead[int(peak)] - 0.5 * (lead[int(first)] + lead[int(last)]))
    return height if height == height else 0.0


@step
def _qrs_height(lead: Floats, anchor: int, offsets: Floats) -> float:
    """From peak to peak, over the samples that are there. 0 if the complex has no bounds."""
    if not offsets[QRS_ON] < offsets[QRS_OFF]:
        return 0.0
    low = np.float32(np.inf)
    high = -low
    for value in lead[max(anchor + int(offsets[QRS_ON]), 0) : max(anchor + int(offsets[QRS_OFF]) + 1, 0)]:
        low = value if value < low else low
        high = value if value > high else high
    return max(float(high - low), 0.0)


@step
def _weighted_median(values: Floats, weights: Doubles) -> float:
    best = np.nan
    least = np.inf
    for candidate in range(len(values)):
        cost = 0.0
        for other in range(len(values)):
            if values[other] == values[other]:
                cost += weights[other] * abs(values[other] - values[candidate])
        if values[candidate] == values[candidate] and weights[candidate] > 0 and cost < least:
            best = values[candidate]
            least = cost
    return best


@step
def _mean_near_median(values: Floats, weights: Doubles, reach: float) -> float:
    """Each weight fades with the distance from the median, to 0 at `reach`. NaN if no value has any weight."""
    median = _weighted_median(values, weights)
    pull = counted = 0.0
    for lead in range(len(values)):
        distance = values[lead] - median
        if abs(distance) < reach:
            weight = weights[lead] * (1 - (distance / reach) ** 2)
            pull += weight * distance
            counted += weight
    return median + pull / counted


@step
def _trust(likeness: Floats, beat: int) -> float:
    """How well a lead's QRS complexes repeat about a beat. `likeness` is that lead's."""
    around = 0.0
    for other in range(max(beat - _NEIGHBOURS, 0), min(beat + _NEIGHBOURS + 1, len(likeness))):
        around += likeness[other] / (2 * _NEIGHBOURS) if other != beat else 0
    if likeness[beat]:
        return likeness[beat] ** _SHARPNESS * around
    return _NEW_SHAPE_TRUST * around**_NEW_SHAPE_SHARPNESS


@parallel_kernel(lambda anchors: pieces(len(anchors), _BEATS_A_TASK))
def fuse(
    task: int, signal: Floats, anchors: Ints, likeness: Floats, shapes: Ints, offsets: Floats, presence: Floats
) -> None:
    """Fill the last row of `offsets` and `presence`, which are (beats, leads + 1, ...), from the others.

    A lead counts by how well its QRS complexes repeat, so noise has no say, and by the size of the wave in it.
    """
    leads = len(signal)
    trust = np.empty(leads)
    weights = np.empty(leads)
    for beat in range(task * _BEATS_A_TASK, min((task + 1) * _BEATS_A_TASK, len(anchors))):
        for lead in range(leads):
            trust[lead] = (_trust(likeness[:, lead], beat) + _LEAST_TRUST) * (shapes[beat, lead] >= 0)
        for onset in range(P_ON, MARK_COUNT, 3):
            wave = 0 if onset == P_ON else 1  # in `presence`
            seen = voters = chance = 0.0
            for lead in range(leads):
                if onset == QRS_ON:
                    size = _qrs_height(signal[lead], anchors[beat], offsets[beat, lead])
                else:
                    size = _prominence(signal[lead], anchors[beat], offsets[beat, lead], onset)
                weights[lead] = trust[lead] * size
                voters += trust[lead]
                seen += trust[lead] * (size > 0)
                chance += trust[lead] * presence[beat, lead, wave] if trust[lead] else 0
            for mark in range(onset, onset + 3):
                fused = _mean_near_median(offsets[beat, :leads, mark], weights, _REACHES[mark])
                offsets[beat, leads, mark] = fused if seen > _QUORUM * voters else np.nan
            if onset != QRS_ON:
                presence[beat, leads, wave] = chance / voters
