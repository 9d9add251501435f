"""The default method over a record: the network marks each run's waveform, and a likelihood places each beat."""

from ..base.jit import Floats, Ints, parallel_kernel, pieces, routine, step
from .decoding import P_PEAK, T_PEAK
from .features import IRREGULARITY, RHYTHM_FEATURES, RR_BEFORE, add_rhythm
from .marking import Model, Shown, mark
from .placing import EVIDENCE, P, Placed, Settings, T, is_unlike, place_waves
from .reporting import ELSEWHERE, P_IN_DOUBT, SUREST_ODDS, Marked, keep_waveforms, report_beat, report_presence
from .run_windows import WAVEFORM, Source, fill_windows
from .runs import Runs
from .visibility import shows_in_waveform
from .work import Atria, Work, new_work

_RUNS_A_TASK = 16
_PLAIN_EVIDENCE = 1.0  # a log-likelihood ratio below which a beat's P wave is in doubt
_IRREGULAR = 0.03  # a run more irregular than this,
_MIXED = (-5.0, 2.0)  # whose waveform has such log-odds of P, may mix beats that have one with beats that lack it


@step
def _odd_waves(placed: Placed, member: int, atria: Atria, sound: Floats, settings: Settings) -> int:
    """The flags of a beat's waves that the waveform does not account for."""
    odd = 0
    for wave in range(P if atria.may_conduct else T, T + 1, T - P):
        if is_unlike(placed, member, wave, sound, settings):
            odd |= 1 << wave
    if placed.moves[member, T, EVIDENCE] < -SUREST_ODDS:
        odd |= 1 << T
    if atria.are_mixed or (atria.have_wave and placed.moves[member, P, EVIDENCE] < _PLAIN_EVIDENCE):
        odd |= P_IN_DOUBT
    return odd


@step
def _is_last_t_wave(marks: Floats, rhythm: Floats) -> bool:
    """Whether the P wave is the hump that, one beat earlier, is marked as the T wave. It cannot be both."""
    return rhythm[RR_BEFORE] + marks[P_PEAK] < marks[T_PEAK] + ELSEWHERE


@routine
def _ask_network(anchors: Ints, beats: Ints, shown: Shown, p_doubt: float, model: Model, work: Work) -> None:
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
def _place_run(source: Source, members: Ints, may_conduct: bool, settings: Settings, work: Work) -> Atria:
    """Place each beat against the marked waveform, and judge that waveform's P wave."""
    marks, odds = work.of_waveform.marks[-1], work.of_waveform.odds
    are_mixed = may_conduct and work.rhythm[IRREGULARITY] > _IRREGULAR and _MIXED[0] < odds[-1, 0] < _MIXED[1]
    has_p = odds[-1, 0] > 0 and not _is_last_t_wave(marks, work.rhythm)
    place_waves(source, members, work.windows, marks, has_p, settings, work.placed)
    has_p = has_p and shows_in_waveform(work.placed, len(members), work.windows, marks, settings.least_p)
    for row in range(0 if has_p else len(odds)):
        odds[row, 0] = min(odds[row, 0], -SUREST_ODDS)
    return Atria(may_conduct, has_p, are_mixed)


@parallel_kernel(lambda runs: pieces(len(runs.starts) - 1, _RUNS_A_TASK))
def mark_beats(
    task: int, source: Source, runs: Runs, p_doubts: Floats, model: Model, settings: Settings, out: Marked
) -> None:
    """Mark the beats of `runs`. `p_doubts` (beats,) is taken off the log-odds of P. Above 0, an odd P is let be."""
    work = new_work(model, len(source.signal), out.offsets.shape[1])
    for run in range(task * _RUNS_A_TASK, min((task + 1) * _RUNS_A_TASK, len(runs.starts) - 1)):
        members = runs.members[runs.starts[run] : runs.starts[run + 1]]
        fill_windows(source, members, work.windows)
        keep_waveforms(work.windows, out.waveforms[run])
        p_doubt = 0.0
        for beat in members:
            p_doubt += p_doubts[beat] / len(members)
        _ask_network(source.anchors, members, Shown(WAVEFORM, WAVEFORM), p_doubt, model, work)
        atria = _place_run(source, members, p_doubt <= 0, settings, work)
        for member in range(len(members)):
            beat = members[member]
            odd = _odd_waves(work.placed, member, atria, work.windows.sound, settings)
            if odd:
                # The waveform helps to tell a P wave from noise, but would pull an odd T wave's marks toward its own.
                shown = Shown(1 + member, 1 + member if odd & 1 << T else WAVEFORM)
                _ask_network(source.anchors, members[member : member + 1], shown, p_doubts[beat], model, work)
            report_presence(member, odd, atria, settings, work, out.presence[beat])
            report_beat(member, odd, atria, beat, work, out)
