"""The front half of Pan and Tompkins's detector: band-pass, derivative, square, moving window."""

import numpy as np

from ..base.jit import Floats, parallel_kernel, pieces, step
from ..base.simd import LANES, Lanes, evens, load, odds, splat, sqrt, store
from ..signal.windows import cut

FRAME = 4  # samples at 250 Hz for each value of the envelope
BLOCK = FRAME * LANES
REACH = 16  # half the length of the band-pass filter
LOOKAHEAD = 2 * REACH  # samples past a block's end that its envelope depends on
_BLOCKS_A_TASK = 64


@step
def _pair_sums(first: Lanes, second: Lanes) -> Lanes:
    return evens(first, second) + odds(first, second)


@step
def _frame_energies(window: Floats, centre: int, taps: Floats) -> Lanes:
    """The squared output of an antisymmetric filter over one block, summed in each frame."""
    a = b = c = d = splat(0)
    for lag in range(1, REACH):
        tap, later, earlier = taps[lag], centre + lag, centre - lag
        a += tap * (load(window, later) - load(window, earlier))
        b += tap * (load(window, later + LANES) - load(window, earlier + LANES))
        c += tap * (load(window, later + 2 * LANES) - load(window, earlier + 2 * LANES))
        d += tap * (load(window, later + 3 * LANES) - load(window, earlier + 3 * LANES))
    return _pair_sums(_pair_sums(a * a, b * b), _pair_sums(c * c, d * d))


@parallel_kernel(lambda signal, envelope: pieces(envelope.shape[1] // LANES, _BLOCKS_A_TASK) * len(signal))
def qrs_envelope(task: int, signal: Floats, taps: Floats, envelope: Floats) -> None:
    """Fill `envelope` (leads, blocks * LANES) with the RMS band-passed slope over 112 ms. NaN near a gap."""
    blocks = envelope.shape[1] // LANES
    tasks = -(-blocks // _BLOCKS_A_TASK)
    lead, first = task // tasks, task % tasks * _BLOCKS_A_TASK
    count = min(_BLOCKS_A_TASK, blocks - first)
    window = np.empty((count + 2) * BLOCK + 2 * REACH, np.float32)
    energy = np.empty((count + 2) * LANES, np.float32)
    cut(signal[lead], (first - 1) * BLOCK - REACH, window)
    for block in range(count + 2):
        store(energy, block * LANES, _frame_energies(window, block * BLOCK + REACH, taps))
    for block in range(count):
        at = (block + 1) * LANES
        inner = load(energy, at - 1) + load(energy, at) + load(energy, at + 1)
        outer = 0.8 * (load(energy, at - 2) + load(energy, at + 2)) + 0.4 * (
            load(energy, at - 3) + load(energy, at + 3)
        )
        store(envelope, lead * envelope.shape[1] + (first + block) * LANES, sqrt(inner + outer))
