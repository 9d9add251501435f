"""Weigh the template against the rest, in each octave and at each moment.

A small network reads the two gains from local powers, as a Wiener filter would if it knew which part of the rest is
the heart's.
"""

from typing import Any, NamedTuple

from ..base.fastmath import exp
from ..base.jit import Floats, step
from ..base.network import OUTPUTS, run_network
from ..base.simd import LANES, load, store
from .features import FEATURES, REST, TEMPLATE, Bands
from .octaves import REACH
from .rows import change_level, close

TILE = 4  # vectors that go through the network together
LARGEST_GAINS = (1.0, 2.0)  # of REST and of TEMPLATE


class Network(NamedTuple):
    """Its first two outputs are the log-odds of the two gains, as shares of LARGEST_GAINS."""

    layers: Any  # of `base.network.LAYER`
    weights: Floats
    output_at: int  # in the arena, which starts with the features


@step
def _find_gains(features: Floats, first: int, stop: int, network: Network, arena: Floats, gains: Floats) -> None:
    for start in range(first, stop, TILE * LANES):
        for feature in range(FEATURES):
            for vector in range(TILE):
                store(arena, (vector * FEATURES + feature) * LANES, load(features[feature], start + vector * LANES))
        run_network(network.layers, network.weights, arena)
        for part in range(2):
            for vector in range(TILE):
                log_odds = load(arena, network.output_at + (vector * OUTPUTS + part) * LANES)
                store(gains[part], start + vector * LANES, LARGEST_GAINS[part] / (1 + exp(-log_odds)))


@step
def apply_gains(band: int, level: int, kept: tuple[int, int], network: Network, arena: Floats, bands: Bands) -> None:
    """Replace a band's REST by its denoised coefficients, wherever they reach the samples that are `kept`."""
    rest, template = bands.coefficients[REST, band], bands.coefficients[TEMPLATE, band]
    gains = bands.spare
    samples = len(rest) - LANES
    length = samples >> level
    reach = (2 * REACH << band) + (1 << level)
    first = (max(kept[0] - reach, 0) >> level) // (TILE * LANES) * (TILE * LANES)
    for at in range(0, length, LANES):
        store(gains[REST], at, 1)
        store(gains[TEMPLATE], at, 1)
    _find_gains(bands.features, first, min((kept[1] + reach) >> level, length), network, arena, gains)
    for part in range(2):
        close(gains[part], length)
        change_level(gains[part], level, 0, samples, gains[part])
    for at in range(0, samples + LANES, LANES):
        store(rest, at, load(gains[REST], at) * load(rest, at) + load(gains[TEMPLATE], at) * load(template, at))
