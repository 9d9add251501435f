"""Room for the particle filter's results, and their names."""

import numpy as np

from fastecg.delineation.protocol import Located
from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.model.beat_model import MARKS, QRS_OFF, QRS_ON
from fastecg.kernels.mpf.equations import ORDER
from fastecg.kernels.mpf.found import Found


def room_for(bounds: Floats) -> Found:
    """No waves yet, for the beats whose QRS `bounds` are (beats, leads, 3)."""
    shapes = ((MARKS,), (2,), (2, ORDER), (2, 2))
    found = Found(*(np.full((*bounds.shape[:2], *shape), np.nan, np.float32) for shape in shapes))
    found.offsets[..., [QRS_ON, QRS_OFF]] = bounds[..., :2]
    return found


def located(found: Found, anchors: Ints, basis: Floats) -> Located:
    """`basis` is (ORDER, points): what the coefficients weigh."""
    details = {}
    for index, wave in enumerate("pt"):
        details[f"{wave}_waveform"] = np.einsum("blo,op->blp", found.coefficients[:, :, index], basis)
        details[f"{wave}_extent"] = found.extents[:, :, index] + anchors[:, None, None]
    return Located(found.offsets, found.presence, details=details)
