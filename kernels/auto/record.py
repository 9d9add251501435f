"""The default method over a record: the network marks each run's waveform, and a likelihood places each beat."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, builder, parallel_kernel, pieces, step
from ..base.simd import LANES, load, store
from .decoding import LEARNT, P_ON, P_PEAK, QRS_ON, T_ON, T_PEAK
from .features import RHYTHM_FEATURES, add_rhythm
from .marking import Answer, Model, Shown, mark, new_desk
from .placing import (
    EVIDENCE,
    MIDDLE,
    QRS,
    SHIFT,
    SHIFT_VARIANCE,
    STRETCH,
    STRETCH_VARIANCE,
    P,
    Placed,
    Settings,
    T,
    is_unlike,
    new_placed,
    p_stands_out,
    place_waves,
)
from .run_windows import Source, Windows, fill_windows, new_windows
from .runs import Runs
from .window import CENTRE, LENGTH, MARGIN

_RUNS_A_TASK = 16
_R_PEAK = 4  # its place among the nine marks
_SUREST_ODDS = 3.0  # a waveform's P wave says no more than this of one beat's: one in twenty may lack it
_GAUSSIAN_ERROR_SHARE = 2 / np.pi  # a Gaussian's squared mean absolute error, over its variance
_ONSETS = (P_ON, QRS_ON, T_ON, LEARNT)  # each wave's first mark
_P_IS_MISSING = 1 << 3  # a flag: the waveform's P wave is not near its place in this beat
_ELSEWHERE = 5  # positions: peaks that are nearer than this are one and the same


class Marked(NamedTuple):
    """The first three are (beats, rows, ...): a row for each lead, and a fused one if there are several."""

    offsets: Floats  # 9 marks, in samples at 250 Hz from the anchor
    errors: Floats  # 9 expected absolute errors, in the same unit
    presence: Floats  # the probabilities of P and T
    t_shifts: Floats  # (beats,) in positions, against the run's waveform
    waveforms: Floats  # (runs, leads, LENGTH) smooth, in the signal's unit


@builder
def _new_answer(rows: int) -> Answer:
    return Answer(
        np.empty((rows, LEARNT), np.float32), np.empty((rows, LEARNT), np.float32), np.empty((rows, 2), np.float32)
    )


@step
def _report(answer: Answer, wave: int, move: Floats, beat: int, out: Marked) -> None:
    """Write one wave of one beat: the answer's marks, moved."""
    for row in range(len(answer.marks)):
        odds = 1.0 if wave == QRS else answer.odds[row, wave // T]
        if wave == P and move[EVIDENCE]:
            odds = min(odds, min(odds, _SUREST_ODDS) + move[EVIDENCE])
        if wave == QRS:
            out.offsets[beat, row, _R_PEAK] = out.errors[beat, row, _R_PEAK] = 0
        else:
            out.presence[beat, row, wave // T] = 1 / (1 + np.exp(-odds))
        for learnt in range(_ONSETS[wave], _ONSETS[wave + 1]):
            column, error = learnt + (learnt > QRS_ON), answer.errors[row, learnt]
            lever = answer.marks[row, learnt] - move[MIDDLE]
            moved = answer.marks[row, learnt] + move[SHIFT] + move[STRETCH] * lever
            variance = move[SHIFT_VARIANCE] + lever * lever * move[STRETCH_VARIANCE]
            out.offsets[beat, row, column] = 2 * (moved - CENTRE) if odds > 0 else np.nan
            out.errors[beat, row, column] = 2 * np.sqrt(error * error + _GAUSSIAN_ERROR_SHARE * variance)


@step
def _odd_waves(placed: Placed, member: int, seek_p: bool, has_p: bool, sound: Floats, settings: Settings) -> int:
    """The flags of a beat's waves that the waveform does not account for."""
    odd = 0
    for wave in range(P if seek_p else T, T + 1, T - P):
        if is_unlike(placed, member, wave, sound, settings):
            odd |= 1 << wave
    if placed.moves[member, T, EVIDENCE] < -_SUREST_ODDS:
        odd |= 1 << T
    if has_p and placed.moves[member, P, EVIDENCE] < -_SUREST_ODDS:
        odd |= _P_IS_MISSING
    return odd


@step
def _is_last_t_wave(marks: Floats, rhythm: Floats) -> bool:
    """Whether the P wave is the hump that, one beat earlier, is marked as the T wave. It cannot be both."""
    return rhythm[0] + marks[P_PEAK] < marks[T_PEAK] + _ELSEWHERE


@step
def _keep_waveforms(windows: Windows, waveforms: Floats) -> None:
    for lead in range(len(waveforms)):
        for at in range(0, LENGTH, LANES):
            store(waveforms[lead], at, load(windows.smooth[lead, 0], MARGIN + at) * windows.heights[lead])


@step
def _describe_rhythm(anchors: Ints, beats: Ints, rhythm: Floats) -> None:
    for feature in range(RHYTHM_FEATURES):
        rhythm[feature] = 0
    for beat in beats:
        add_rhythm(anchors, beat, 1 / len(beats), rhythm)


@parallel_kernel(lambda runs: pieces(len(runs.starts) - 1, _RUNS_A_TASK))
def mark_beats(
    task: int, source: Source, runs: Runs, p_doubts: Floats, model: Model, settings: Settings, out: Marked
) -> None:
    """Mark the beats of `runs`. `p_doubts` (beats,) is taken off the log-odds of P. Above 0, an odd P is let be."""
    leads, rows = len(source.signal), out.offsets.shape[1]
    windows, placed, desk = new_windows(leads), new_placed(leads), new_desk(model, rows)
    of_waveform, of_beat = _new_answer(rows), _new_answer(rows)
    rhythm, unmoved = np.empty(RHYTHM_FEATURES, np.float32), np.zeros(6, np.float32)
    for run in range(task * _RUNS_A_TASK, min((task + 1) * _RUNS_A_TASK, len(runs.starts) - 1)):
        members = runs.members[runs.starts[run] : runs.starts[run + 1]]
        fill_windows(source, members, windows)
        _keep_waveforms(windows, out.waveforms[run])
        has_p = False
        # Window 0 is the waveform. One loop serves it and the beats, so that the network is compiled once.
        for which in range(1 + len(members)):
            member = max(which - 1, 0)
            beat = members[member]
            odd = _odd_waves(placed, member, p_doubts[beat] == 0, has_p, windows.sound, settings) if which else 0
            if odd or which == 0:
                _describe_rhythm(source.anchors, members[member:which] if which else members, rhythm)
                answer = of_beat if which else of_waveform
                # The waveform helps to tell a P wave from noise, but would pull an odd T wave's marks toward its own.
                shown = Shown(which, which if odd & 1 << T else 0)
                mark(windows.raw, windows.smooth, shown, rhythm, windows.sound, model, desk, answer)
                for row in range(rows):
                    answer.odds[row, 0] -= p_doubts[beat]
            if which == 0:
                has_p = of_waveform.odds[-1, 0] > 0 and not _is_last_t_wave(of_waveform.marks[-1], rhythm)
                place_waves(source, members, windows, of_waveform.marks[-1], has_p, settings, placed)
                has_p = has_p and p_stands_out(placed, len(members), windows, of_waveform.marks[-1], settings)
                for row in range(0 if has_p else rows):
                    of_waveform.odds[row, 0] = min(of_waveform.odds[row, 0], -_SUREST_ODDS)
                continue
            if odd & _P_IS_MISSING and abs(of_beat.marks[-1, P_PEAK] - of_waveform.marks[-1, P_PEAK]) > _ELSEWHERE:
                odd |= 1 << P
            out.t_shifts[beat] = placed.moves[member, T, SHIFT]
            for wave in range(3):
                is_own = odd & 1 << wave
                _report(
                    of_beat if is_own else of_waveform,
                    wave,
                    unmoved if is_own else placed.moves[member, wave],
                    beat,
                    out,
                )
