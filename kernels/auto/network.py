"""Run a stack of 1-D convolutions on one waveform, with sixteen output channels in the lanes.

`base/network.py` fills its lanes with examples. Here there is often only one: a stream's, or an ectopic beat.
Activations live in one flat arena, each as (positions, channels) between margins of zeros.
"""

from typing import Any

import numpy as np

from ..base.jit import Floats, step
from ..base.simd import LANES, Lanes, has_wide_registers, load, load_one, maximum, store

# `source`, `target` and `skip` are flat indices into the arena, and `source` is that of the first tap. The three
# hops are from one output position, one tap and one input channel to the next. The weights of each LANES
# outputs are stored together: their biases, then (taps, inputs, LANES).
_INDICES = ("source", "target", "skip", "weights", "position_hop", "tap_hop", "input_hop")
LAYER = np.dtype([(name, "i8") for name in (*_INDICES, "positions", "taps", "inputs", "outputs")] + [("lowest", "f8")])
POSITIONS = 8 if has_wide_registers() else 4  # at once: their sums must stay in registers

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@step
def _four(arena: Floats, at: int, hop: int) -> Four:
    return load_one(arena, at), load_one(arena, at + hop), load_one(arena, at + 2 * hop), load_one(arena, at + 3 * hop)


@step
def _add_products(sums: Four, weight: Lanes, values: Four) -> Four:
    a, b, c, d = values
    return sums[0] + weight * a, sums[1] + weight * b, sums[2] + weight * c, sums[3] + weight * d


@step
def _put(layer: Any, arena: Floats, position: int, output: int, sums: Four) -> None:
    at = position * layer.outputs + output
    for index in range(4):
        value = sums[index] + load(arena, layer.skip + at) if layer.skip >= 0 else sums[index]
        store(arena, layer.target + at, maximum(value, layer.lowest))
        at += layer.outputs


@step
def _convolve_block(layer: Any, weights: Floats, arena: Floats, position: int, output: int, is_double: bool) -> None:
    """POSITIONS positions of LANES outputs, or of twice as many, which takes fewer loads for each product."""
    hop, input_hop, inputs = layer.position_hop, layer.input_hop, layer.inputs
    group = LANES * (layer.taps * inputs + 1)
    place = layer.weights + output // LANES * group
    bias, next_bias = load(weights, place), load(weights, place + group * is_double)
    early = late = (bias, bias, bias, bias)
    next_early = next_late = (next_bias, next_bias, next_bias, next_bias)
    for tap in range(layer.taps):
        at = layer.source + position * hop + tap * layer.tap_hop
        for _ in range(inputs):
            place += LANES
            weight, next_weight = load(weights, place), load(weights, place + group * is_double)
            values = _four(arena, at, hop)
            early = _add_products(early, weight, values)
            next_early = _add_products(next_early, next_weight, values)
            if POSITIONS == 8:
                values = _four(arena, at + 4 * hop, hop)
                late = _add_products(late, weight, values)
                next_late = _add_products(next_late, next_weight, values)
            at += input_hop
    for first in range(position, min(position + POSITIONS, layer.positions), 4):
        _put(layer, arena, first, output, early if first == position else late)
        if is_double:
            _put(layer, arena, first, output + LANES, next_early if first == position else next_late)


@step
def _convolve(layer: Any, weights: Floats, arena: Floats) -> None:
    doubles = layer.outputs // (2 * LANES) * 2 * LANES if POSITIONS == 8 else 0
    for output in range(0, doubles, 2 * LANES):
        for position in range(0, layer.positions, POSITIONS):
            _convolve_block(layer, weights, arena, position, output, True)
    for output in range(doubles, layer.outputs, LANES):
        for position in range(0, layer.positions, POSITIONS):
            _convolve_block(layer, weights, arena, position, output, False)


@step
def run_network(layers: Any, weights: Floats, arena: Floats) -> None:
    """Run `layers`, an array of LAYER. Each has a multiple of four positions, and of LANES outputs."""
    for index in range(len(layers)):
        _convolve(layers[index], weights, arena)
