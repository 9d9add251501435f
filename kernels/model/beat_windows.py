"""The samples that a beat owns, and their phase and baseline.

Phase is the time from a beat's anchor, in samples at 250 Hz. Each beat owns the samples up to a point in
the flat stretch before the next, where the phase jumps. Stretching it evenly from R to R, as the papers do,
would smear every wave whenever the rhythm varies.
"""

from ..base.jit import Floats, Ints, step
from ..base.simd import LANES, load, ramp, store, where
from ..signal.windows import cut, intervals_about

PHASES = 320  # from 0.48 s before the anchor to 0.8 s after
ZERO = 120  # the index of phase 0
KNOT = 20  # the phase at which a beat's level stands for the baseline
LEAD_IN = 0.38  # the share of an interval that the later beat owns: its P wave, and none of the T wave


@step
def owned(anchors: Ints, beat: int) -> tuple[int, int]:
    """The phases that a beat owns: the first, and the stop."""
    before, after = intervals_about(anchors, beat)
    return max(-_lead_in(before), -ZERO), min(after - _lead_in(after), PHASES - ZERO)


@step
def _lead_in(interval: int) -> int:
    return min(int(LEAD_IN * interval), ZERO)


@step
def baseline_slopes(anchors: Ints, levels: Floats, beat: int) -> tuple[float, float]:
    """The baseline's change for each sample before and after a beat's knot. It joins one lead's `levels` by lines."""
    return _slope_after(anchors, levels, beat - 1), _slope_after(anchors, levels, beat)


@step
def _slope_after(anchors: Ints, levels: Floats, beat: int) -> float:
    if not 0 <= beat < len(anchors) - 1:
        return 0.0
    slope = (levels[beat + 1] - levels[beat]) / (anchors[beat + 1] - anchors[beat])
    return slope if slope == slope else 0.0


@step
def cut_beat(lead: Floats, anchors: Ints, levels: Floats, beat: int, stride: float, first: int, window: Floats) -> None:
    """Cut `lead`, which has `stride` samples for each at 250 Hz, from sample `first`, less the baseline."""
    cut(lead, first, window)
    before, after = baseline_slopes(anchors, levels, beat)
    start = first / stride - anchors[beat] - KNOT
    for at in range(0, len(window), LANES):
        time = ramp(at) * (1 / stride) + start
        store(window, at, load(window, at) - levels[beat] - time * where(time < 0, before, after))
