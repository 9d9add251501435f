"""Move the marks of chosen beats by a reviewer's amounts, and read their amplitudes again."""

import numpy as np

from ..base.jit import Doubles, Floats, Ints, kernel
from ..base.marks import MARK_COUNT, R_PEAK
from .beat_readings import read_amplitudes
from .mark_order import Scale, separate, to_input_samples


@kernel
def move_marks(marks: Doubles, beats: Ints, shifts: Doubles, scale: Scale) -> None:
    """Add `shifts` (9,) to the `beats` of one lead's `marks` (all beats, 9), both in input samples.

    A beat whose own marks would cross is put in order again, and parted from its neighbours.
    """
    for beat in beats:
        for k in range(MARK_COUNT):
            marks[beat, k] = (marks[beat, k] + shifts[k]) / scale.stride
        to_input_samples(marks[beat], scale)
    for beat in range(1, len(marks)):
        separate(marks[beat - 1], marks[beat])


@kernel
def amplitudes_at(lead: Floats, working_marks: Doubles, readings: Doubles) -> None:
    """Fill the amplitudes of `readings` (beats, 8), for one lead and its marks at the working rate."""
    for beat in range(len(working_marks)):
        if not np.isnan(working_marks[beat, R_PEAK]):
            read_amplitudes(lead, working_marks[beat], readings[beat])
