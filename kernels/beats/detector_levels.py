"""Each lead's level and weight, and the one envelope that they make together."""

from ..base.jit import Floats, step
from ..base.simd import LANES, greatest, load, maximum, minimum, splat, store, total, where
from ..signal.windows import known_or, least
from .detector_state import (
    LEARNING,
    LOST,
    TRUSTED,
    UNSURE,
    Detector,
    Tuning,
)
from .envelope import BLOCK

_MOST_REFUSALS = 4


@step
def _learn_levels(envelope: Floats, first: int, stop: int, detector: Detector) -> int:
    """Set each lead's level to the lower median of its peaks in each 2 s. Returns the most peaks that a lead had."""
    peaks, most = detector.window, 0
    for index in range(len(envelope)):
        count, lead = 0, detector.leads[index]
        for start in range(first, max(stop - 5, first + 1), 8):
            high, mean = splat(0), 0.0
            for block in range(start, min(start + 8, stop)):
                values = known_or(load(envelope[index], block * LANES), 0)
                high, mean = maximum(values, high), mean + total(values) / (8 * LANES)
            if greatest(high) > (2.8 * mean if detector.rhythm[0].trust >= TRUSTED else 0):  # noise has no such crest
                place = count
                while place > 0 and peaks[place - 1] > greatest(high):
                    peaks[place] = peaks[place - 1]
                    place -= 1
                peaks[place] = greatest(high)
                count += 1
        if count:
            lead.level = lead.recent = peaks[(count - 1) // 2]
            lead.extent, most = 0, max(most, count)
    return most


@step
def review_levels(envelope: Floats, block: int, detector: Detector) -> None:
    """Learn the levels at the start, and again from the last 2 s whenever they seem to be wrong."""
    rhythm, blocks = detector.rhythm[0], envelope.shape[1] // LANES
    opening, rhythm.started = not rhythm.started, 1
    upset = rhythm.refusals >= _MOST_REFUSALS  # artefacts that keep a rhythm are beats
    if upset:
        rhythm.refusals = rhythm.trust = 0
    if (
        opening
        or upset
        or block * BLOCK - max(rhythm.last_at, rhythm.learnt_at) > (LOST if rhythm.trust >= TRUSTED else UNSURE)
    ):
        first, stop = (block, min(block + LEARNING // BLOCK, blocks)) if opening else (max(block - 7, 0), block + 1)
        rhythm.learnt_at = block * BLOCK
        if _learn_levels(envelope, first, stop, detector) >= TRUSTED:
            rhythm.trust = TRUSTED + 2  # a median over several seconds is as good as some like beats


@step
def merge_leads(envelope: Floats, block: int, detector: Detector, tuning: Tuning) -> None:
    """Update each lead's weight, and put the block's merged envelope in `detector.window`."""
    merged, weights = splat(0), splat(1e-20)
    for index in range(len(envelope)):
        lead, values = detector.leads[index], load(envelope[index], block * LANES)
        high = greatest(known_or(values, 0))
        if not high > 1e-5 * lead.level:
            continue  # flat or missing
        if lead.level == 0:
            lead.level = high
        lead.floor += tuning.floor_gain * (min(least(known_or(values, high)), 2 * lead.level) - lead.floor)
        lead.recent = max(high, 0.85 * lead.recent)
        contrast = min(1.0, 3 * lead.recent / lead.level) / (lead.floor / lead.level + tuning.weight_softness)
        lead.weight = contrast * contrast
        weight = where(values == values, lead.weight, 0)
        merged += weight * minimum(values * (1 / lead.level), 1e6)
        weights += weight
    store(detector.window, 0, merged / weights)
    if greatest(weights) < 1e-10:  # time with no signal is no reason to doubt the levels
        detector.rhythm[0].learnt_at = (block + 1) * BLOCK
