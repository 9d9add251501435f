"""What `measure` takes from the signal. A saved result keeps it, and can then be measured without one."""

import numpy as np

from fastecg.measuring.axes import axes_of
from fastecg.measuring.beat_table import beat_table, dominant_beats
from fastecg.measuring.leads import standard_leads
from fastecg.waves import Delineation, Values


def from_signal(waves: Delineation) -> dict[str, Values]:
    """`axes`: the P, QRS and T axes in degrees, if the record has two standard leads."""
    if waves._from_signal is not None or waves.signal is None or len(standard_leads(tuple(waves.leads))) < 2:
        return waves._from_signal or {}
    table = beat_table(waves)
    return {"axes": np.array(axes_of(waves, table.rows(dominant_beats(table))))}
