"""A small convolutional network that says, for every 32 ms, whether there is a beat and whether any can be read.

Each lead goes through it alone. It sees the logarithm of each band's magnitude over the lead's usual peak, so
neither polarity nor unit matters. The leads' answers are then averaged, by the trust that it puts in each.
"""

from typing import Any

import numpy as np

from ..base.fastmath import exp, log
from ..base.jit import Floats, parallel_kernel, pieces, step
from ..base.matrices import Vector, lane_columns
from ..base.simd import (
    LANES,
    Lanes,
    Mask,
    evens,
    greatest,
    load,
    maximum,
    minimum,
    odds,
    ramp,
    splat,
    store,
    total,
    where,
)
from ..signal.windows import cut, known_or, least
from .convolution import CHUNK, MARGIN, convolve

FRAME = 8  # samples at 250 Hz
BANDS = 12  # each is the summed magnitude of two filters
# The network's outputs: log-odds of a beat, its offset in frames, log-odds that none can be read, and log trust.
BEAT, OFFSET, UNREADABLE, TRUST = range(4)
OUTPUTS = 4
# In the evidence, TRUST is the leads' sum. Then come how strongly clean leads deny a beat, and each lead's trust.
DISSENT, FIRST_LEAD = OUTPUTS, OUTPUTS + 1
FLOOR = 5e-4  # of the usual peak: a band below this is silent
LOG_GAIN, LOG_SHIFT = 0.6, 1.5  # bring the network's inputs to about unit size
FLAT, MISSING = 100.0, 200.0  # what stands for UNREADABLE where no lead moves, and where none has samples
ROWS = FRAME + 2 * BANDS  # of the arena: the steps and the filters' outputs, which later layers overwrite
_NO_BEAT = -20.0
_LOUDEST = 1e7
_CLEAN_ODDS, _MOST_DISSENT = -2.0, 8.0
_MOST_LOG_TRUST = 40.0
_LEVEL_CHUNKS = 15  # 31 s, so that a pause of 15 s does not lower it
_CHUNKS_A_SPAN = 30  # with one more on each side, which is further than the network sees


@step
def split_steps(lead: Floats, first: int, frames: int, arena: Floats, window: Floats) -> None:
    """Put the steps between samples, from frame `first` on, in a row for each of a frame's places. NaN gives 0.

    Steps are free of the baseline. They start half a frame early, so that four frames of them centre on the second.
    `window` holds a chunk's samples and a lane more.
    """
    pitch = arena.shape[1]
    for chunk in range(0, frames, CHUNK):
        cut(lead, (first + chunk) * FRAME - FRAME // 2, window)
        for at in range(0, CHUNK * FRAME, LANES):
            store(window, at, known_or(load(window, at + 1) - load(window, at), 0))
        for frame in range(0, CHUNK, LANES):
            at, target = frame * FRAME, MARGIN + chunk + frame
            for place in range(FRAME // 2):
                early, late = _every_fourth(window, at + place), _every_fourth(window, at + place + 4 * LANES)
                store(arena, place * pitch + target, evens(early, late))
                store(arena, (place + FRAME // 2) * pitch + target, odds(early, late))


@step
def _every_fourth(window: Floats, at: int) -> Lanes:
    return evens(evens(load(window, at), load(window, at + 16)), evens(load(window, at + 32), load(window, at + 48)))


@step
def add_pairs(arena: Floats, filtered: int, bands: int, frames: int, loudness: Floats, peaks: Floats) -> None:
    """Make the rows from `bands` out of those from `filtered`. `loudness` is their sum, and `peaks` its greatest."""
    pitch = arena.shape[1]
    for chunk in range(frames // CHUNK):
        peak = splat(0)
        for frame in range(chunk * CHUNK, (chunk + 1) * CHUNK, LANES):
            summed = splat(0)
            for row in range(BANDS):
                at = row * pitch + MARGIN + frame
                band = abs(load(arena, filtered * pitch + at)) + abs(load(arena, (filtered + BANDS) * pitch + at))
                store(arena, bands * pitch + at, band)
                summed += band
            store(loudness, frame, summed)
            peak = maximum(summed, peak)
        peaks[chunk] = greatest(peak)


@step
def usual_peak(peaks: Floats, chunk: int, chunks: int) -> float:
    """The lower median of the peaks around a chunk, without those of flat ones."""
    first = max(min(chunk - _LEVEL_CHUNKS // 2, chunks - _LEVEL_CHUNKS), 0)
    near = load(peaks, first)
    near = where((ramp(0) < min(_LEVEL_CHUNKS, chunks)) & (near > 0), near, np.inf)
    at_most = splat(0)
    for other in range(first, min(first + _LEVEL_CHUNKS, chunks)):
        at_most += where((near >= peaks[other]) & (splat(peaks[other]) > 0), 1, 0)
    return least(where(2 * at_most >= total(where(near < np.inf, 1, 0)), near, np.inf))


@step
def compress(arena: Floats, bands: int, chunk: int, level: float) -> None:
    """Replace a chunk of the bands by their logarithms over `level`."""
    pitch, scale = arena.shape[1], 1 / (FLOOR * level)
    for band in range(bands, bands + BANDS):
        for at in range(band * pitch + MARGIN + chunk * CHUNK, band * pitch + MARGIN + (chunk + 1) * CHUNK, LANES):
            store(arena, at, LOG_GAIN * log(minimum(1 + scale * load(arena, at), _LOUDEST)) - LOG_SHIFT)


@step
def _add_lead(answers: Vector, is_live: Mask, lead: int, sums: Vector) -> None:
    trust = where(is_live, exp(minimum(answers[TRUST], _MOST_LOG_TRUST)), 0)
    for row in range(TRUST):
        sums[row] += trust * answers[row]
    sums[TRUST] += trust
    denial = minimum(maximum(-answers[BEAT], 0), _MOST_DISSENT)
    sums[DISSENT] += where(is_live & (answers[UNREADABLE] < _CLEAN_ODDS), denial, 0)
    sums[FIRST_LEAD + lead] = trust


@step
def _is_missing(signal: Floats, frame: int) -> bool:
    at = min(frame * FRAME + FRAME // 2, signal.shape[1] - 1)
    is_missing = True
    for lead in range(len(signal)):
        is_missing &= signal[lead, at] != signal[lead, at]
    return is_missing


@parallel_kernel(lambda evidence: pieces(evidence.shape[1], _CHUNKS_A_SPAN * CHUNK))
def weigh_evidence(span: int, signal: Floats, layers: Any, weights: Floats, evidence: Floats) -> None:
    """Fill `evidence`, which is (FIRST_LEAD + leads, frames) zeros, with a whole number of chunks of frames.

    The first layer makes the filters' outputs, the second starts from the bands, and the last makes the outputs.
    """
    length, own_first = evidence.shape[1], span * _CHUNKS_A_SPAN * CHUNK
    own_stop = min(own_first + _CHUNKS_A_SPAN * CHUNK, length)
    first = max(min(own_first - CHUNK, own_stop - _LEVEL_CHUNKS * CHUNK), 0)
    frames = min(own_stop + CHUNK, length) - first
    arena = np.zeros((ROWS, frames + 3 * MARGIN), np.float32)
    window, loudness = np.empty(CHUNK * FRAME + LANES, np.float32), np.empty(frames, np.float32)
    peaks = np.zeros(frames // CHUNK + LANES, np.float32)
    answers = layers[len(layers) - 1].target * arena.shape[1] + MARGIN - first
    for lead in range(len(signal)):
        split_steps(signal[lead], first, frames, arena, window)
        for index in range(len(layers)):
            convolve(layers[index], weights, arena, frames)
            if index == 0:
                add_pairs(arena, layers[0].target, layers[1].source, frames, loudness, peaks)
                for chunk in range(frames // CHUNK):
                    compress(arena, layers[1].source, chunk, usual_peak(peaks, chunk, frames // CHUNK))
        for frame in range(own_first, own_stop, LANES):
            is_live = load(loudness, frame - first) > 0
            _add_lead(lane_columns(arena, answers + frame), is_live, lead, lane_columns(evidence, frame))
    for frame in range(own_first, own_stop, LANES):
        sums = lane_columns(evidence, frame)
        for row, otherwise in ((BEAT, _NO_BEAT), (OFFSET, 0.0), (UNREADABLE, FLAT)):
            sums[row] = where(sums[TRUST] > 0, sums[row] / sums[TRUST], otherwise)
    for frame in range(own_first, own_stop):
        if evidence[UNREADABLE, frame] == FLAT and _is_missing(signal, frame):
            evidence[UNREADABLE, frame] = MISSING
