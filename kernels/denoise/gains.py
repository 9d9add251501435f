"""Weigh the template against the rest, in each octave and at each moment.

A small network reads the two gains from local powers, as a Wiener filter would if it knew which part of the rest is
the heart's.
"""

from ..base.fastmath import exp
from ..base.jit import Floats, step
from ..base.simd import LANES, load, store
from .features import REST, TEMPLATE, Bands
from .network import OUTPUTS, TILE, Network, run_network
from .octaves import REACH
from .rows import change_level, close

LARGEST_GAINS = (1.0, 2.0)  # of REST and of TEMPLATE. The network gives the log-odds of each gain's share of its own


@step
def find_gains(band: int, level: int, kept: tuple[int, int], network: Network, arena: Floats, bands: Bands) -> None:
    """Fill the rows REST and TEMPLATE of `bands.spare` with a band's gains. They are 1 where no `kept` sample reads."""
    gains = bands.spare
    samples = gains.shape[1] - LANES
    length = samples >> level
    reach = (2 * REACH << band) + (1 << level)
    first = (max(kept[0] - reach, 0) >> level) // (TILE * LANES) * (TILE * LANES)
    for at in range(0, length, LANES):
        store(gains[REST], at, 1)
        store(gains[TEMPLATE], at, 1)
    for start in range(first, min((kept[1] + reach) >> level, length), TILE * LANES):
        log_odds = run_network(network, bands.features, start, arena)
        for vector in range(TILE):
            for part in range(OUTPUTS):
                store(gains[part], start + vector * LANES, LARGEST_GAINS[part] / (1 + exp(-log_odds[vector][part])))
    for part in range(OUTPUTS):
        close(gains[part], length)
        change_level(gains[part], level, 0, samples, gains[part])


@step
def apply_gains(band: int, bands: Bands) -> None:
    """Replace a band's REST by its denoised coefficients."""
    rest = bands.coefficients[REST, band]
    template = bands.coefficients[TEMPLATE, band]
    gains = bands.spare
    for at in range(0, len(rest), LANES):
        store(rest, at, load(gains[REST], at) * load(rest, at) + load(gains[TEMPLATE], at) * load(template, at))
