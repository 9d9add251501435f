"""Work space whose lanes each lie in one cache line. A load or store that straddles two costs several times more."""

import math

import numpy as np

from .jit import Floats, builder
from .simd import LANES


def _empty_on_line(count: int) -> Floats:
    memory = np.empty(count + LANES, np.float32)
    first = -np.int64(memory.ctypes.data) // memory.itemsize % LANES
    return memory[first : first + count]


aligned_empty = builder(_empty_on_line)


@builder
def aligned_zeros(count: int) -> Floats:
    """(count,) zeros."""
    values = aligned_empty(count)
    for at in range(count):
        values[at] = 0
    return values


@builder
def aligned_rows(count: int) -> Floats:
    """(count, LANES) zeros."""
    return aligned_zeros(count * LANES).reshape(count, LANES)


def aligned_array(*shape: int) -> Floats:
    """float32 zeros for Python to hand to a kernel."""
    values = _empty_on_line(math.prod(shape))
    values.fill(0)
    return values.reshape(shape)
