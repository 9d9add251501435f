"""The switching Kalman filter over whole beats: its start from the beat model, both passes, and the marks."""

from typing import NamedTuple

import numpy as np

from .beat_model import PHASES, ZERO, Groups, cut_beat
from .fastmath import exp
from .jit import Floats, Ints, parallel_kernel, prange, step
from .simd import LANES, Lanes, greatest, load, maximum, minimum, ramp, splat, store, total, where
from .skf_bank import MODES, SOURCES, STATES, Bank, Dynamics, packed, switch
from .windows import bridge_gaps, least

SWITCH_MARKS = np.array([0, 2, 3, 5, 6, 8])  # the mark at which each mode ends
_MARGIN = 10  # samples filtered before the P wave and after the T wave
_PAD = 32
_GROUPS_A_TASK = 4


class Settings(NamedTuple):
    backward: bool
    phase_prior: bool  # switches grow likely near their usual phase; the paper's chances are constant
    skip_p: float  # prior probability of an absent P wave
    p_width: float  # scale of the prior on a switch's phase, in samples
    qrs_width: float
    t_width: float
    noise_factor: float
    process_factor: float
    shape_noise: float
    p_play: float  # how far a P wave usually strays from its place in the mean beat, in samples
    t_play: float
    alignment_sharpness: float
    peak_softness: float


class Traces(NamedTuple):
    """(beats, leads, PHASES, ...) on request, and otherwise empty."""

    probabilities: Floats
    states: Floats


class Work(NamedTuple):
    """Each array but the first ends in LANES."""

    lines: Floats  # (2, PHASES) scratch for one beat
    signal: Floats  # (PHASES,)
    phase: Floats  # (PHASES,)
    wave: Floats  # (PHASES,) the filtered ECG
    probabilities: Floats  # (PHASES, MODES)
    shares: Floats  # (PHASES, MODES, SOURCES)
    marks: Floats  # (9,) of the mean beat, and then the results
    waves: Floats  # (3, 2) for P and T: the prior probability, the signed size, and the phase's offset


@step
def _stray(window: Floats, mean: Floats, first: float, last: float, play: float, sharpness: float) -> float:
    """How much later than in the mean beat a wave lies: the posterior mean over 32 shifts, matched by slope."""
    early, late = splat(1e-12), splat(1e-12)
    for k in range(max(int(first) + ZERO, 4), min(int(last) + ZERO, PHASES - 4), 2):
        slope, at = mean[k + 3] + mean[k + 2] - mean[k - 2] - mean[k - 3], k + _PAD
        a = load(window, at - 13) + load(window, at - 14) - load(window, at - 18) - load(window, at - 19) - slope
        b = load(window, at + 3) + load(window, at + 2) - load(window, at - 2) - load(window, at - 3) - slope
        early, late = early + a * a, late + b * b
    scale = sharpness / least(minimum(early, late))
    early = exp(sharpness - scale * early - 0.5 * ramp(-16) * ramp(-16) / play**2)
    late = exp(sharpness - scale * late - 0.5 * ramp(0) * ramp(0) / play**2)
    return total(early * ramp(-16) + late * ramp(0)) / total(early + late)


@step
def _observe(
    window: Floats,
    mean: Floats,
    marks: Floats,
    height: float,
    before: int,
    after: int,
    lane: int,
    settings: Settings,
    work: Work,
) -> None:
    """One lane's observations: the signal, held flat where other beats begin, and the phase."""
    p_late = _stray(
        window, mean, marks[0] - 3, min(marks[2] + 3, marks[3] - 4), settings.p_play, settings.alignment_sharpness
    )
    t_late = _stray(
        window,
        mean,
        max(marks[7] - 25, marks[5] + 8),
        min(marks[8] + 5, after + marks[3] - 26),
        settings.t_play,
        settings.alignment_sharpness,
    )
    p_late = min(p_late, 0.7 * (marks[3] - marks[2]) + 1)
    t_late = max(t_late, -0.5 * (marks[7] - marks[5]))
    first = int(min(max(marks[0] + p_late - _MARGIN, marks[5] - before, -ZERO), -1)) + ZERO
    last = int(max(min(marks[8] + t_late + _MARGIN, after + marks[3] - 4, PHASES - ZERO), 1)) + ZERO
    per_p, per_t = 1 / max(marks[3] - marks[2] - p_late, 2), 1 / max(marks[7] + t_late - marks[5], 2)
    for at in range(0, PHASES, LANES):
        time, values = ramp(at - ZERO), load(window, at + _PAD)
        store(
            work.lines[0],
            at,
            where(time < first - ZERO, window[first + _PAD], where(time > last - ZERO, window[last + _PAD], values))
            / height,
        )
        p_share, t_share = (
            minimum(maximum((marks[3] - time) * per_p, 0), 1),
            minimum(maximum((time - marks[5]) * per_t, 0), 1),
        )
        store(work.lines[1], at, time - p_late * p_share - t_late * t_share)
    for k in range(PHASES):
        work.signal[k, lane], work.phase[k, lane] = work.lines[0, k], work.lines[1, k]
    work.waves[2, 0, lane], work.waves[2, 1, lane] = p_late, t_late


@step
def _bells(gaussians: Floats, mode: int, phase: float) -> float:
    """The sum of the Gaussians that drive a mode's state, which is nothing for a baseline."""
    value = 0.0
    if mode % 2:
        for wave in range((0, 1, 4)[mode // 2], (1, 4, 5)[mode // 2]):
            value += gaussians[wave, 0] * np.exp(-0.5 * ((phase - gaussians[wave, 1]) / gaussians[wave, 2]) ** 2)
    return value


@step
def _calibrate(groups: Groups, group: int, marks: Floats, settings: Settings, out: Floats) -> None:
    """Fill `out` (2, MODES): each state's start, and as its noise how far the mean beat strays from the model."""
    mean, gaussians, facts = groups.means[group], groups.gaussians[group], groups.facts[group]
    for mode in range(MODES):
        start = marks[SWITCH_MARKS[mode - 1]] if mode else marks[0] - _MARGIN
        stop = marks[SWITCH_MARKS[mode]] if mode < MODES - 1 else marks[8] + _MARGIN
        first = min(max(int(start + 0.5) + ZERO, 0), PHASES - 4)
        previous = level = mean[first] - _bells(gaussians, mode, first - ZERO)
        squares, count = 0.0, 0
        for k in range(first + 2, min(max(int(stop) + ZERO, first + 3), PHASES), 2):
            misfit = mean[k] - _bells(gaussians, mode, k - ZERO)
            squares, count, previous = squares + (misfit - previous) ** 2, count + 1, misfit
        out[0, mode] = level / facts.height
        out[1, mode] = settings.process_factor * (squares / count + 0.01 * facts.scatter) / facts.height**2 + 1e-7


@step
def _start_lane(
    groups: Groups, group: int, calibration: Floats, lane: int, settings: Settings, bank: Bank, dynamics: Dynamics
) -> None:
    facts = groups.facts[group]
    for wave in range(5):
        for parameter in range(3):
            dynamics.gaussians[wave, parameter, lane] = groups.gaussians[group, wave, parameter] / (
                1.0 if parameter else facts.height
            )
    dynamics.process[0, lane], dynamics.observation[0, lane] = 1e-3, 1.0
    dynamics.observation[1, lane] = settings.noise_factor * facts.noise / facts.height**2 + 1e-6
    for mode in range(MODES):
        dynamics.process[mode + 1, lane], bank.means[0, 0, mode + 1, lane] = calibration[1, mode], calibration[0, mode]
        bank.covariances[0, 0, packed(mode + 1, mode + 1) // LANES, lane] = facts.scatter / facts.height**2 + 1e-4
    bank.covariances[0, 0, 0, lane], bank.probabilities[0, lane] = 0.1, 1


@step
def _set_transitions(bank: Bank, phase: Lanes, advance: Lanes, settings: Settings, work: Work) -> None:
    """The hazard of a logistic distribution about each switch's usual phase."""
    for mode in range(MODES - 1):
        if greatest(load(bank.probabilities, mode * LANES)) == 0:
            continue
        usual = load(work.marks, SWITCH_MARKS[mode] * LANES)
        width = (settings.p_width, settings.qrs_width, settings.t_width)[mode // 2]
        if settings.phase_prior:
            leaving = 1 - (1 + exp((phase - advance - usual) / width)) / (1 + exp((phase - usual) / width))
            leaving = where(phase - usual > 8 * width, 0.6, leaving)
        else:
            leaving = 1 / (
                maximum(usual - load(work.marks, SWITCH_MARKS[mode - 1] * LANES), 2) if mode else splat(_MARGIN)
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
def _forward(
    first: int, stop: int, settings: Settings, bank: Bank, dynamics: Dynamics, work: Work, states: Floats
) -> None:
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
        for state in range(STATES if len(states) else 0):
            store(states[k], state * LANES, _mixed_state(bank, state))


@step
def _clear(values: Floats) -> None:
    for at in range(0, values.size, LANES):
        store(values, at, 0)


@parallel_kernel
def filter_beats(
    signal: Floats, anchors: Ints, levels: Floats, groups: Groups, has_waves: Floats, settings: Settings,
    offsets: Floats, presence: Floats, traces: Traces,
) -> None:  # fmt: skip
    """Fill `offsets` (beats, leads, 9) and `presence` (beats, leads, 2) for every member of every group.

    Every beat starts afresh in mode B1, so an artefact or a gap cannot harm the next.
    """
    members, a_task = groups.members, _GROUPS_A_TASK * LANES
    for task in prange((len(members) + a_task - 1) // a_task):
        bank = Bank(
            np.empty((MODES, LANES), np.float32), np.empty((2, MODES, STATES, LANES), np.float32),
            np.empty((2, MODES, packed(STATES, 0) // LANES, LANES), np.float32), np.zeros((2, MODES, LANES), np.float32),
            np.zeros((MODES, SOURCES, LANES), np.float32), np.empty((4, STATES, LANES), np.float32),
        )  # fmt: skip
        dynamics = Dynamics(
            np.empty((5, 3, LANES), np.float32),
            np.empty((STATES, LANES), np.float32),
            np.empty((2, LANES), np.float32),
            settings.shape_noise,
        )
        lines = np.empty((3, PHASES, LANES), np.float32)
        work = Work(
            np.empty((2, PHASES), np.float32), lines[0], lines[1], lines[2], np.empty((PHASES, MODES, LANES), np.float32), np.empty((PHASES, MODES, SOURCES, LANES), np.float32),
            np.empty((9, LANES), np.float32), np.empty((3, 2, LANES), np.float32),
        )  # fmt: skip
        states = np.empty((PHASES if len(traces.states) else 0, STATES, LANES), np.float32)
        window, calibration, group_in = (
            np.empty(PHASES + 2 * _PAD, np.float32),
            np.empty((2, MODES), np.float32),
            np.empty(LANES, np.int64),
        )
        group, calibrated = 0, -1
        for head in range(task * a_task, min((task + 1) * a_task, len(members)), LANES):
            _clear(bank.probabilities)
            _clear(bank.means)
            _clear(bank.covariances)
            for lane in range(LANES):
                member = min(head + lane, len(members) - 1)
                while groups.starts[group + 1] <= member:
                    group += 1
                beat, lead, marks, facts = (
                    members[member],
                    groups.leads[group],
                    groups.marks[group],
                    groups.facts[group],
                )
                if group != calibrated:
                    _calibrate(groups, group, marks, settings, calibration)
                group_in[lane] = calibrated = group
                cut_beat(signal[lead], anchors, levels[lead], beat, 1.0, anchors[beat] - ZERO - _PAD, window)
                bridge_gaps(window)
                before = anchors[beat] - anchors[beat - 1] if beat else 1000
                after = anchors[beat + 1] - anchors[beat] if beat + 1 < len(anchors) else 1000
                _observe(window, groups.means[group], marks, facts.height, before, after, lane, settings, work)
                _start_lane(groups, group, calibration, lane, settings, bank, dynamics)
                for mark in range(9):
                    work.marks[mark, lane] = marks[mark]
                work.waves[0, 0, lane], work.waves[0, 1, lane] = (
                    has_waves[group, 0] * (1 - settings.skip_p),
                    has_waves[group, 1],
                )
                work.waves[1, 0, lane], work.waves[1, 1, lane] = (
                    facts.p_size / facts.height + 1e-9,
                    facts.t_size / facts.height + 1e-9,
                )
            first = max(int(least(load(work.marks, 0) + load(work.waves[2], 0))) - _MARGIN + ZERO, 1)
            stop = min(int(greatest(load(work.marks, 8 * LANES) + load(work.waves[2], LANES))) + _MARGIN + ZERO, PHASES)
            _forward(first, stop, settings, bank, dynamics, work, states)
            if settings.backward:
                _backward(first, stop, work)
            _read_path(first, stop, settings, work)
            for lane in range(min(LANES, len(members) - head)):
                beat, lead, height = (
                    members[head + lane],
                    groups.leads[group_in[lane]],
                    groups.facts[group_in[lane]].height,
                )
                presence[beat, lead, 0], presence[beat, lead, 1] = (
                    min(work.waves[0, 0, lane], 1),
                    min(work.waves[0, 1, lane], 1),
                )
                for mark in range(9):
                    if 3 <= mark < 6 or presence[beat, lead, mark // 6] > 0.5:
                        offsets[beat, lead, mark] = work.marks[mark, lane]
                for k in range(first, stop if len(states) else 0):
                    for state in range(STATES):
                        traces.states[beat, lead, k, state] = states[k, state, lane] * (height if state else 1.0)
                    for mode in range(MODES):
                        traces.probabilities[beat, lead, k, mode] = work.probabilities[k, mode, lane]
