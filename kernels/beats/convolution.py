"""Convolutions along a lead of any length. The lanes are sixteen frames in a row, so one lead fills them all.

Activations are the rows of one (rows, pitch) arena. Each row has `MARGIN` zeros before and after its frames.
"""

from typing import Any

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, Lanes, has_wide_registers, load, load_one, maximum, store

MARGIN = LANES  # the furthest that a tap may reach
CHUNK = 4 * LANES  # frames that are worked on together. A lead has a whole number of these
GROUP = 4  # the weights of so many outputs are stored together: their biases, then (taps, inputs, GROUP)
# `source`, `target` and `skip` are first rows. Outputs are cut off at `lowest`, and then the skipped rows are added.
LAYER = np.dtype(
    [(name, "i8") for name in ("source", "target", "skip", "weights", "inputs", "outputs", "taps", "dilation")]
    + [("lowest", "f8")]
)
_TOGETHER = GROUP if has_wide_registers() else 1  # outputs whose sums fit in the registers

Chunk = tuple[Lanes, Lanes, Lanes, Lanes]


@step
def _everywhere(value: Lanes) -> Chunk:
    return value, value, value, value


@step
def _accumulate(sums: Chunk, weight: Lanes, values: Chunk) -> Chunk:
    a, b, c, d = values
    return sums[0] + weight * a, sums[1] + weight * b, sums[2] + weight * c, sums[3] + weight * d


@step
def convolve(layer: Any, weights: Floats, arena: Floats, frames: int) -> None:
    """Run one `LAYER`."""
    pitch, inputs, dilation = arena.shape[1], layer.inputs, layer.dilation
    source = layer.source * pitch - (layer.taps - 1) // 2 * dilation
    target, skip, lowest = layer.target * pitch, layer.skip * pitch, layer.lowest
    for frame in range(MARGIN, MARGIN + frames, CHUNK):
        for output in range(0, layer.outputs, _TOGETHER):
            weight = layer.weights + (output - output % GROUP) * (layer.taps * inputs + 1) + output % GROUP
            first, second = _everywhere(load_one(weights, weight)), _everywhere(load_one(weights, weight + 1))
            third, fourth = _everywhere(load_one(weights, weight + 2)), _everywhere(load_one(weights, weight + 3))
            for tap in range(layer.taps):
                at = source + frame + tap * dilation
                for _ in range(inputs):
                    weight += GROUP
                    values = load(arena, at), load(arena, at + 16), load(arena, at + 32), load(arena, at + 48)
                    first = _accumulate(first, load_one(weights, weight), values)
                    if _TOGETHER == GROUP:
                        second = _accumulate(second, load_one(weights, weight + 1), values)
                        third = _accumulate(third, load_one(weights, weight + 2), values)
                        fourth = _accumulate(fourth, load_one(weights, weight + 3), values)
                    at += pitch
            at = output * pitch + frame
            for _ in range(_TOGETHER):
                a, b, c, d = first
                for _ in range(CHUNK // LANES):
                    out = maximum(a, lowest)
                    store(arena, target + at, out + load(arena, skip + at) if skip >= 0 else out)
                    a, b, c = b, c, d
                    at += LANES
                first, second, third = second, third, fourth
                at += pitch - CHUNK
