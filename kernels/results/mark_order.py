"""Keep a beat's nine marks on the signal, in order, and apart from those of its neighbours."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Doubles, Floats, step
from ..base.marks import MARK_COUNT, P_ON, P_PEAK, QRS_OFF, QRS_ON, R_PEAK, T_OFF, T_ON, T_PEAK
from ..base.simd import LANES, load, splat, total

_FLAT_REACH = 10  # samples: no wave is level for 40 ms on each side of its peak


class Scale(NamedTuple):
    """From the working rate to the input: input position = (working position + origin) * stride."""

    stride: float
    origin: float
    samples: int  # of the input
    ms: float  # one input sample
    peaks_fixed: bool  # the user gave the R peaks


@step
def has_gap(lead: Floats, first: float, last: float) -> bool:
    """Whether a sample is missing between two positions, or next to them."""
    at = max(int(first), 0)
    stop = min(int(last) + 2, len(lead))
    probe = splat(0)
    while at + LANES <= stop:
        probe += 0 * load(lead, at)
        at += LANES
    while at < stop and lead[at] == lead[at]:
        at += 1
    return at < stop or total(probe) != 0


@step
def drop_wave(marks: Doubles, onset: int) -> None:
    marks[onset] = marks[onset + 1] = marks[onset + 2] = np.nan


@step
def _is_flat(lead: Floats, centre: int) -> bool:
    for k in range(max(centre - _FLAT_REACH, 0), min(centre + _FLAT_REACH + 1, len(lead))):
        if lead[k] != lead[centre]:
            return False
    return True


@step
def drop_unsupported(lead: Floats, may_have_gaps: bool, marks: Doubles) -> None:
    """Remove a P or T wave that touches a gap, or peaks on a flat line or outside the signal.

    A QRS complex loses only the boundary that lies across a gap.
    """
    for onset in range(P_ON, MARK_COUNT, 3):
        peak = marks[onset + 1]
        there = 0 <= peak <= len(lead) - 1 and (onset == QRS_ON or not _is_flat(lead, int(peak)))
        for k in range(onset, onset + 3 * may_have_gaps):
            if there and marks[k] == marks[k] and has_gap(lead, min(marks[k], peak), max(marks[k], peak)):
                there = onset == QRS_ON
                marks[k] = peak if k == R_PEAK else np.nan
        if not there:
            drop_wave(marks, onset)


@step
def peak_within_qrs(lead: Floats, marks: Doubles) -> None:
    """If the R peak is not between the QRS boundaries, take the largest deflection that is."""
    onset = marks[QRS_ON]
    end = marks[QRS_OFF]
    if (marks[R_PEAK] <= onset or marks[R_PEAK] >= end) and 0 <= onset < end < len(lead):
        largest = -1.0
        for k in range(int(onset) + 1, int(end)):
            deflection = abs(lead[k] - lead[int(onset)])
            if deflection > largest:
                marks[R_PEAK] = k
                largest = deflection


@step
def to_input_samples(marks: Doubles, scale: Scale) -> None:
    """Round, keep each mark at least a sample further from R than the last, and drop what falls outside.

    Below 250 Hz a whole sample would coarsen every interval, so all but the R peak keep steps of 4 ms.
    """
    for k in range(MARK_COUNT):
        position = marks[k] + scale.origin
        keeps_fraction = scale.stride < 1 and k != R_PEAK
        marks[k] = np.rint(position) * scale.stride if keeps_fraction else np.rint(position * scale.stride)
    if marks[R_PEAK] > scale.samples - 1:
        marks[R_PEAK] = scale.samples - 1
    earliest = latest = marks[R_PEAK]
    for away in range(1, R_PEAK + 1):
        if not np.isnan(marks[R_PEAK - away]):
            earliest = marks[R_PEAK - away] = min(marks[R_PEAK - away], earliest - 1)
        if not np.isnan(marks[R_PEAK + away]):
            latest = marks[R_PEAK + away] = max(marks[R_PEAK + away], latest + 1)
    for k in range(MARK_COUNT):
        if not 0 <= marks[k] <= scale.samples - 1:
            marks[k] = np.nan


@step
def separate(earlier: Doubles, later: Doubles) -> None:
    """Keep the waves of two neighbouring beats from overlapping.

    It changes the earlier beat only after its R peak, and the later one only before its QRS complex. So the
    pairs of a record can be taken in any order.
    """
    next_qrs = later[R_PEAK] if np.isnan(later[QRS_ON]) else later[QRS_ON]
    if earlier[T_PEAK] > next_qrs - 2:
        drop_wave(earlier, T_ON)
    elif earlier[T_OFF] > next_qrs - 1:
        earlier[T_OFF] = next_qrs - 1
    peak = R_PEAK if np.isnan(earlier[T_PEAK]) else T_PEAK
    end = peak + 1
    if later[P_PEAK] < earlier[peak] + 3:
        drop_wave(later, P_ON)
    elif later[P_ON] <= earlier[end]:
        earlier[end] = min(max((later[P_ON] + earlier[end]) // 2, earlier[peak] + 1), later[P_PEAK] - 2)
        later[P_ON] = earlier[end] + 1
