"""Follow a line of hum from block to block: its frequency, and then its amplitude. `hum.py` explains the terms."""

import numpy as np

from ..base.jit import Floats, step
from ..base.matrices import as_matrix, lane_vector
from ..base.simd import greatest, ramp, splat, where
from .windows import least

_TURN_MEMORY = 0.9  # for each block, so the frequency is that of the second on either side
_MISFIT_MEMORY = 0.85  # for each block, so a smoother is chosen on about a second each way
_NO_HUM_MISFIT = 0.85  # "no hum here" wins unless a smoother predicts the amplitudes this much better
_UPSET = 2.0  # a block that is this many usual differences from both neighbours has half the weight
_REAL, _IMAGINARY, _WEIGHT, _MISFIT = range(4)


@step
def turned(value: complex, turn: complex, direction: float) -> complex:
    """`value` times `turn`, or its conjugate for a `direction` of -1. Numba's own product is slow to compile."""
    across = direction * turn.imag
    return complex(value.real * turn.real - value.imag * across, value.real * across + value.imag * turn.real)


@step
def scaled(value: complex, factor: float) -> complex:
    """`value` times a real number."""
    return complex(factor * value.real, factor * value.imag)


@step
def amplitude_of(amplitudes: Floats, index: int) -> complex:
    """Of one block, from the rows of real and imaginary parts."""
    return complex(np.float64(amplitudes[0, np.uint64(index)]), np.float64(amplitudes[1, np.uint64(index)]))


@step
def _direction(value: complex) -> complex:
    return scaled(value, 1 / (np.sqrt(value.real * value.real + value.imag * value.imag) + 1e-30))


@step
def unwind(amplitudes: Floats, blocks: int, turn: complex, phases: np.ndarray) -> None:
    """Follow the line's frequency into `phases`, and turn the amplitudes back by them, so that they barely move."""
    later = 0j
    for index in range(blocks, -1, -1):
        step_turn = _direction(turned(amplitude_of(amplitudes, index + 1), amplitude_of(amplitudes, index), -1.0))
        later = step_turn + scaled(later, _TURN_MEMORY)
        phases[index] = later
    phase = 1 + 0j
    earlier = scaled(turn, 1e-6)
    for index in range(blocks + 2):
        here, after = amplitude_of(amplitudes, index), amplitude_of(amplitudes, index + 1)
        usual_turn = _direction(earlier + phases[index] if index <= blocks else earlier)
        earlier = scaled(earlier + _direction(turned(after, here, -1.0)), _TURN_MEMORY) + scaled(turn, 1e-6)
        unwound = turned(here, phase, -1.0)
        amplitudes[0, index], amplitudes[1, index] = unwound.real, unwound.imag
        phases[index] = phase
        phase = turned(phase, usual_turn, 1.0)


@step
def weigh_blocks(amplitudes: Floats, blocks: int, weights: Floats) -> None:
    """A block counts less the more it differs from both its neighbours, and not at all if it is flat or missing."""
    before = np.inf
    roots = 1e-6
    for index in range(blocks):
        after = abs(amplitudes[0, index + 1] - amplitudes[0, index])
        after += abs(amplitudes[1, index + 1] - amplitudes[1, index])
        weights[index] = min(before, after)
        roots += np.sqrt(weights[index])
        before = after
    usual = _UPSET * (roots / blocks) * (roots / blocks)
    for index in range(blocks):
        is_live = amplitudes[0, index] != 0 or amplitudes[1, index] != 0
        upset = weights[index] / usual
        weights[index] = is_live / (1 + upset * upset)


@step
def smooth(amplitudes: Floats, blocks: int, weights: Floats, scratch: Floats) -> None:
    """Replace each amplitude by a fading mean of those around it.

    Each lane has its own memory, from one block to 50, and lane 0 has none: it says that there is no hum.
    A block takes the lane that best predicts the blocks near it from their neighbours.
    """
    sums = as_matrix(lane_vector(scratch), 4)
    memory = 1 - 1 / (1 + ramp(0) * ramp(0) * (ramp(0) + 8) * 0.01)
    real = imaginary = weight = splat(0)
    for index in range(blocks):
        sums[index, _REAL], sums[index, _IMAGINARY], sums[index, _WEIGHT] = real, imaginary, weight
        real = memory * (real + weights[index] * amplitudes[0, index]) + 1e-20  # the constants bar subnormals
        imaginary = memory * (imaginary + weights[index] * amplitudes[1, index]) + 1e-20
        weight = memory * (weight + weights[index]) + 1e-20
    real = imaginary = weight = later = splat(0)
    for index in range(blocks - 1, -1, -1):
        others_real, others_imaginary = sums[index, _REAL] + real, sums[index, _IMAGINARY] + imaginary
        others = sums[index, _WEIGHT] + weight + 1e-9
        misfit = abs(others_real / others - amplitudes[0, index])
        misfit = weights[index] * (misfit + abs(others_imaginary / others - amplitudes[1, index]))
        later = misfit + _MISFIT_MEMORY * later + 1e-20
        own_real, own_imaginary = weights[index] * amplitudes[0, index], weights[index] * amplitudes[1, index]
        sums[index, _REAL] = (others_real + own_real) / (others + weights[index])
        sums[index, _IMAGINARY] = (others_imaginary + own_imaginary) / (others + weights[index])
        sums[index, _WEIGHT] = later  # the weight is spent, and its place holds the misfits from here on
        sums[index, _MISFIT] = misfit
        real = memory * (real + own_real) + 1e-20
        imaginary = memory * (imaginary + own_imaginary) + 1e-20
        weight = memory * (weight + weights[index]) + 1e-20
    earlier = splat(0)
    for index in range(blocks):
        misfit = (sums[index, _WEIGHT] + earlier) * where(memory > 0, 1, _NO_HUM_MISFIT)
        earlier = _MISFIT_MEMORY * (earlier + sums[index, _MISFIT]) + 1e-20
        best = int(greatest(where(misfit == least(misfit), ramp(0), 0)))
        amplitudes[0, index] = scratch[index, _REAL, best] if best else 0
        amplitudes[1, index] = scratch[index, _IMAGINARY, best] if best else 0
