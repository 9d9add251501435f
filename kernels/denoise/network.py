"""The denoiser's network: two rectified layers that multiply in 16 bits, then two outputs in float32.

It takes one moment in each lane, and TILE vectors of lanes at a time. `fastecg/denoising/weights.py` chooses the
scales, so that no sum can overflow.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.aligned import aligned_empty
from ..base.integers import (
    LARGEST_HALF,
    Words,
    add_pair_products,
    load_word,
    load_words,
    pack_pairs,
    store_words,
    to_lanes,
)
from ..base.jit import Floats, builder, step
from ..base.simd import LANES, Lanes, load, load_one, maximum, minimum
from .features import FEATURES

FIRST_UNITS, SECOND_UNITS, OUTPUTS = 24, 20, 2
TILE = 2
TOGETHER = 4  # units whose sums are kept at once. With TILE, enough that none waits for the last
LARGEST_FEATURE = 4.0  # all are made to lie within about 3
FEATURE_SCALE = LARGEST_HALF / LARGEST_FEATURE
_HIDDEN_AT = FEATURES // 2 * TILE * LANES  # in the arena, after the features' pairs

Four = tuple[Words, Words, Words, Words]


class Network(NamedTuple):
    """A layer in integers is (units / TOGETHER, 1 + inputs / 2, TOGETHER): biases, then pairs of weights."""

    first: NDArray[np.int32]
    scales: Floats  # (FIRST_UNITS,) from the first layer's sums to the second's inputs
    second: NDArray[np.int32]
    last: Floats  # (1 + SECOND_UNITS, OUTPUTS) biases, then the weights of the second layer's sums


@builder
def new_arena() -> Floats:
    """Room for each layer's inputs, as (pairs, TILE, LANES)."""
    return aligned_empty(_HIDDEN_AT + FIRST_UNITS // 2 * TILE * LANES)


@step
def _four(layer: NDArray[np.int32], at: int) -> Four:
    return load_word(layer, at), load_word(layer, at + 1), load_word(layer, at + 2), load_word(layer, at + 3)


@step
def _add_products(sums: Four, weights: Four, pairs: Words) -> Four:
    return (
        add_pair_products(sums[0], weights[0], pairs),
        add_pair_products(sums[1], weights[1], pairs),
        add_pair_products(sums[2], weights[2], pairs),
        add_pair_products(sums[3], weights[3], pairs),
    )


@step
def _sums(layer: NDArray[np.int32], unit: int, pairs: int, arena: Floats, source: int) -> tuple[Four, Four]:
    """Of TOGETHER units from `unit`, for each vector of the tile."""
    at = unit * (1 + pairs)
    early = late = _four(layer, at)
    for pair in range(pairs):
        weights = _four(layer, at + (1 + pair) * TOGETHER)
        early = _add_products(early, weights, load_words(arena, source + pair * TILE * LANES))
        late = _add_products(late, weights, load_words(arena, source + pair * TILE * LANES + LANES))
    return early, late


@step
def _rectified(sums: Words) -> Lanes:
    return maximum(to_lanes(sums), 0)


@step
def _scaled_feature(row: Floats, at: int) -> Lanes:
    return FEATURE_SCALE * minimum(maximum(load(row, at), -LARGEST_FEATURE), LARGEST_FEATURE)


@step
def _hand_on(sums: Four, scales: Floats, unit: int, arena: Floats, at: int) -> None:
    """Put four of the first layer's units where the second reads them."""
    low = pack_pairs(_rectified(sums[0]) * load_one(scales, unit), _rectified(sums[1]) * load_one(scales, unit + 1))
    high = pack_pairs(
        _rectified(sums[2]) * load_one(scales, unit + 2), _rectified(sums[3]) * load_one(scales, unit + 3)
    )
    store_words(arena, at, low)
    store_words(arena, at + TILE * LANES, high)


@step
def _add_units(outputs: tuple[Lanes, Lanes], sums: Four, last: Floats, unit: int) -> tuple[Lanes, Lanes]:
    """Add what four of the second layer's units give each output."""
    first, second = outputs
    for offset in range(TOGETHER):
        value = _rectified(sums[offset])
        first += value * load_one(last, (1 + unit + offset) * OUTPUTS)
        second += value * load_one(last, (1 + unit + offset) * OUTPUTS + 1)
    return first, second


@step
def run_network(
    network: Network, features: Floats, start: int, arena: Floats
) -> tuple[tuple[Lanes, Lanes], tuple[Lanes, Lanes]]:
    """The outputs for each vector of the tile that begins at `start` of `features` (FEATURES, row)."""
    for pair in range(FEATURES // 2):
        for vector in range(TILE):
            at = start + vector * LANES
            pairs = pack_pairs(_scaled_feature(features[2 * pair], at), _scaled_feature(features[2 * pair + 1], at))
            store_words(arena, (pair * TILE + vector) * LANES, pairs)
    for unit in range(0, FIRST_UNITS, TOGETHER):
        sums = _sums(network.first, unit, FEATURES // 2, arena, 0)
        for vector in range(TILE):
            _hand_on(sums[vector], network.scales, unit, arena, _HIDDEN_AT + (unit // 2 * TILE + vector) * LANES)
    early = late = load_one(network.last, 0), load_one(network.last, 1)
    for unit in range(0, SECOND_UNITS, TOGETHER):
        sums = _sums(network.second, unit, FIRST_UNITS // 2, arena, _HIDDEN_AT)
        early = _add_units(early, sums[0], network.last, unit)
        late = _add_units(late, sums[1], network.last, unit)
    return early, late
