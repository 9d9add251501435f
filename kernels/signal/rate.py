"""Change the sampling rate with a table of windowed-sinc filters."""

import numpy as np

from ..base.jit import Floats, parallel_kernel, pieces, step
from ..base.simd import LANES, evens, load, load_one, odds, splat, store
from .windows import copy, cut

_BATCH = 8 * LANES  # output samples that are summed together
SCRATCH = _BATCH * (LANES + 1)
_CENTRE = LANES // 2 - 1  # the tap of a filter for halving that lies on its output sample
_CHUNK = 8192  # output samples of one task
_FRACTION_BITS = 32  # of a position in the input
_ONE = 1 << _FRACTION_BITS


@step
def _halve(row: Floats, first: int, taps: Floats, count: int, scratch: Floats) -> None:
    """Every second sample has the same filter, so sixteen are made at once."""
    for at in range(0, count, LANES):
        centre = first + 2 * at
        level = evens(load(row, centre), load(row, centre + LANES))
        change = splat(0)
        for tap in range(0, LANES, 2):
            left, right = load(row, centre + tap - _CENTRE), load(row, centre + tap - _CENTRE + LANES)
            change += load_one(taps, tap) * (evens(left, right) - level)
            change += load_one(taps, tap + 1) * (odds(left, right) - level)
        store(scratch, at, level + change)


@step
def _interpolate(row: Floats, start: float, stride: float, filters: Floats, count: int, scratch: Floats) -> None:
    """Each sample's products fill one set of lanes. Adding neighbours four times leaves each total in one lane."""
    phases, width = filters.shape
    position = int(start * _ONE)
    hop = int(stride * _ONE)
    for sample in range(count):
        whole = position >> _FRACTION_BITS
        weights = width * (((position & (_ONE - 1)) * (phases - 1) + _ONE // 2) >> _FRACTION_BITS)
        level = load_one(row, whole)
        first = whole + 1 - (width >> 1)
        products = load(filters, weights) * (load(row, first) - level)
        tap = LANES
        while tap < width:
            products += load(filters, weights + tap) * (load(row, first + tap) - level)
            tap += LANES
        store(scratch, sample * LANES, products)
        scratch[np.uint64(_BATCH * LANES + sample)] = row[np.uint64(whole)]
        position += hop
    for level_of_tree in range(1, 5):
        for at in range(0, (_BATCH * LANES) >> level_of_tree, LANES):
            left, right = load(scratch, 2 * at), load(scratch, 2 * at + LANES)
            store(scratch, at, evens(left, right) + odds(left, right))
    for at in range(0, _BATCH, LANES):
        store(scratch, at, load(scratch, at) + load(scratch, _BATCH * LANES + at))


@step
def resample(row: Floats, start: float, stride: float, filters: Floats, out: Floats, scratch: Floats) -> None:
    """Set `out[k]` to the row's value at `start + k * stride`. The row must go on for three filter widths each way.

    `filters` is (phases, taps): row p interpolates at p / (phases - 1) of a sample, and sums to 1. What is filtered
    is the departure from one sample, which keeps a flat line exactly flat, whatever its level.
    """
    for first in range(0, len(out), _BATCH):
        count = min(_BATCH, len(out) - first)
        position = start + first * stride
        if stride == 2 and position == int(position):
            _halve(row, int(position), filters[0], count, scratch)
        else:
            _interpolate(row, position, stride, filters, count, scratch)
        copy(scratch, 0, out, first, count)


@parallel_kernel(lambda out: pieces(len(out), _CHUNK))
def change_rate(chunk: int, signal: Floats, start: float, stride: float, filters: Floats, out: Floats) -> None:
    """`resample` for one whole lead, whose edge samples continue outward."""
    part = out[chunk * _CHUNK : (chunk + 1) * _CHUNK]
    margin = 3 * filters.shape[1]
    position = start + chunk * _CHUNK * stride
    row = np.empty((int(len(part) * stride) // LANES + 1) * LANES + 2 * margin, np.float32)
    cut(signal, int(position) - margin, row)
    resample(row, position - int(position) + margin, stride, filters, part, np.zeros(SCRATCH, np.float32))
