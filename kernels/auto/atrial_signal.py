"""The signal between two beats with the first one's T wave taken off, and a P wave to search it with."""

from typing import NamedTuple

import numpy as np

from ..base.aligned import aligned_empty
from ..base.jit import Floats, Ints, builder, routine, step
from ..base.marks import P_OFF, P_ON, P_PEAK, QRS_ON, T_OFF
from ..base.simd import LANES, greatest, load, ramp, store, total, where
from ..signal.windows import clear, extent
from .matching import lagged_products
from .run_windows import Source
from .window import CENTRE, LENGTH, MARGIN, RAW, ROW, cut_raw, smooth_window

_MOST_AVERAGED = 12
_FLANK = 4.0  # positions of baseline on each side of the P wave, which tell it from a wider U wave
_T_TAIL = 2  # positions after a T wave's end that are taken off with it
_LEAST_NOISE = 0.04  # of the P wave's energy, so that one clean lead does not outvote the rest
_LEAST_ENERGY = 1e-5  # of a lead whose QRS complex has height 1


class Known(NamedTuple):
    """What `mark_beats` found."""

    marks: Floats  # (beats, 9) fused, in samples from the anchor
    t_shifts: Floats
    waveforms: Floats
    run_of: Ints


class Pattern(NamedTuple):
    """The mean P wave of a stretch of beats. Its peak is at CENTRE."""

    waves: Floats  # (leads, ROW), times `scales`
    scales: Floats  # (leads,) such that a real P wave's misfit is about 1, and 0 for a lead that shows none
    marks: Floats  # (4,) the mean onset, peak, end and QRS onset, in positions from the peak
    peaks: Ints  # scratch: the samples of the P waves that are averaged,
    examples: Floats  # their smooth windows,
    raw: Floats  # and one raw window
    piece: Floats  # (leads, ROW) a piece of the signal, times `scales`


@builder
def new_pattern(leads: int) -> Pattern:
    return Pattern(
        aligned_empty(leads * ROW).reshape(leads, ROW),
        np.empty(leads, np.float32),
        np.empty(4, np.float32),
        np.empty(_MOST_AVERAGED, np.int64),
        aligned_empty(_MOST_AVERAGED * ROW).reshape(_MOST_AVERAGED, ROW),
        aligned_empty(RAW),
        aligned_empty(leads * ROW).reshape(leads, ROW),
    )


@step
def extent_of(pattern: Pattern) -> tuple[int, int]:
    """The positions of the pattern that are compared."""
    stop = min(pattern.marks[P_OFF] + _FLANK, max(pattern.marks[QRS_ON] - 1, pattern.marks[P_OFF]))
    return CENTRE + int(max(pattern.marks[P_ON] - _FLANK, -LANES) - 0.5), CENTRE + int(min(stop, LANES - 1) + 1.5)


@step
def _cut_smooth(lead: Floats, centre: int, raw: Floats, row: Floats, scale: float) -> None:
    cut_raw(lead, centre, raw)
    smooth_window(raw, row)
    for at in range(0, ROW, LANES):
        store(row, at, load(row, at) * scale)


@step
def _choose_p_waves(source: Source, known: Known, first: int, stop: int, pattern: Pattern) -> int:
    """Spread `pattern.peaks` over the beats that have a P wave, and average their marks. Returns their number."""
    with_p = seen = chosen = 0
    for beat in range(first, stop):
        with_p += known.marks[beat, P_PEAK] < 0
    every = (with_p + _MOST_AVERAGED - 1) // _MOST_AVERAGED
    for mark in range(len(pattern.marks)):
        pattern.marks[mark] = 0
    for beat in range(first, stop):
        marks = known.marks[beat]
        if marks[P_PEAK] < 0:
            if seen % every == 0:
                pattern.peaks[chosen] = source.anchors[beat] - int(0.5 - marks[P_PEAK])
                chosen += 1
                for mark in range(len(pattern.marks)):
                    pattern.marks[mark] += ((marks[mark] - marks[P_PEAK]) / 2 - pattern.marks[mark]) / chosen
            seen += 1
    return chosen


@routine
def learn_pattern(source: Source, known: Known, first: int, stop: int, pattern: Pattern) -> bool:
    """Average some of the P waves of the beats from `first` to `stop`. False if they have none."""
    count = _choose_p_waves(source, known, first, stop, pattern)
    if not count:
        return False
    start, end = extent_of(pattern)
    clear(pattern.waves)
    for lead in range(len(source.signal)):
        wave = pattern.waves[lead]
        height = extent(known.waveforms[known.run_of[first], lead], 0, LENGTH)
        scale = 1 / height if height > 0 else 0.0
        for index in range(count):
            row = pattern.examples[index]
            _cut_smooth(source.signal[lead], pattern.peaks[index], pattern.raw, row, scale)
            for at in range(0, ROW, LANES):
                store(wave, at, load(wave, at) + load(row, at) * (1 / count))
        misfit = energy = 0.0
        for index in range(count):
            products = lagged_products(pattern.examples[index], 0, wave, start, end)
            squares = total(where(ramp(0) == 0, products.beat - 2 * products.cross + products.wave, 0))
            misfit += np.sqrt(max(squares, 0.0)) / count  # a mean of roots, which an odd beat moves less
            energy = greatest(products.wave)
        weight = 1 / np.sqrt(misfit * misfit + _LEAST_NOISE * energy) if energy > _LEAST_ENERGY else 0.0
        pattern.scales[lead] = scale * weight
        for at in range(0, ROW, LANES):
            store(wave, at, load(wave, at) * weight)
    return True


@routine
def cut_piece(source: Source, known: Known, beat: int, anchor: int, start: int, pattern: Pattern) -> None:
    """Fill `pattern.piece` with the signal from `start` positions after `anchor`, less `beat`'s T wave."""
    whole = int(np.floor(known.t_shifts[beat]))
    fraction = known.t_shifts[beat] - whole
    t_end = known.marks[beat, T_OFF] / 2 + _T_TAIL if known.marks[beat, T_OFF] > 0 else 0.0
    end = min(int(t_end) - whole + CENTRE, LENGTH - 1)  # in the waveform
    onward = start - whole + CENTRE  # from a position of the piece to that of the waveform
    first, stop = max(-start, 0), min(end - onward, LENGTH)
    for lead in range(len(source.signal)):
        row = pattern.piece[lead]
        waveform = known.waveforms[known.run_of[beat], lead]
        scale = pattern.scales[lead]
        _cut_smooth(source.signal[lead], anchor + 2 * (start + CENTRE), pattern.raw, row, scale)
        for position in range(stop - LANES, first - LANES, -LANES):  # backward, so that no load passes `end`
            level = load(waveform, onward + position)
            t_wave = level + fraction * (load(waveform, onward + position - 1) - level) - waveform[end]
            at = MARGIN + position
            store(row, at, load(row, at) - where(ramp(position) < first, 0, scale * t_wave))
