"""Work space whose lanes each lie in one cache line. A load or store that straddles two costs several times more."""

import numpy as np

from ..base.jit import Floats, builder
from ..base.simd import LANES


def _zeros_on_line(count: int) -> Floats:
    memory = np.zeros(count + LANES, np.float32)
    first = -np.int64(memory.ctypes.data) // 4 % LANES
    return memory[first : first + count]


aligned_zeros = builder(_zeros_on_line)


@builder
def aligned_rows(count: int) -> Floats:
    """(count, LANES) zeros."""
    return aligned_zeros(count * LANES).reshape(count, LANES)


def aligned_array(*shape: int) -> Floats:
    """float32 zeros for Python to hand to a kernel."""
    return _zeros_on_line(int(np.prod(shape))).reshape(shape)
