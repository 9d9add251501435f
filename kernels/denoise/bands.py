"""Weigh a template against its residual, band by band and sample by sample.

Both are split into octaves by an undecimated wavelet transform, which is a tight frame: with gains of 1 it
gives back its input. A small network reads the two gains from local powers, as a Wiener filter would if it
knew which part of the residual is the heart's. Rows are circular, with their first LANES values repeated
at the end.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.fastmath import exp, log
from ..base.jit import Floats, Ints, kernel, parallel_kernel, step
from ..base.network import run_network
from ..base.simd import LANES, Lanes, evens, load, load_one, maximum, minimum, odds, ramp, splat, sqrt, store

FEATURES = 18
ROW_UNIT = 256
TILE = 8  # vectors that go through the network together
# Daubechies's least asymmetric filter with four vanishing moments, scaled to pass a constant unchanged.
LOW = (
    np.array([-0.07576571, -0.02963553, 0.49761867, 0.80373875, 0.29785780, -0.09921954, -0.01260397, 0.03222310])
    / np.sqrt(2)
).astype(np.float32)
HIGH = (LOW[::-1] * (-1) ** np.arange(8)).astype(np.float32)
_LOW_CENTRE, _HIGH_CENTRE = 3, 4
_BINOMIAL = np.array([0.25, 0.5, 0.25], np.float32)
_TWO_BINOMIALS = np.array([1, 2, 3, 4, 3, 2, 1], np.float32) / 16
_FAINT = 1e-7
FAST, TEMPLATE, CROSS, SLOW, STEADY, POWERS = range(6)  # rows of a band's local statistics


class Bands(NamedTuple):
    coefficients: Floats  # (2, bands, row): of the residual and of the template, scaled to a template power of 1
    powers: Floats  # (bands, POWERS, row)
    context: Floats  # (2, row): each beat's share in its template, and whether a beat owns the sample
    log_hertz: Floats  # (bands,)
    landmarks: Ints  # the bands nearest 45, 12 and 2 Hz
    slow_levels: int  # doublings that reach about a second


class Gains(NamedTuple):
    layers: Any  # of kernels.network.LAYER
    weights: Floats
    arena_size: int
    output_at: int


@step
def _filter(source: Floats, taps: Floats, centre: int, spacing: int, keep: float, target: Floats) -> None:
    """target = keep * target + Σ taps[k] source[i + (k - centre) spacing]."""
    length = len(source) - LANES
    for at in range(0, length, LANES):
        sums, place = keep * load(target, at) if keep else splat(0), at - centre * spacing
        if 0 <= place <= length and 0 <= place + (len(taps) - 1) * spacing <= length:
            for k in range(len(taps)):
                sums += taps[k] * load(source, place + k * spacing)
        else:
            for k in range(len(taps)):
                sums += taps[k] * load(source, (place + k * spacing) % length)
        store(target, at, sums)
    store(target, length, load(target, 0))


@step
def _copy(source: Floats, target: Floats) -> None:
    for at in range(0, len(source), LANES):
        store(target, at, load(source, at))


@kernel
def analyse(values: Floats, out: Floats) -> None:
    """Split a row into `out` (bands, row): octaves from the top, then all that is below them."""
    spare = np.empty_like(values)
    _copy(values, out[-1])
    for band in range(len(out) - 1):
        _copy(out[-1], spare)
        _filter(spare, HIGH, _HIGH_CENTRE, 1 << band, 0.0, out[band])
        _filter(spare, LOW, _LOW_CENTRE, 1 << band, 0.0, out[-1])


@kernel
def synthesise(bands: Floats, out: Floats) -> None:
    """The inverse of `analyse`."""
    spare = np.empty_like(out)
    _copy(bands[-1], out)
    for band in range(len(bands) - 2, -1, -1):
        _copy(out, spare)
        _filter(spare, LOW, _LOW_CENTRE, -(1 << band), 0.0, out)
        _filter(bands[band], HIGH, _HIGH_CENTRE, -(1 << band), 1.0, out)


@step
def _blur(values: Floats, first: int, stop: int, spare: Floats) -> None:
    """Binomial smoothing at spacings from 2**first to below 2**stop, two spacings in each pass."""
    for level in range(first, stop, 4):
        for source, target, here in ((values, spare, level), (spare, values, level + 2)):
            if here >= stop:
                _copy(source, target)
            elif here + 1 == stop:
                _filter(source, _BINOMIAL, 1, 1 << here, 0.0, target)
            else:
                _filter(source, _TWO_BINOMIALS, 3, 1 << here, 0.0, target)


@step
def _halvings(bands: Bands, band: int) -> int:
    """A slow band's powers and gains change slowly, so they are worked out at a rate that is halved this often."""
    return min(max(band, bands.slow_levels - 7), 4)  # none is above about 128 Hz


@step
def _halve(source: Floats, length: int, target: Floats) -> None:
    """Smooth the first `length` values of a row, and keep every other one."""
    for at in range(0, length, 2 * LANES):
        first, second = load(source, at), load(source, at + LANES)
        before = odds(load(source, (at - 2) % length), load(source, at + LANES - 2))
        store(target, at // 2, 0.5 * evens(first, second) + 0.25 * (odds(first, second) + before))
    store(target, length // 2, load(target, 0))


@parallel_kernel(lambda bands: len(bands.powers))
def measure_powers(band: int, bands: Bands) -> None:
    """Fill the start of each row of `bands.powers`, as logarithms but for the correlation in CROSS."""
    length = bands.powers.shape[2] - LANES
    residual, template, powers, halvings = (
        bands.coefficients[0, band],
        bands.coefficients[1, band],
        bands.powers[band],
        _halvings(bands, band),
    )
    spare, used = np.empty((2, length + LANES), np.float32), (length >> halvings) + LANES
    near, far = max(min(max(band + 1, 2), bands.slow_levels - 1) - halvings, 0), bands.slow_levels - halvings
    for row in range(3):
        left, right = residual if row != TEMPLATE else template, template if row != FAST else residual
        product = spare[0] if halvings else powers[row]
        for at in range(0, length + LANES, LANES):
            store(product, at, load(left, at) * load(right, at) + (_FAINT if row != CROSS else 0))
        for turn in range(halvings):
            _halve(spare[turn % 2], length >> turn, spare[1 - turn % 2] if turn < halvings - 1 else powers[row])
        _blur(powers[row, :used], 0, near, spare[0, :used])
    for at in range(0, used, LANES):
        fast, own = load(powers[FAST], at), load(powers[TEMPLATE], at)
        store(powers[CROSS], at, load(powers[CROSS], at) / sqrt(fast * own))
        store(powers[SLOW], at, fast)
        store(powers[STEADY], at, log(fast))
        store(powers[FAST], at, log(fast))
        store(powers[TEMPLATE], at, log(own))
    _blur(powers[SLOW, :used], near, far, spare[0, :used])
    _blur(powers[STEADY, :used], near, far + 2, spare[0, :used])  # a geometric mean, which a burst hardly moves
    for at in range(0, used, LANES):
        store(powers[SLOW], at, log(load(powers[SLOW], at)))


@step
def _scaled(log_power: Lanes) -> Lanes:
    return minimum(log_power, 5) * 0.3 + 1.8


@step
def _sampled(row: Floats, halved: int, at: int, hop: int, spare: Floats) -> Lanes:
    """A row's nearest values to sixteen samples that are `hop` apart. Its rate was halved `halved` times."""
    first, last = at >> halved, (len(row) - LANES) >> halved
    if hop == 1 << halved and first <= last:
        return load(row, first)
    if hop == 2 << halved and first + LANES <= last:
        return evens(load(row, first), load(row, first + LANES))
    for lane in range(LANES):
        spare[lane] = row[np.uint64(min((at + lane * hop + (1 << halved >> 1)) >> halved, last))]
    return load(spare, 0)


@step
def _describe(bands: Bands, band: int, at: int, hop: int, out: Floats) -> None:
    """Fill `out` (FEATURES, LANES) with the inputs for sixteen samples of one band, `hop` apart."""
    finer, coarser = max(band - 1, 0), min(band + 1, len(bands.powers) - 1)
    high, middle, low = bands.landmarks[0], bands.landmarks[1], bands.landmarks[2]
    sources = (
        (band, FAST), (band, TEMPLATE), (band, SLOW), (band, STEADY), (finer, FAST), (coarser, FAST),
        (high, STEADY), (high, SLOW), (middle, STEADY), (middle, TEMPLATE), (middle, FAST), (low, STEADY),
    )  # fmt: skip
    for feature, (which, row) in enumerate(sources):
        store(
            out[feature], 0, _scaled(_sampled(bands.powers[which, row], _halvings(bands, which), at, hop, out[feature]))
        )
    for part in range(2):
        value = _sampled(bands.coefficients[part, band], 0, at, hop, out[12 + part])
        store(out[12 + part], 0, _scaled(log(value * value + _FAINT)))
    store(out[14], 0, 1.5 * _sampled(bands.powers[band, CROSS], _halvings(bands, band), at, hop, out[14]))
    store(out[15], 0, bands.log_hertz[band])
    store(out[16], 0, 3 * sqrt(maximum(_sampled(bands.context[0], 0, at, hop, out[16]), 0)) - 1)
    store(out[17], 0, 2 - 2 * _sampled(bands.context[1], 0, at, hop, out[17]))


@kernel
def all_features(bands: Bands, out: Floats) -> None:
    """Fill `out` (bands, vectors, FEATURES, LANES), for training."""
    for band in range(len(out)):
        for vector in range(out.shape[1]):
            _describe(bands, band, vector * LANES, 1, out[band, vector])


@step
def _between(gains: Floats, at: int, hop: int) -> Lanes:
    """The gains at sixteen samples from `at`, given those at every `hop`-th, which divides LANES."""
    if hop == 1:
        return load(gains, at)
    value, place = splat(0), ramp(0) * (1 / hop)
    for knot in range(LANES // hop + 1):
        value += load_one(gains, at // hop + knot) * maximum(1 - abs(place - knot), 0)
    return value


@parallel_kernel(lambda out: len(out))
def apply_gains(band: int, bands: Bands, gains: Gains, out: Floats) -> None:
    """Fill `out` (bands, row) with the denoised coefficients. A row is a multiple of ROW_UNIT, plus LANES."""
    length = out.shape[1] - LANES
    arena, hop = np.empty(gains.arena_size, np.float32), 1 << _halvings(bands, band)
    inputs, found = (
        arena[: TILE * FEATURES * LANES].reshape(TILE, FEATURES, LANES),
        np.empty((2, length + 2 * TILE * LANES), np.float32),
    )
    for first in range(0, length // hop + (hop > 1), TILE * LANES):
        for vector in range(TILE):
            _describe(bands, band, (first + vector * LANES) * hop, hop, inputs[vector])
        run_network(gains.layers, gains.weights, arena)
        for vector in range(TILE):
            for part in range(2):
                store(
                    found[part],
                    first + vector * LANES,
                    (1 + part) / (1 + exp(-load(arena, gains.output_at + (vector * 4 + part) * LANES))),
                )
    for at in range(0, length, LANES):
        value = splat(0)
        for part in range(2):
            value += _between(found[part], at, hop) * load(bands.coefficients[part, band], at)
        store(out[band], at, value)
    store(out[band], length, load(out[band], 0))
