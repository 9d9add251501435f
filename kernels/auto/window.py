"""The window about a beat that the default method looks at.

A *raw* window has RAW samples at 250 Hz. A *smooth* one is the same stretch, low-passed, at 125 Hz: LENGTH
positions with the anchor at CENTRE. It is stored between margins, so position k is at index MARGIN + k.
"""

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, evens, load, ramp, splat, store, total
from ..signal.windows import bridge_gaps, cut

LENGTH = 192
CENTRE = 92  # 736 ms before the anchor holds a PR interval of 600 ms, and 800 ms after it the longest QT
POSITION_MS = 8
MARGIN = LANES
ROW = LENGTH + 3 * MARGIN  # the later margin is double, since a load reaches forward
RAW_MARGIN = 8  # for the filter's reach
RAW = 2 * LENGTH + 2 * RAW_MARGIN
OWN_BEAT = (CENTRE - 28, CENTRE + 52)  # the positions that neighbouring beats seldom enter
_CUT_OFF_HZ = 36  # keeps the QRS complex, and damps muscle noise
_LAGS = np.arange(1 - RAW_MARGIN, RAW_MARGIN)
LOW_PASS = np.sinc(_LAGS * 2 * _CUT_OFF_HZ / 250) * np.cos(np.pi * _LAGS / (2 * RAW_MARGIN)) ** 2
LOW_PASS = (LOW_PASS / LOW_PASS.sum()).astype(np.float32)


@step
def cut_raw(lead: Floats, anchor: int, raw: Floats) -> None:
    """Cut the raw window about `anchor`, less its least-squares line. Gaps are bridged."""
    cut(lead, anchor - 2 * CENTRE - RAW_MARGIN, raw)
    bridge_gaps(raw)
    reference = raw[RAW // 2]  # taken off first, so that a large offset costs no precision
    level = tilt = splat(0)
    for at in range(0, RAW, LANES):
        level += load(raw, at) - reference
        tilt += (load(raw, at) - reference) * ramp(at - (RAW - 1) / 2)
    mean = total(level) / RAW
    slope = total(tilt) * 12 / (RAW * (RAW * RAW - 1))
    for at in range(0, RAW, LANES):
        store(raw, at, load(raw, at) - reference - mean - slope * ramp(at - (RAW - 1) / 2))


@step
def smooth_window(raw: Floats, row: Floats) -> None:
    """Low-pass `raw` and halve its rate into `row`. The end values continue into the margins."""
    for position in range(0, LENGTH, LANES):
        early = late = splat(0)
        for tap in range(len(LOW_PASS)):
            early += LOW_PASS[tap] * load(raw, 2 * position + tap + 1)
            late += LOW_PASS[tap] * load(raw, 2 * position + tap + 1 + LANES)
        store(row, MARGIN + position, evens(early, late))
    store(row, 0, row[MARGIN])
    for at in range(MARGIN + LENGTH, ROW, LANES):
        store(row, at, row[MARGIN + LENGTH - 1])
