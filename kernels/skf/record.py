"""The switching Kalman filter over whole beats: both passes, and the marks."""

from typing import NamedTuple

from ..base.fastmath import exp
from ..base.jit import Floats, parallel_kernel, pieces, step
from ..base.simd import LANES, Lanes, greatest, load, maximum, splat, store, where
from ..model.beat_model import Groups
from ..model.beat_windows import ZERO
from .additions import (
    MARGIN,
    SWITCH_MARKS,
    Settings,
    Source,
    Work,
    new_work,
    start_lanes,
)
from .equations import MODES, SOURCES, STATES, Bank, Dynamics, new_bank, switch

_BEATS_A_TASK = 4 * LANES


class Results(NamedTuple):
    offsets: Floats  # (beats, leads, 9)
    presence: Floats  # (beats, leads, 2)
    probabilities: Floats  # (beats, leads, PHASES, MODES) on request, and otherwise empty
    states: Floats  # (beats, leads, PHASES, STATES) likewise


@step
def _set_transitions(bank: Bank, phase: Lanes, advance: Lanes, settings: Settings, work: Work) -> None:
    """The hazard of a logistic distribution about each switch's usual phase."""
    for mode in range(MODES - 1):
        if greatest(load(bank.probabilities, mode * LANES)) == 0:
            continue
        usual = load(work.marks, SWITCH_MARKS[mode] * LANES)
        width = (settings.p_width, settings.qrs_width, settings.t_width)[mode // 2]
        if settings.phase_prior:
            leaving: Lanes = 1 - (1 + exp((phase - advance - usual) / width)) / (1 + exp((phase - usual) / width))
            leaving = where(phase - usual > 8 * width, 0.6, leaving)
        else:
            leaving = 1 / (
                maximum(usual - load(work.marks, SWITCH_MARKS[mode - 1] * LANES), 2) if mode else splat(MARGIN)
            )
        skipping = leaving * (1 - load(work.waves[0], 0)) if mode == 0 else splat(0)
        store(bank.transitions[mode], 0, 1 - leaving)
        store(bank.transitions[mode + 1], LANES, leaving - skipping)
        if mode == 0:
            store(bank.transitions[2], 2 * LANES, skipping)
    store(bank.transitions[MODES - 1], 0, 1)


@step
def _backward(first: int, stop: int, work: Work) -> None:
    """Smooth the mode probabilities: each mode hands its weight back to where it came from."""
    for k in range(stop - 1, first, -1):
        for mode in range(MODES):
            weight = splat(0)
            for back in range(min(SOURCES, MODES - mode)):
                weight += load(work.probabilities[k], (mode + back) * LANES) * load(
                    work.shares[k, mode + back], back * LANES
                )
            store(work.probabilities[k - 1], mode * LANES, where(weight > 1e-12, weight, 0))


@step
def _read_path(first: int, stop: int, settings: Settings, work: Work) -> None:
    """Replace `work.marks`. A switch comes after the time that is spent in the modes before it (9)."""
    for wave in range(2):
        mode, on = 1 + 4 * wave, 6 * wave
        size, usual = (
            load(work.waves[1], wave * LANES),
            load(work.marks, (on + 1) * LANES) + load(work.waves[2], wave * LANES),
        )
        per_reach = 8 / (load(work.marks, (on + 2) * LANES) - load(work.marks, on * LANES))
        best, weights, moment, present = splat(-1e9), splat(1e-20), splat(0), splat(0)
        for sweep in range(2):  # the peak is a soft maximum of the filtered wave, near its usual place
            for k in range(first, stop):
                inside, away = load(work.probabilities[k], mode * LANES), (k - ZERO - usual) * per_reach
                if greatest(inside) > 0.01:
                    score = where(
                        inside > 0.01,
                        load(work.wave, k * LANES) / (settings.peak_softness * size) - 0.5 * away * away,
                        -1e9,
                    )
                    best, present = maximum(score, best), maximum(inside, present)
                    weight = inside * exp(maximum(score - best, -20)) * sweep
                    weights, moment = weights + weight, moment + weight * (k - ZERO)
        store(work.marks, (on + 1) * LANES, moment / weights)
        store(work.waves[0], wave * LANES, present * (load(work.waves[0], LANES) if wave else splat(1)))
    time = splat(first - ZERO - 0.5)
    for mode in range(MODES - 1):
        spent = splat(0)
        for k in range(first, stop):
            spent += load(work.probabilities[k], mode * LANES)
        store(
            work.marks,
            SWITCH_MARKS[mode] * LANES,
            time + spent / (maximum(load(work.waves[0], 0), 0.5) if mode == 1 else splat(1)),
        )
        time += spent


@step
def _mixed_state(bank: Bank, state: int) -> Lanes:
    value = splat(0)
    for mode in range(MODES):
        value += load(bank.probabilities, mode * LANES) * load(bank.means[0, mode], state * LANES)
    return value


@step
def _forward(first: int, stop: int, settings: Settings, bank: Bank, dynamics: Dynamics, work: Work) -> None:
    store(bank.means[0, 0], 0, load(work.phase, (first - 1) * LANES))
    for k in range(first, stop):
        phase = load(work.phase, k * LANES)
        advance = maximum(phase - load(work.phase, (k - 1) * LANES), 0.1)
        _set_transitions(bank, phase, advance, settings, work)
        switch(bank, dynamics, advance, phase, load(work.signal, k * LANES), work.shares[k])
        wave = splat(0)
        for mode in range(MODES):
            store(work.probabilities[k], mode * LANES, load(bank.probabilities, mode * LANES))
            wave += load(bank.probabilities, mode * LANES) * load(bank.means[0, mode], (mode + 1) * LANES)
        store(work.wave, k * LANES, wave)
        for state in range(STATES if len(work.states) else 0):
            store(work.states[k], state * LANES, _mixed_state(bank, state))


@step
def _report(groups: Groups, member: int, lane: int, first: int, stop: int, work: Work, out: Results) -> None:
    beat, group = groups.members[member], work.groups[lane]
    lead, height = groups.leads[group], groups.facts[group].height
    for wave in range(2):
        out.presence[beat, lead, wave] = min(work.waves[0, wave, lane], 1)
    for mark in range(9):
        if 3 <= mark < 6 or out.presence[beat, lead, mark // 6] > 0.5:
            out.offsets[beat, lead, mark] = work.marks[mark, lane]
    for k in range(first, stop if len(work.states) else 0):
        for state in range(STATES):
            out.states[beat, lead, k, state] = work.states[k, state, lane] * (height if state else 1.0)
        for mode in range(MODES):
            out.probabilities[beat, lead, k, mode] = work.probabilities[k, mode, lane]


@parallel_kernel(lambda source: pieces(len(source.groups.members), _BEATS_A_TASK))
def filter_beats(task: int, source: Source, settings: Settings, out: Results) -> None:
    """Fill `out` for every member of every group.

    Every beat starts afresh in mode B1, so an artefact or a gap cannot harm the next.
    """
    count = len(source.groups.members)
    (bank, dynamics), work = new_bank(settings.shape_noise), new_work(len(out.states) > 0)
    for head in range(task * _BEATS_A_TASK, min((task + 1) * _BEATS_A_TASK, count), LANES):
        first, stop = start_lanes(source, head, settings, bank, dynamics, work)
        _forward(first, stop, settings, bank, dynamics, work)
        if settings.backward:
            _backward(first, stop, work)
        _read_path(first, stop, settings, work)
        for lane in range(min(LANES, count - head)):
            _report(source.groups, head + lane, lane, first, stop, work, out)
