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
from ..base.simd import LANES, load, load_one, ramp, splat, sqrt, store, total, where
from .drift import amplitude_of, scaled, smooth, turned, unwind, weigh_blocks
from .windows import roughness

_GROUP = 2 * LANES  # blocks that are tested together: 4 s
_COHERENT = 12.0  # noise passes the test of one group with a chance of exp(-12)
_NEGLIGIBLE = 0.15  # amplitude, over the mean step between samples: about 2 µV
_LARGEST = 1e8  # amplitude, in the same unit, whose fourth power does not overflow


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
            in_units = load(amplitudes, at) / unit
            store(amplitudes, at, where(abs(in_units) < _LARGEST, in_units, 0))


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
        mean = turned(complex(np.float64(total(along)), np.float64(total(across))), turn, -1.0)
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
def _subtract(row: Floats, blocks: int, carriers: Floats, turn: complex, unit: float, scratch: Scratch) -> None:
    """Put the row less the line in `scratch.cleaned`. Across a block, the amplitude follows a parabola."""
    block = carriers.shape[1]
    amplitudes = scratch.amplitudes
    phases = scratch.phases
    here = scaled(amplitude_of(amplitudes, 0), unit)
    before = turned(turned(here, phases[1], -1.0), turn, 1.0)
    for index in range(blocks + 1):
        # The neighbours are turned as if the line had its nominal frequency, which the carriers then supply.
        following = turned(scaled(amplitude_of(amplitudes, min(index + 1, blocks - 1)), unit), phases[index + 1], 1.0)
        after = turned(following, turn, -1.0)
        slope = scaled(after - before, 0.5)
        bend = scaled(after + before, 0.5) - here
        is_flat = scratch.weights[min(index, blocks - 1)] == 0 and row[index * block] == row[index * block + 1]
        for k in range(0, block, LANES):
            time = ramp(k - 0.5 * (block - 1)) * (1 / block)
            hum = (here.real + time * (slope.real + time * bend.real)) * load(carriers, k)
            hum += (here.imag + time * (slope.imag + time * bend.imag)) * load(carriers, block + k)
            store(scratch.cleaned, index * block + k, load(row, index * block + k) - (0 if is_flat else 1) * hum)
        before = turned(here, turn, 1.0)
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
        unwind(scratch.amplitudes, blocks, turn, scratch.phases)
        weigh_blocks(scratch.amplitudes, blocks, scratch.weights)
        smooth(scratch.amplitudes, blocks, scratch.weights, scratch.sums)
        _subtract(row, blocks, mains.carriers[line], turn, unit, scratch)
        # A fast, steady heart has harmonics too. Subtracting one of those would roughen the line between its beats.
        if roughness(scratch.cleaned, samples, 2 * unit) < roughness(row, samples, 2 * unit):
            for at in range(0, samples, LANES):
                store(row, at, load(scratch.cleaned, at))
            unit = roughness(row, samples, np.inf)
            found = True
    return unit
