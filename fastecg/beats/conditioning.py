"""Make a caller's samples fit for every method: float32 leads at the working rate, without hum or spikes."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fastecg.beats.mains import mains_at
from fastecg.beats.prepared import WORKING_FS
from fastecg.beats.rate import interpolation_filters
from fastecg.kernels.base.jit import Floats, Ints, pieces
from fastecg.kernels.base.simd import LANES
from fastecg.kernels.signal.conditioning import Source, Spans, condition
from fastecg.kernels.signal.spikes import SpikeRule
from fastecg.waves import Values

_SPAN_S = 64
_MARGIN_S = 3  # in which the hum's smoother settles
_SPIKE_S = 0.0105  # a pacing spike is over in this time, after a recorder's filters. No R wave is
_CALM_S = 0.008
_HEARTBEAT_S = 2
# Below this rate an R wave can be one sample wide, so only its size gives a spike away.
_SPIKES_SHOW_HZ = 200
_LEAST_SPIKE, _LEAST_LOW_RATE_SPIKE = 0.2, 4.0  # times the steepest step of a usual beat
_SAME_SPIKE = 3  # working samples by which the leads may differ
_KEEP_SPIKES = SpikeRule(0, 0, LANES * 1024, 0.0)


class Conditioned(NamedTuple):
    """`signal` and `spikes` are as in `Beats`."""

    signal: Floats
    spikes: Ints


def conditioned(signal: Values, fs: float, stride: float, start: float = 0.0, count: int | None = None) -> Conditioned:
    """Condition (samples,) or (samples, leads), and keep `count` samples, one for each `stride` from `start` on."""
    if count is None:
        count = math.floor((len(signal) - 1 - start) / stride) + 1 if len(signal) else 0
    leads, spiked = _run(signal, fs, start, stride, count, _spike_rule(stride))
    spikes = np.flatnonzero(spiked)
    return Conditioned(leads, spikes[np.diff(spikes, prepend=-np.inf) > _SAME_SPIKE] if len(spikes) else spikes)


def without_hum(signal: Values, fs: float) -> Floats:
    """(samples,) or (samples, leads) as a new (leads, samples) array at the same rate, with NaN for infinity."""
    return _run(signal, fs, 0.0, 1.0, len(signal), _KEEP_SPIKES)[0]


@functools.lru_cache(maxsize=8)
def _spike_rule(stride: float) -> SpikeRule:
    rate = stride * WORKING_FS
    return SpikeRule(
        longest=max(int(_SPIKE_S * rate), 2),
        calm=max(round(_CALM_S * rate), 2),
        heartbeat=LANES * math.ceil(_HEARTBEAT_S * rate / LANES),
        least=_LEAST_SPIKE if rate >= _SPIKES_SHOW_HZ else _LEAST_LOW_RATE_SPIKE,
    )


def _run(signal: Values, fs: float, start: float, stride: float, count: int, rule: SpikeRule) -> tuple[Floats, Values]:
    out = np.empty((signal.shape[1] if signal.ndim == 2 else 1, count), np.float32)
    spiked = np.zeros(count, np.bool_)
    if count:
        mains, filters = mains_at(fs), interpolation_filters(stride)
        length = pieces(count, pieces(count, math.ceil(_SPAN_S * fs / stride)))
        padding = mains.probes.shape[2] + 3 * filters.shape[1] + 2 * (rule.longest + rule.calm + LANES)
        spans = Spans(float(start), float(stride), length, int(_MARGIN_S * fs) + padding, padding)
        condition(_as_source(signal), spans, mains, rule, filters, out, spiked)
    return out, spiked


def _read_only(values: Values) -> Values:
    values.flags.writeable = False
    return values


_NO_SINGLES, _NO_DOUBLES = _read_only(np.empty(0, np.float32)), _read_only(np.empty(0))


def _as_source(signal: Values) -> Source:
    """A copy only if the array is not one block of native floats."""
    kind = np.float32 if signal.dtype == np.float32 else np.float64
    by_lead = signal.ndim == 1 or signal.flags.f_contiguous
    flat = _read_only(np.require(signal.T if by_lead else signal, kind, ["C", "A"]).reshape(-1).view())
    arrays = (flat, _NO_DOUBLES) if kind is np.float32 else (_NO_SINGLES, flat)
    return Source(*arrays, len(signal), *((1, len(signal)) if by_lead else (signal.shape[1], 1)))
