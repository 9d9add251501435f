"""Room for the particle filter's results, and their names."""

import numpy as np

from fastecg.delineation.protocol import Located
from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.base.marks import MARK_COUNT, QRS_OFF, QRS_ON
from fastecg.kernels.mpf.found import Found
from fastecg.kernels.mpf.isotropic import WINDOW


def room_for(bounds: Floats) -> Found:
    """No waves yet, for the beats whose QRS `bounds` are (beats, leads, 3)."""
    shapes = ((MARK_COUNT,), (2,), (2, WINDOW), (2, 2))
    found = Found(*(np.full((*bounds.shape[:2], *shape), np.nan, np.float32) for shape in shapes))
    found.offsets[..., [QRS_ON, QRS_OFF]] = bounds[..., :2]
    return found


def located(found: Found, anchors: Ints) -> Located:
    details = {}
    for index, wave in enumerate("pt"):
        details[f"{wave}_waveform"] = found.waveforms[:, :, index]
        details[f"{wave}_extent"] = found.extents[:, :, index] + anchors[:, None, None]
    return Located(found.offsets, found.presence, details=details)
