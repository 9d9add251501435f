"""Run a stack of 1-D convolutions on one waveform, with sixteen output channels in the lanes.

Activations are floats in one flat arena, each as (positions, channels) between margins of zeros. The products are of
16-bit integers. A layer scales its input so that the largest value just fits, and the weights are scaled so that
no such input can overflow a sum. So nothing needs calibrating, and an output is good to a few parts in 10,000.
"""

from typing import Any

import numpy as np

from ..base.integers import (
    LARGEST_HALF,
    Words,
    add_pair_products,
    load_word,
    load_words,
    pack_pairs,
    splat_word,
    store_words,
    to_lanes,
)
from ..base.jit import Floats, routine, step
from ..base.simd import LANES, Lanes, evens, greatest, has_wide_registers, load, maximum, odds, splat, store

LAYER = np.dtype(
    [
        # Flat indices into the arena:
        ("source", "i8"),  # of the first value that a tap reaches
        ("pairs", "i8"),  # of the scratch space that takes the source as integers, two channels to a word
        ("target", "i8"),
        ("skip", "i8"),  # of what is added before the rectifier, or -1
        ("span", "i8"),  # how many values of the source are read
        ("row", "i8"),  # 0, or the length of a row if the source is (channels, positions)
        # Among the pairs:
        ("first", "i8"),
        ("position_hop", "i8"),
        ("tap_hop", "i8"),
        ("input_hop", "i8"),
        # Counts:
        ("positions", "i8"),  # a multiple of four
        ("taps", "i8"),
        ("inputs", "i8"),  # pairs for each tap
        ("outputs", "i8"),  # a multiple of LANES
        # For each LANES outputs: what a unit of their weights is worth, their biases, and (taps, inputs, LANES) pairs.
        ("weights", "i8"),
        ("lowest", "f8"),
    ]
)
HEAD = 2 * LANES  # the units and the biases
POSITIONS = 8 if has_wide_registers() else 4  # at once: their sums must stay in registers
_LEAST_PEAK = 1e-20

Four = tuple[Words, Words, Words, Words]


@step
def _to_pairs(layer: Any, arena: Floats) -> float:
    """Round the layer's source to integers. Returns what one of their units is worth."""
    source, stop = layer.source, layer.source + layer.span
    pairs = layer.pairs
    row = layer.row
    peaks = later_peaks = splat(_LEAST_PEAK)
    for at in range(source, stop, 2 * LANES):
        peaks = maximum(abs(load(arena, at)), peaks)
        later_peaks = maximum(abs(load(arena, at + LANES)), later_peaks)
    unit = greatest(maximum(peaks, later_peaks)) / LARGEST_HALF
    scale = splat(1 / unit)
    if row:
        for start in range(source, stop, 2 * row):
            for at in range(start, start + row, LANES):
                store_words(arena, pairs, pack_pairs(load(arena, at) * scale, load(arena, at + row) * scale))
                pairs += LANES
    else:
        for at in range(source, stop, 2 * LANES):
            early, late = load(arena, at) * scale, load(arena, at + LANES) * scale
            store_words(arena, pairs, pack_pairs(evens(early, late), odds(early, late)))
            pairs += LANES
    return unit


@step
def _four(arena: Floats, at: int, hop: int) -> Four:
    first, second = load_word(arena, at), load_word(arena, at + hop)
    return first, second, load_word(arena, at + 2 * hop), load_word(arena, at + 3 * hop)


@step
def _add_products(sums: Four, weight: Words, values: Four) -> Four:
    return (
        add_pair_products(sums[0], weight, values[0]),
        add_pair_products(sums[1], weight, values[1]),
        add_pair_products(sums[2], weight, values[2]),
        add_pair_products(sums[3], weight, values[3]),
    )


@step
def _put(layer: Any, arena: Floats, at: int, unit: Lanes, bias: Lanes, sums: Four) -> None:
    """Finish four positions, from the flat index `at` of the layer's output."""
    target, skip = layer.target + at, layer.skip + at
    hop = layer.outputs
    lowest = splat(layer.lowest)
    first, second = to_lanes(sums[0]) * unit + bias, to_lanes(sums[1]) * unit + bias
    third, fourth = to_lanes(sums[2]) * unit + bias, to_lanes(sums[3]) * unit + bias
    if layer.skip >= 0:
        first += load(arena, skip)
        second += load(arena, skip + hop)
        third += load(arena, skip + 2 * hop)
        fourth += load(arena, skip + 3 * hop)
    store(arena, target, maximum(first, lowest))
    store(arena, target + hop, maximum(second, lowest))
    store(arena, target + 2 * hop, maximum(third, lowest))
    store(arena, target + 3 * hop, maximum(fourth, lowest))


@step
def _convolve(layer: Any, weights: Floats, arena: Floats, unit: float, output: int, is_double: bool) -> None:
    """LANES outputs from `output` on, or twice as many, which takes fewer loads for each product."""
    hop, input_hop = layer.position_hop, layer.input_hop
    inputs = layer.inputs
    size = HEAD + LANES * layer.taps * inputs
    head = layer.weights + output // LANES * size
    onward = size if is_double else 0
    zero = splat_word(0)
    for position in range(0, layer.positions, POSITIONS):
        early = late = next_early = next_late = (zero, zero, zero, zero)
        place = head + HEAD
        for tap in range(layer.taps):
            at = layer.pairs + layer.first + position * hop + tap * layer.tap_hop
            for _ in range(inputs):
                weight, next_weight = load_words(weights, place), load_words(weights, place + onward)
                values = _four(arena, at, hop)
                early = _add_products(early, weight, values)
                next_early = _add_products(next_early, next_weight, values)
                if POSITIONS == 8:
                    values = _four(arena, at + 4 * hop, hop)
                    late = _add_products(late, weight, values)
                    next_late = _add_products(next_late, next_weight, values)
                place += LANES
                at += input_hop
        for first in range(position, min(position + POSITIONS, layer.positions), 4):
            at = first * layer.outputs + output
            _put(layer, arena, at, load(weights, head) * unit, load(weights, head + LANES), early)
            if is_double:
                bias = load(weights, head + onward + LANES)
                _put(layer, arena, at + LANES, load(weights, head + onward) * unit, bias, next_early)
            early, next_early = late, next_late


@routine
def run_network(layers: Any, weights: Floats, arena: Floats) -> None:
    """Run `layers`, an array of LAYER."""
    for index in range(len(layers)):
        layer = layers[index]
        unit = _to_pairs(layer, arena)
        doubled = layer.outputs // (2 * LANES) * 2 * LANES if POSITIONS == 8 else 0
        for output in range(0, doubled, 2 * LANES):
            _convolve(layer, weights, arena, unit, output, True)
        for output in range(doubled, layer.outputs, LANES):
            _convolve(layer, weights, arena, unit, output, False)
