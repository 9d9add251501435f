"""Find mains hum in a lead, follow it as it drifts, and subtract it.

A line is the mains frequency, one of its harmonics, or their alias. The lead is cut into blocks of about 128 ms,
and a line has one complex amplitude in each. Hum turns that amplitude by the same angle from block to block, and
nothing else does. The amplitudes are then smoothed, without the blocks that a QRS complex has upset. So, unlike
a notch filter, this does not ring.
"""

from typing import NamedTuple

import numpy as np

from ..base.aligned import aligned_empty
from ..base.jit import Floats, builder, routine, step
from ..base.matrices import as_matrix, lane_vector
from ..base.simd import LANES, greatest, load, load_one, ramp, splat, sqrt, store, total, where
from .windows import least, roughness

_GROUP = 2 * LANES  # blocks that are tested together: 4 s
_COHERENT = 12.0  # noise passes the test of one group with a chance of exp(-12)
_NEGLIGIBLE = 0.15  # amplitude, over the mean step between samples: about 2 µV
_LARGEST = 1e8  # amplitude, in the same unit, whose fourth power does not overflow
_TURN_MEMORY = 0.9  # for each block, so the frequency is that of the second on either side
_MISFIT_MEMORY = 0.85
_NO_HUM_MISFIT = 0.85  # "no hum here" wins unless a smoother predicts the amplitudes this much better
_UPSET = 2.0  # a block that is this many usual differences from both neighbours has half the weight
_REAL, _IMAGINARY, _WEIGHT, _MISFIT = range(4)


class Mains(NamedTuple):
    """The lines to look for at one sampling rate."""

    probes: Floats  # (lines, 2, block) a block's products with these are the amplitude at its start
    carriers: Floats  # (lines, 2, block) what the real and the imaginary part of an amplitude stand for
    turns: np.ndarray  # (lines,) complex: the turn over one block at the nominal frequency
    leeway: Floats  # (lines,) the cosine of the angle by which the true turn may differ
    fundamentals: int  # the first lines, which are 50 and 60 Hz
    always: int  # the lines after these are looked for only beside another


class Scratch(NamedTuple):
    """Work space for one line."""

    amplitudes: Floats  # (2, blocks) real and imaginary
    phases: np.ndarray  # (blocks,) complex
    weights: Floats  # (blocks,)
    sums: Floats  # (blocks, 4, LANES)
    cleaned: Floats  # as long as the row


@builder
def new_scratch(samples: int, block: int) -> Scratch:
    blocks = samples // block + _GROUP + LANES + 1
    return Scratch(
        np.empty((2, blocks), np.float32),
        np.empty(blocks, np.complex128),
        np.empty(blocks, np.float32),
        aligned_empty(blocks * 4 * LANES).reshape(blocks, 4, LANES),
        aligned_empty(samples + block + LANES),
    )


@step
def _turned(value: complex, turn: complex, direction: float) -> complex:
    """`value` times `turn`, or its conjugate for a `direction` of -1. Numba's own product is slow to compile."""
    across = direction * turn.imag
    return complex(value.real * turn.real - value.imag * across, value.real * across + value.imag * turn.real)


@step
def _scaled(value: complex, factor: float) -> complex:
    return complex(factor * value.real, factor * value.imag)


@step
def _amplitude(amplitudes: Floats, index: int) -> complex:
    return complex(np.float64(amplitudes[0, np.uint64(index)]), np.float64(amplitudes[1, np.uint64(index)]))


@step
def _measure(row: Floats, blocks: int, probes: Floats, unit: float, amplitudes: Floats) -> None:
    """Each block's amplitude, in `unit`s. It is 0 where the lead is flat or missing, and after the last block."""
    block = probes.shape[1]
    pitch = amplitudes.shape[1]
    for at in range(blocks, blocks + _GROUP + 1, LANES):
        store(amplitudes, at, 0)
        store(amplitudes, pitch + at, 0)
    for index in range(blocks):
        real = imaginary = splat(0)
        for k in range(0, block, LANES):
            values = load(row, index * block + k) - load_one(row, index * block)
            real += values * load(probes, k)
            imaginary += values * load(probes, block + k)
        amplitudes[0, np.uint64(index)] = total(real)
        amplitudes[1, np.uint64(index)] = total(imaginary)
    for part in range(2):
        for at in range(part * pitch, part * pitch + blocks, LANES):
            scaled = load(amplitudes, at) / unit
            store(amplitudes, at, where(abs(scaled) < _LARGEST, scaled, 0))


@step
def _is_coherent(amplitudes: Floats, blocks: int, turn: complex, leeway: float) -> bool:
    """Whether the blocks of some group all turn alike, and about as the line should."""
    pitch = amplitudes.shape[1]
    for first in range(0, blocks - 1, _GROUP):
        along = across = splat(0)
        start = max(min(first, blocks - 1 - _GROUP), 0)
        for at in range(start, start + _GROUP, LANES):
            real, imaginary = load(amplitudes, at), load(amplitudes, pitch + at)
            next_real, next_imaginary = load(amplitudes, at + 1), load(amplitudes, pitch + at + 1)
            dot = next_real * real + next_imaginary * imaginary
            cross = next_imaginary * real - next_real * imaginary
            size = sqrt(dot * dot + cross * cross) + _NEGLIGIBLE * _NEGLIGIBLE
            along += dot / size
            across += cross / size
        mean = _turned(complex(np.float64(total(along)), np.float64(total(across))), turn, -1.0)
        power = mean.real * mean.real + mean.imag * mean.imag
        if power > _COHERENT * min(blocks - 1, _GROUP) and mean.real > leeway * np.sqrt(power):
            return True
    return False


@step
def _is_present(
    row: Floats, blocks: int, mains: Mains, line: int, unit: float, is_likely: bool, amplitudes: Floats
) -> bool:
    """Measure a line and test it. One that is not likely must show in the first group, which spares the others."""
    tested = blocks if is_likely else min(blocks, _GROUP + 1)
    while True:
        _measure(row, tested, mains.probes[line], unit, amplitudes)
        is_coherent = _is_coherent(amplitudes, tested, mains.turns[line], mains.leeway[line])
        if tested == blocks or not is_coherent:
            return is_coherent
        tested = blocks


@step
def _direction(value: complex) -> complex:
    return _scaled(value, 1 / (np.sqrt(value.real * value.real + value.imag * value.imag) + 1e-30))


@step
def _unwind(amplitudes: Floats, blocks: int, turn: complex, phases: np.ndarray) -> None:
    """Follow the line's frequency into `phases`, and turn the amplitudes back by them, so that they barely move."""
    later = 0j
    for index in range(blocks, -1, -1):
        step_turn = _direction(_turned(_amplitude(amplitudes, index + 1), _amplitude(amplitudes, index), -1.0))
        later = step_turn + _scaled(later, _TURN_MEMORY)
        phases[index] = later
    phase = 1 + 0j
    earlier = _scaled(turn, 1e-6)
    for index in range(blocks + 2):
        here, after = _amplitude(amplitudes, index), _amplitude(amplitudes, index + 1)
        usual_turn = _direction(earlier + phases[index] if index <= blocks else earlier)
        earlier = _scaled(earlier + _direction(_turned(after, here, -1.0)), _TURN_MEMORY) + _scaled(turn, 1e-6)
        unwound = _turned(here, phase, -1.0)
        amplitudes[0, index], amplitudes[1, index] = unwound.real, unwound.imag
        phases[index] = phase
        phase = _turned(phase, usual_turn, 1.0)


@step
def _weigh(amplitudes: Floats, blocks: int, weights: Floats) -> None:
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
def _smooth(amplitudes: Floats, blocks: int, weights: Floats, scratch: Floats) -> None:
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


@step
def _subtract(row: Floats, blocks: int, carriers: Floats, turn: complex, unit: float, scratch: Scratch) -> None:
    """Put the row less the line in `scratch.cleaned`. Across a block, the amplitude follows a parabola."""
    block = carriers.shape[1]
    amplitudes = scratch.amplitudes
    phases = scratch.phases
    here = _scaled(_amplitude(amplitudes, 0), unit)
    before = _turned(_turned(here, phases[1], -1.0), turn, 1.0)
    for index in range(blocks + 1):
        # The neighbours are turned as if the line had its nominal frequency, which the carriers then supply.
        following = _turned(_scaled(_amplitude(amplitudes, min(index + 1, blocks - 1)), unit), phases[index + 1], 1.0)
        after = _turned(following, turn, -1.0)
        slope = _scaled(after - before, 0.5)
        bend = _scaled(after + before, 0.5) - here
        is_flat = scratch.weights[min(index, blocks - 1)] == 0 and row[index * block] == row[index * block + 1]
        for k in range(0, block, LANES):
            time = ramp(k - 0.5 * (block - 1)) * (1 / block)
            hum = (here.real + time * (slope.real + time * bend.real)) * load(carriers, k)
            hum += (here.imag + time * (slope.imag + time * bend.imag)) * load(carriers, block + k)
            store(scratch.cleaned, index * block + k, load(row, index * block + k) - (0 if is_flat else 1) * hum)
        before = _turned(here, turn, 1.0)
        here = following


@routine
def remove_hum(row: Floats, samples: int, mains: Mains, scratch: Scratch) -> float:
    """Clean the first `samples` of `row` in place, and return their `roughness`.

    The row must go on for a block and a lane after them.
    """
    blocks = samples // mains.probes.shape[2]
    unit = roughness(row, samples, np.inf)
    found = False
    for line in range(len(mains.turns)):
        if not unit > 0 or (line >= mains.always and not found):
            break
        turn = mains.turns[line]
        if not _is_present(row, blocks, mains, line, unit, found or line < mains.fundamentals, scratch.amplitudes):
            continue
        _unwind(scratch.amplitudes, blocks, turn, scratch.phases)
        _weigh(scratch.amplitudes, blocks, scratch.weights)
        _smooth(scratch.amplitudes, blocks, scratch.weights, scratch.sums)
        _subtract(row, blocks, mains.carriers[line], turn, unit, scratch)
        # A fast, steady heart has harmonics too. Subtracting one of those would roughen the line between its beats.
        if roughness(scratch.cleaned, samples, 2 * unit) < roughness(row, samples, 2 * unit):
            for at in range(0, samples, LANES):
                store(row, at, load(scratch.cleaned, at))
            unit = roughness(row, samples, np.inf)
            found = True
    return unit
