"""The default method over a record: the network marks each run's waveform, and a likelihood places each beat."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, builder, parallel_kernel, pieces, routine, step
from ..base.simd import LANES, load, store
from .decoding import LEARNT, P_ON, P_PEAK, QRS_ON, T_ON, T_PEAK
from .features import IRREGULARITY, RHYTHM_FEATURES, RR_BEFORE, add_rhythm
from .following import OWN_SHIFT
from .marking import Answer, Desk, Model, Shown, mark, new_answer, new_desk
from .placing import (
    EVIDENCE,
    MIDDLE,
    MOVE_FIELDS,
    QRS,
    SHIFT,
    SHIFT_VARIANCE,
    STRETCH,
    STRETCH_VARIANCE,
    WAVES,
    P,
    Placed,
    Settings,
    T,
    is_unlike,
    new_placed,
    place_waves,
)
from .run_windows import WAVEFORM, Source, Windows, fill_windows, new_windows
from .runs import Runs
from .visibility import shows_in_beat, shows_in_waveform
from .window import CENTRE, LENGTH, MARGIN

_RUNS_A_TASK = 16
_R_PEAK = 4  # its place among the nine marks
_SUREST_ODDS = 3.0  # a waveform's P wave says no more than this of one beat's: one in twenty may lack it
_GAUSSIAN_ERROR_SHARE = 2 / np.pi  # a Gaussian's squared mean absolute error, over its variance
_ONSETS = np.array([P_ON, QRS_ON, T_ON, LEARNT])  # each wave's first mark
_P_IN_DOUBT = 1 << 3  # a flag: the waveform cannot tell whether this beat has a P wave
_PLAIN_EVIDENCE = 1.0  # a log-likelihood ratio below which that is so
_IRREGULAR = 0.03  # a run more irregular than this,
_MIXED = (-5.0, 2.0)  # whose waveform has such log-odds of P, may mix beats that have one with beats that lack it
_EVIDENCE_SHARE = 0.15  # of the likelihood's word beside the network's, which has seen the same samples
_MOST_EVIDENCE = 6.0
_ELSEWHERE = 5  # positions: peaks that are nearer than this are one and the same


class Marked(NamedTuple):
    """The first three are (beats, rows, ...): a row for each lead, and a fused one if there are several."""

    offsets: Floats  # 9 marks, in samples at 250 Hz from the anchor
    errors: Floats  # 9 expected absolute errors, in the same unit
    presence: Floats  # the probabilities of P and T
    t_shifts: Floats  # (beats,) in positions, against the run's waveform
    waveforms: Floats  # (runs, leads, LENGTH) smooth, in the signal's unit


class _Atria(NamedTuple):
    """What a run says of its P waves."""

    may_conduct: bool  # the beats are not ventricular, nor in fibrillation
    have_wave: bool  # its waveform has one
    are_mixed: bool  # only some of its beats may


class _Work(NamedTuple):
    """One task's scratch space."""

    windows: Windows
    placed: Placed
    desk: Desk
    of_waveform: Answer
    of_beat: Answer
    rhythm: Floats  # (RHYTHM_FEATURES,) of what the network is shown
    unmoved: Floats  # a move of all zeros


@builder
def _new_work(model: Model, leads: int, rows: int) -> _Work:
    return _Work(
        new_windows(leads),
        new_placed(leads),
        new_desk(model, rows),
        new_answer(rows),
        new_answer(rows),
        np.empty(RHYTHM_FEATURES, np.float32),
        np.zeros(MOVE_FIELDS, np.float32),
    )


@step
def _report(answer: Answer, wave: int, move: Floats, own_shifts: Floats, beat: int, out: Marked) -> None:
    """Write the marks of one wave of one beat: the answer's, moved."""
    for row in range(len(answer.marks)):
        shift = move[SHIFT] + (own_shifts[row] if row < len(own_shifts) else 0)
        is_there = wave == QRS or out.presence[beat, row, wave // T] > 0.5
        for learnt in range(_ONSETS[wave], _ONSETS[wave + 1]):
            column = learnt + (learnt > QRS_ON)
            error = answer.errors[row, learnt]
            lever = answer.marks[row, learnt] - move[MIDDLE]
            moved = answer.marks[row, learnt] + shift + move[STRETCH] * lever
            variance = move[SHIFT_VARIANCE] + lever * lever * move[STRETCH_VARIANCE]
            out.offsets[beat, row, column] = 2 * (moved - CENTRE) if is_there else np.nan
            out.errors[beat, row, column] = 2 * np.sqrt(error * error + _GAUSSIAN_ERROR_SHARE * variance)


@step
def _odd_waves(placed: Placed, member: int, atria: _Atria, sound: Floats, settings: Settings) -> int:
    """The flags of a beat's waves that the waveform does not account for."""
    odd = 0
    for wave in range(P if atria.may_conduct else T, T + 1, T - P):
        if is_unlike(placed, member, wave, sound, settings):
            odd |= 1 << wave
    if placed.moves[member, T, EVIDENCE] < -_SUREST_ODDS:
        odd |= 1 << T
    if atria.are_mixed or (atria.have_wave and placed.moves[member, P, EVIDENCE] < _PLAIN_EVIDENCE):
        odd |= _P_IN_DOUBT
    return odd


@step
def _is_last_t_wave(marks: Floats, rhythm: Floats) -> bool:
    """Whether the P wave is the hump that, one beat earlier, is marked as the T wave. It cannot be both."""
    return rhythm[RR_BEFORE] + marks[P_PEAK] < marks[T_PEAK] + _ELSEWHERE


@step
def _keep_waveforms(windows: Windows, waveforms: Floats) -> None:
    for lead in range(len(waveforms)):
        for at in range(0, LENGTH, LANES):
            store(waveforms[lead], at, load(windows.smooth[lead, 0], MARGIN + at) * windows.heights[lead])


@routine
def _ask_network(anchors: Ints, beats: Ints, shown: Shown, p_doubt: float, model: Model, work: _Work) -> None:
    """Answer for the waveform or for one beat, in the mean rhythm of `beats`."""
    for feature in range(RHYTHM_FEATURES):
        work.rhythm[feature] = 0
    for beat in beats:
        add_rhythm(anchors, beat, 1 / len(beats), work.rhythm)
    answer = work.of_beat if shown.beat else work.of_waveform
    mark(work.windows, shown, work.rhythm, model, work.desk, answer)
    for row in range(len(answer.odds)):
        answer.odds[row, 0] -= p_doubt


@routine
def _place_run(source: Source, members: Ints, may_conduct: bool, settings: Settings, work: _Work) -> _Atria:
    """Place each beat against the marked waveform, and judge that waveform's P wave."""
    marks, odds = work.of_waveform.marks[-1], work.of_waveform.odds
    are_mixed = may_conduct and work.rhythm[IRREGULARITY] > _IRREGULAR and _MIXED[0] < odds[-1, 0] < _MIXED[1]
    has_p = odds[-1, 0] > 0 and not _is_last_t_wave(marks, work.rhythm)
    place_waves(source, members, work.windows, marks, has_p, settings, work.placed)
    has_p = has_p and shows_in_waveform(work.placed, len(members), work.windows, marks, settings.least_p)
    for row in range(0 if has_p else len(odds)):
        odds[row, 0] = min(odds[row, 0], -_SUREST_ODDS)
    return _Atria(may_conduct, has_p, are_mixed)


@step
def _report_presence(member: int, odd: int, atria: _Atria, settings: Settings, work: _Work, presence: Floats) -> None:
    """Fill a beat's `presence` (rows, 2). Where the network has seen the beat itself, its word counts most."""
    evidence = work.placed.moves[member, P, EVIDENCE] * atria.have_wave
    lean = _EVIDENCE_SHARE * min(max(evidence, -_MOST_EVIDENCE), _MOST_EVIDENCE) - settings.doubt
    most = np.inf
    if odd and evidence <= 0:
        is_seen = shows_in_beat(work.placed, member, work.windows, work.of_beat.marks[-1], settings.least_own_p)
        most = np.inf if is_seen else -_SUREST_ODDS
    for row in range(len(presence)):
        p_odds = min(work.of_beat.odds[row, 0] + lean, most) if odd else work.of_waveform.odds[row, 0]
        t_odds = (work.of_beat if odd & 1 << T else work.of_waveform).odds[row, 1]
        presence[row, 0] = 1 / (1 + np.exp(-p_odds))
        presence[row, 1] = 1 / (1 + np.exp(-t_odds))


@step
def _report_beat(member: int, odd: int, atria: _Atria, beat: int, work: _Work, out: Marked) -> None:
    """Write the beat's own marks for its `odd` waves, and the waveform's, moved, for the others."""
    moves, fits = work.placed.moves[member], work.placed.fits[member]
    apart = abs(work.of_beat.marks[-1, P_PEAK] - work.of_waveform.marks[-1, P_PEAK] - moves[P, SHIFT])
    if odd and (apart > _ELSEWHERE or not atria.have_wave):
        odd |= 1 << P
    out.t_shifts[beat] = moves[T, SHIFT]
    for row in range(out.offsets.shape[1]):
        out.offsets[beat, row, _R_PEAK] = out.errors[beat, row, _R_PEAK] = 0
    for wave in range(WAVES):
        if odd & 1 << wave:
            _report(work.of_beat, wave, work.unmoved, work.unmoved[:0], beat, out)
        else:
            _report(work.of_waveform, wave, moves[wave], fits[wave, OWN_SHIFT], beat, out)


@parallel_kernel(lambda runs: pieces(len(runs.starts) - 1, _RUNS_A_TASK))
def mark_beats(
    task: int, source: Source, runs: Runs, p_doubts: Floats, model: Model, settings: Settings, out: Marked
) -> None:
    """Mark the beats of `runs`. `p_doubts` (beats,) is taken off the log-odds of P. Above 0, an odd P is let be."""
    work = _new_work(model, len(source.signal), out.offsets.shape[1])
    for run in range(task * _RUNS_A_TASK, min((task + 1) * _RUNS_A_TASK, len(runs.starts) - 1)):
        members = runs.members[runs.starts[run] : runs.starts[run + 1]]
        fill_windows(source, members, work.windows)
        _keep_waveforms(work.windows, out.waveforms[run])
        _ask_network(source.anchors, members, Shown(WAVEFORM, WAVEFORM), p_doubts[members[0]], model, work)
        atria = _place_run(source, members, p_doubts[members[0]] == 0, settings, work)
        for member in range(len(members)):
            beat = members[member]
            odd = _odd_waves(work.placed, member, atria, work.windows.sound, settings)
            if odd:
                # The waveform helps to tell a P wave from noise, but would pull an odd T wave's marks toward its own.
                shown = Shown(1 + member, 1 + member if odd & 1 << T else WAVEFORM)
                _ask_network(source.anchors, members[member : member + 1], shown, p_doubts[beat], model, work)
            _report_presence(member, odd, atria, settings, work, out.presence[beat])
            _report_beat(member, odd, atria, beat, work, out)
