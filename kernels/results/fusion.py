"""One answer from several leads, for methods that mark each lead alone: a weighted median of each mark."""

import numpy as np

from ..base.jit import Doubles, Floats, Ints, kernel, step


@step
def _prominence(lead: Floats, anchor: int, offsets: Floats, on: int) -> float:
    """How far a wave's peak stands from its boundaries. 0 if it is absent or does not fit."""
    first, peak, last = anchor + offsets[on], anchor + offsets[on + 1], anchor + offsets[on + 2]
    if not 0 <= first <= peak <= last < len(lead):
        return 0.0
    height = abs(lead[int(peak)] - 0.5 * (lead[int(first)] + lead[int(last)]))
    return height if height == height else 0.0


@step
def _weighted_median(values: Floats, weights: Doubles) -> float:
    best, least = np.nan, np.inf
    for candidate in range(len(values)):
        cost = 0.0
        for other in range(len(values)):
            if values[other] == values[other]:
                cost += weights[other] * abs(values[other] - values[candidate])
        if values[candidate] == values[candidate] and weights[candidate] > 0 and cost < least:
            best, least = values[candidate], cost
    return best


@kernel
def fuse(signal: Floats, anchors: Ints, likeness: Floats, shapes: Ints, offsets: Floats, presence: Floats) -> None:
    """Fill the last row of `offsets` and `presence`, which are (beats, leads + 1, ...), from the others.

    A lead counts by how well its QRS complexes repeat, so noise has no say, and by the size of the wave in it.
    """
    leads = len(signal)
    trust, weights = np.empty(leads), np.empty(leads)
    for beat in range(len(anchors)):
        for lead in range(leads):
            around = 0.0
            for other in range(max(beat - 2, 0), min(beat + 3, len(anchors))):
                around += likeness[other, lead] / 4 if other != beat else 0
            # The first beat of a shape has nothing to resemble, so there only its neighbours tell.
            repeats = likeness[beat, lead] ** 24 * around if likeness[beat, lead] else 0.1 * around**8
            trust[lead] = (repeats + 1e-12) * (shapes[beat, lead] >= 0)
        for on in range(0, 9, 3):
            seen = voters = chance = 0.0
            for lead in range(leads):
                size = 1.0 if on == 3 else _prominence(signal[lead], anchors[beat], offsets[beat, lead], on)
                weights[lead] = trust[lead] * size
                voters += trust[lead]
                seen += trust[lead] * (size > 0)
                chance += trust[lead] * presence[beat, lead, on // 6] if trust[lead] else 0
            for mark in range(on, on + 3):
                offsets[beat, leads, mark] = (
                    _weighted_median(offsets[beat, :leads, mark], weights) if seen > 0.35 * voters else np.nan
                )
            if on != 3:
                presence[beat, leads, on // 6] = chance / voters
