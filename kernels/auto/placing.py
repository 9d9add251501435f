"""Place each beat's waves against its run's waveform, and tell which beats that waveform does not explain."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, builder, step
from .decoding import P_OFF, P_ON, QRS_OFF, QRS_ON, T_OFF, T_ON, T_PEAK
from .following import ENERGY, FIT_FIELDS, INVERTED, UNEXPLAINED, Bench, Prior, follow_wave, new_bench
from .matching import LONGEST_WAVE
from .run_windows import Source, Windows
from .runs import LONGEST_RUN
from .window import CENTRE, LENGTH

WAVES = 3
P, QRS, T = range(WAVES)
MOVE_FIELDS = 6
SHIFT, STRETCH, MIDDLE, SHIFT_VARIANCE, STRETCH_VARIANCE, EVIDENCE = range(MOVE_FIELDS)  # the last axis of `moves`
# In positions of 8 ms.
_FLANK = 3.0  # of baseline, on a wave's far side from the QRS complex
_P_SEARCH = 34  # before the QRS onset: where a P wave usually is, if the waveform has none
_FEWEST = 6  # in a stretch that can tell a wave from a line
_BEFORE_NEXT_QRS = 4
_QUIET = 1e-5  # a mean square over the squared height. No wave that matters is so small, and no lead so clean


class Settings(NamedTuple):
    priors: tuple[Prior, ...]  # of P, QRS and T
    above_noise: float  # a wave is unlike the waveform's if what is unexplained has this many times the noise's power,
    above_wave: float  # and this share of the wave's own
    least_p: float  # the least height of a waveform's P wave, over the standard deviation of its noise
    least_own_p: float  # and that of a P wave which one beat alone must show
    doubt: float  # what is taken off the log-odds of such a wave


class Placed(NamedTuple):
    moves: Floats  # (LONGEST_RUN, WAVES, MOVE_FIELDS)
    fits: Floats  # (LONGEST_RUN, WAVES, FIT_FIELDS, leads), as `follow_wave` gives them
    noise: Floats  # (leads,) the run's usual mean square of what is unexplained
    usable: Floats  # (leads,) scratch
    bench: Bench


@builder
def new_placed(leads: int) -> Placed:
    return Placed(
        np.empty((LONGEST_RUN, WAVES, MOVE_FIELDS), np.float32),
        np.empty((LONGEST_RUN, WAVES, FIT_FIELDS, leads), np.float32),
        np.empty(leads, np.float32),
        np.empty(leads, np.float32),
        new_bench(leads),
    )


@step
def _stretch_of(wave: int, marks: Floats, has_p: bool, source: Source, beat: int) -> tuple[int, int]:
    """The positions of one wave: its marks with some baseline, clear of the next beat and inside the signal."""
    anchors = source.anchors
    if wave == QRS:
        first, stop = marks[QRS_ON] - 1.0, marks[QRS_OFF] + 1.0
    elif wave == T:
        first = max(min(marks[T_ON] - 1.0, marks[T_OFF] - 24.0), marks[QRS_OFF] + 2 * _FLANK)
        after = (anchors[beat + 1] - anchors[beat]) / 2 if beat + 1 < len(anchors) else LENGTH
        next_qrs = after + marks[QRS_ON] - _BEFORE_NEXT_QRS
        next_wave = after + marks[P_ON] + 1 if has_p else next_qrs
        # A premature beat may have no P wave, and the T wave cannot be placed without its peak.
        stop = min(marks[T_OFF] + 1.5 * _FLANK, max(next_wave, min(marks[T_PEAK] + 2 * _FLANK, next_qrs)))
        first = max(first, stop - LONGEST_WAVE + 1)
    elif has_p:
        first, stop = marks[P_ON] - _FLANK, marks[P_OFF] + min(0.3 * (marks[QRS_ON] - marks[P_OFF]), _FLANK)
    else:
        first, stop = marks[QRS_ON] - _P_SEARCH, marks[QRS_ON] - _FLANK
    origin = CENTRE - anchors[beat] / 2
    start = int(max(first, origin, 0.0) + 0.5)
    return start, min(int(min(stop, origin + source.signal.shape[1] / 2) + 0.5), LENGTH, start + LONGEST_WAVE)


@step
def place_waves(
    source: Source, members: Ints, windows: Windows, marks: Floats, has_p: bool, settings: Settings, out: Placed
) -> None:
    """Fill `out` for a run whose waveform has the fused `marks`."""
    leads = len(source.signal)
    for lead in range(leads):
        out.noise[lead] = 0
    for member in range(len(members)):
        for lead in range(leads):
            out.usable[lead] = windows.sound[lead] * (source.shapes[members[member], lead] >= 0)
        for wave in range(WAVES):
            first, stop = _stretch_of(wave, marks, has_p, source, members[member])
            moves, fits = out.moves[member, wave], out.fits[member, wave]
            for field in range(FIT_FIELDS):
                for lead in range(leads):
                    fits[field, lead] = 0
            for index in range(len(moves)):
                moves[index] = 0
            if stop - first >= _FEWEST:
                prior = settings.priors[wave]
                move = follow_wave(windows.smooth, 1 + member, out.usable, first, stop, prior, out.bench, fits)
                moves[SHIFT] = move.shift
                moves[STRETCH] = move.stretch
                moves[MIDDLE] = (first + stop - 1) / 2
                moves[SHIFT_VARIANCE] = move.shift_variance
                moves[STRETCH_VARIANCE] = move.stretch_variance
                moves[EVIDENCE] = move.evidence
        for lead in range(leads):  # a mean of roots, which a few odd beats move less
            quieter = min(out.fits[member, P, UNEXPLAINED, lead], out.fits[member, T, UNEXPLAINED, lead])
            out.noise[lead] += np.sqrt(quieter) / len(members)
    for lead in range(leads):
        out.noise[lead] *= out.noise[lead]


@step
def is_unlike(placed: Placed, member: int, wave: int, sound: Floats, settings: Settings) -> bool:
    """Whether, in half of the sound leads or more, a beat's P or T wave is not the waveform's, moved.

    Noise spoils both waves, so the other one's misfit counts as noise.
    """
    own, other = placed.fits[member, wave], placed.fits[member, T - wave]
    votes = 0.0
    for lead in range(len(sound)):
        noise = max(placed.noise[lead], other[UNEXPLAINED, lead], _QUIET)
        least = max(settings.above_noise * noise, settings.above_wave * own[ENERGY, lead])
        votes += sound[lead] * (1 if own[UNEXPLAINED, lead] + own[INVERTED, lead] > least else -1)
    return votes >= 0
