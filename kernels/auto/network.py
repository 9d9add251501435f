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
def _add_products(sums: Four, weight: Lanes, arena: Floats, at: int, hop: int) -> Four:
    return (
        sums[0] + weight * load_one(arena, at),
        sums[1] + weight * load_one(arena, at + hop),
        sums[2] + weight * load_one(arena, at + 2 * hop),
        sums[3] + weight * load_one(arena, at + 3 * hop),
    )


@step
def _put(layer: Any, arena: Floats, position: int, output: int, sums: Four) -> None:
    at = position * layer.outputs + output
    for index in range(4):
        value = sums[index] + load(arena, layer.skip + at) if layer.skip >= 0 else sums[index]
        store(arena, layer.target + at, maximum(value, layer.lowest))
        at += layer.outputs


@step
def _convolve(layer: Any, weights: Floats, arena: Floats) -> None:
    hop, input_hop, inputs = layer.position_hop, layer.input_hop, layer.inputs
    for output in range(0, layer.outputs, LANES):
        for position in range(0, layer.positions, POSITIONS):
            place = layer.weights + output * (layer.taps * inputs + 1)
            bias = load(weights, place)
            early = late = (bias, bias, bias, bias)
            for tap in range(layer.taps):
                at = layer.source + position * hop + tap * layer.tap_hop
                for _ in range(inputs):
                    place += LANES
                    weight = load(weights, place)
                    early = _add_products(early, weight, arena, at, hop)
                    if POSITIONS == 8:
                        late = _add_products(late, weight, arena, at + 4 * hop, hop)
                    at += input_hop
            _put(layer, arena, position, output, early)
            if POSITIONS == 8 and position + 4 < layer.positions:
                _put(layer, arena, position + 4, output, late)


@step
def run_network(layers: Any, weights: Floats, arena: Floats) -> None:
    """Run `layers`, an array of LAYER. Each has a multiple of four positions, and of LANES outputs."""
    for index in range(len(layers)):
        _convolve(layers[index], weights, arena)
