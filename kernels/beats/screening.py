"""Tell heartbeats from the peaks of noise, by the company that they keep."""

import numpy as np

from ..base.jit import Floats, Ints, kernel, step
from ..base.simd import Mask
from .envelope import FRAME

_NEIGHBOURS = 10
# Crest is the envelope at a beat over the envelope between beats. Gaussian noise has about 1.7, and a clean ECG 30.
_NOISE_CREST = 2.3
_STEADY_NOISE_CREST = 1.6  # this low, even a steady rhythm is no evidence
_SURE_CREST = 4.0
_STEADY = 0.14  # mean change from one interval to the next, as a share of it


@step
def _between(lead: Floats, start: int, stop: int) -> float:
    quarter = (stop - start) // 4
    return (
        lead[(start + quarter) // FRAME] + lead[(start + 2 * quarter) // FRAME] + lead[(stop - quarter) // FRAME]
    ) / 3


@step
def _inside(anchor: int, samples: int) -> bool:
    return 3 * FRAME < anchor < samples - 3 * FRAME


@kernel
def screen(envelope: Floats, anchors: Ints, samples: int, keep: Mask) -> None:
    """Clear `keep` for each detection that is low itself, among neighbours that are low and irregular."""
    count, leads = len(anchors), len(envelope)
    # Running sums of each lead's inverse crest, and in the last column of the change in interval.
    sums = np.zeros((count + 1, leads + 1))
    for beat in range(count):
        other = anchors[beat - 1] if beat else anchors[1] if count > 1 else samples - 1 - anchors[0]
        if abs(other - anchors[beat]) < 16 * FRAME:
            other = max(anchors[beat] - 16 * FRAME, 0)
        for lead in range(leads):
            start, stop = min(other, anchors[beat]), max(other, anchors[beat])
            dullness = _between(envelope[lead], start, stop) / envelope[lead, anchors[beat] // FRAME]
            sums[beat + 1, lead] = sums[beat, lead] + (
                dullness if dullness < 1 else 1.0 if dullness == dullness else 0.4
            )
        change = (anchors[beat] - anchors[beat - 1]) / (anchors[beat - 1] - anchors[beat - 2]) if beat > 1 else 1.0
        sums[beat + 1, leads] = sums[beat, leads] + min(abs(change - 1), 0.4)
    clear = noisy = 0
    for beat in range(count):
        first = max(min(beat - _NEIGHBOURS, count - 2 * _NEIGHBOURS - 1), 0)
        stop = min(first + 2 * _NEIGHBOURS + 1, count)
        own = around = 1.0
        for lead in range(leads):
            if envelope[lead, anchors[beat] // FRAME] > 0:
                own = min(own, sums[beat + 1, lead] - sums[beat, lead])
                around = min(around, (sums[stop, lead] - sums[first, lead]) / (stop - first))
        steady = stop - first > 5 and sums[stop, leads] - sums[first, leads] < _STEADY * (stop - first - 2)
        noise = around * (_STEADY_NOISE_CREST if steady else _NOISE_CREST) > 1
        keep[beat] = not noise or own * _SURE_CREST < 1
        clear, noisy = clear + (around * _SURE_CREST < 1), noisy + noise
    # A signal that starts or stops in full swing, such as hum, makes a peak at its very edge.
    only_edges = count and count <= 2 and not _inside(anchors[0], samples) and not _inside(anchors[-1], samples)
    if only_edges or (not clear and noisy > 0.7 * count):  # what is left passed by chance
        for beat in range(count):
            keep[beat] = False
