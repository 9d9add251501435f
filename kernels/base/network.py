"""Run a stack of 1-D convolutions on sixteen beats at once, one beat in each lane.

Activations live in one flat arena, each as (positions, channels, LANES) between margins of zeros.
"""

from typing import Any

import numpy as np

from .jit import Floats, step
from .simd import LANES, Lanes, has_wide_registers, load, load_one, maximum, store

# `source`, `target` and `skip` are flat indices into the arena, and `source` includes the left margin.
# The weights of each OUTPUTS outputs are stored together: their biases, then (taps, inputs, OUTPUTS).
LAYER = np.dtype(
    [
        (name, "i8")
        for name in (
            "source",
            "target",
            "skip",
            "weights",
            "inputs",
            "outputs",
            "positions",
            "taps",
            "stride",
            "dilation",
        )
    ]
    + [("lowest", "f8")]
)
OUTPUTS = 4
_POSITIONS = 4 if has_wide_registers() else 1  # OUTPUTS * _POSITIONS sums must stay in registers

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@step
def _four(weights: Floats, at: int) -> Four:
    return load_one(weights, at), load_one(weights, at + 1), load_one(weights, at + 2), load_one(weights, at + 3)


@step
def _add_product(sums: Four, weights: Four, value: Lanes) -> Four:
    return (
        sums[0] + weights[0] * value,
        sums[1] + weights[1] * value,
        sums[2] + weights[2] * value,
        sums[3] + weights[3] * value,
    )


@step
def _put(arena: Floats, target: int, skip: int, lowest: float, offset: int, sums: Four) -> None:
    a, b, c, d = sums
    if skip >= 0:
        at = skip + offset
        a, b, c, d = (
            a + load(arena, at),
            b + load(arena, at + LANES),
            c + load(arena, at + 2 * LANES),
            d + load(arena, at + 3 * LANES),
        )
    at = target + offset
    store(arena, at, maximum(a, lowest))
    store(arena, at + LANES, maximum(b, lowest))
    store(arena, at + 2 * LANES, maximum(c, lowest))
    store(arena, at + 3 * LANES, maximum(d, lowest))


@step
def _convolve(layer: Any, weights: Floats, arena: Floats) -> None:
    inputs, outputs, target, skip, lowest = layer.inputs, layer.outputs, layer.target, layer.skip, layer.lowest
    hop, row = layer.stride * inputs * LANES, outputs * LANES
    # Without dilation, the taps' inputs are one contiguous run.
    runs, run = (1, layer.taps * inputs) if layer.dilation == 1 else (layer.taps, inputs)
    for position in range(0, layer.positions, _POSITIONS):
        weight = layer.weights
        for output in range(0, outputs, OUTPUTS):
            first = second = third = fourth = _four(weights, weight)
            weight += OUTPUTS
            for tap in range(runs):
                at = layer.source + position * hop + tap * layer.dilation * inputs * LANES
                for _ in range(run):
                    four = _four(weights, weight)
                    first = _add_product(first, four, load(arena, at))
                    if _POSITIONS == 4:
                        second = _add_product(second, four, load(arena, at + hop))
                        third = _add_product(third, four, load(arena, at + 2 * hop))
                        fourth = _add_product(fourth, four, load(arena, at + 3 * hop))
                    weight, at = weight + OUTPUTS, at + LANES
            offset = position * row + output * LANES
            _put(arena, target, skip, lowest, offset, first)
            if _POSITIONS == 4:
                _put(arena, target, skip, lowest, offset + row, second)
                _put(arena, target, skip, lowest, offset + 2 * row, third)
                _put(arena, target, skip, lowest, offset + 3 * row, fourth)


@step
def run_network(layers: Any, weights: Floats, arena: Floats) -> None:
    for index in range(len(layers)):
        _convolve(layers[index], weights, arena)
