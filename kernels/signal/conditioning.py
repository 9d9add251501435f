"""From the caller's samples to clean leads at another rate, one span at a time, while it is in the cache."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Doubles, Floats, parallel_kernel, pieces, step
from ..base.simd import LANES, Mask, load, store, where
from .hum import Mains, new_scratch, remove_hum
from .rate import SCRATCH, resample
from .spikes import SpikeRule, bridge_next_spike, spike_threshold
from .windows import copy


class Source(NamedTuple):
    """A (samples, leads) array in either order, as one of two flat, read-only arrays. One kernel then serves all."""

    singles: Floats
    doubles: Doubles
    samples: int
    sample_step: int
    lead_step: int


class Spans(NamedTuple):
    """Output sample k is the input at `start + k * stride`."""

    start: float
    stride: float
    length: int  # output samples in a span
    margin: int  # input samples that a span reads on each side
    padding: int  # input samples that any step may read past an end


@step
def _read(source: Source, lead: int, first: int, count: int, row: Floats) -> None:
    """Copy samples of one lead, with NaN in place of infinity."""
    origin, hop = lead * source.lead_step + first * source.sample_step, source.sample_step
    if len(source.doubles):
        for at in range(count):
            row[np.uint64(at)] = source.doubles[np.uint64(origin + at * hop)]
    else:
        for at in range(count):
            row[np.uint64(at)] = source.singles[np.uint64(origin + at * hop)]
    for at in range(0, count, LANES):
        store(row, at, where(abs(load(row, at)) < np.inf, load(row, at), np.nan))


@step
def _continue_edges(row: Floats, first: int, stop: int) -> None:
    for at in range(first):
        row[at] = row[first]
    for at in range(stop, len(row)):
        row[at] = row[stop - 1]


@parallel_kernel(lambda spans, out: pieces(out.shape[1], spans.length))
def condition(
    span: int, source: Source, spans: Spans, mains: Mains, rule: SpikeRule, filters: Floats, out: Floats, spiked: Mask
) -> None:
    """Fill `out` (leads, samples), and set `spiked` (samples,) where a spike was bridged in any lead."""
    out_first = span * spans.length
    out_stop = min(out_first + spans.length, out.shape[1])
    position = spans.start + out_first * spans.stride
    first = max(int(position) - spans.margin, 0)
    count = min(int(spans.start + out_stop * spans.stride) + spans.margin, source.samples) - first
    start, stop = position - first + spans.padding, count + spans.padding
    row = np.empty(count + 2 * spans.padding, np.float32)
    hum_scratch, rate_scratch = new_scratch(count, mains.probes.shape[2]), np.zeros(SCRATCH, np.float32)
    for lead in range(len(out)):
        part = out[lead, out_first:out_stop]
        _read(source, lead, first, count, row[spans.padding :])
        _continue_edges(row, spans.padding, stop)
        remove_hum(row[spans.padding :], count, mains, hum_scratch)
        _continue_edges(row, spans.padding, stop)
        threshold = spike_threshold(row, spans.padding, stop, rule)
        at = spans.padding
        while rule.longest and at < stop:
            at = bridge_next_spike(row, at, stop, threshold, rule)
            place = int(np.floor((at - start) / spans.stride + 0.5))
            if at < stop and 0 <= place < len(part):
                spiked[out_first + place] = True
        if spans.stride == 1:
            copy(row, int(start), part, 0, len(part))
        else:
            resample(row, start, spans.stride, filters, part, rate_scratch)
