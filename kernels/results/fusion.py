"""One answer from several leads, for methods that mark each lead alone: a weighted median of each mark."""

import numpy as np

from ..base.jit import Doubles, Floats, Ints, parallel_kernel, pieces, step
from .mark_order import MARK_COUNT, P_ON, QRS_ON

_BEATS_A_TASK = 512
_NEIGHBOURS = 2  # on each side
_SHARPNESS = 24.0  # the power of a likeness in a lead's trust: at 0.97 the trust is halved
_NEW_SHAPE_TRUST, _NEW_SHAPE_SHARPNESS = 0.1, 8.0
_QUORUM = 0.35  # the share of the trust that must see a wave


@step
def _prominence(lead: Floats, anchor: int, offsets: Floats, on: int) -> float:
    """How far a wave's peak stands from its boundaries. 0 if it is absent or does not fit."""
    first = anchor + offsets[on]
    peak = anchor + offsets[on + 1]
    last = anchor + offsets[on + 2]
    if not 0 <= first <= peak <= last < len(lead):
        return 0.0
    height = abs(lead[int(peak)] - 0.5 * (lead[int(first)] + lead[int(last)]))
    return height if height == height else 0.0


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
def _trust(likeness: Floats, beat: int) -> float:
    """How well a lead's QRS complexes repeat about a beat. `likeness` is that lead's."""
    around = 0.0
    for other in range(max(beat - _NEIGHBOURS, 0), min(beat + _NEIGHBOURS + 1, len(likeness))):
        around += likeness[other] / (2 * _NEIGHBOURS) if other != beat else 0
    if likeness[beat]:
        return likeness[beat] ** _SHARPNESS * around
    return _NEW_SHAPE_TRUST * around**_NEW_SHAPE_SHARPNESS  # the first of a shape has nothing to resemble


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
            trust[lead] = (_trust(likeness[:, lead], beat) + 1e-12) * (shapes[beat, lead] >= 0)
        for on in range(P_ON, MARK_COUNT, 3):
            wave = 0 if on == P_ON else 1  # in `presence`
            seen = voters = chance = 0.0
            for lead in range(leads):
                size = 1.0 if on == QRS_ON else _prominence(signal[lead], anchors[beat], offsets[beat, lead], on)
                weights[lead] = trust[lead] * size
                voters += trust[lead]
                seen += trust[lead] * (size > 0)
                chance += trust[lead] * presence[beat, lead, wave] if trust[lead] else 0
            for mark in range(on, on + 3):
                median = _weighted_median(offsets[beat, :leads, mark], weights)
                offsets[beat, leads, mark] = median if seen > _QUORUM * voters else np.nan
            if on != QRS_ON:
                presence[beat, leads, wave] = chance / voters
