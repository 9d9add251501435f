"""Start the switching Kalman filter from the beat model: its observations, states and variances, for sixteen beats."""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import exp
from ..base.jit import Floats, Ints, builder, step
from ..base.simd import LANES, greatest, load, maximum, minimum, ramp, splat, store, total, where
from ..model.beat_model import Groups
from ..model.beat_windows import PHASES, ZERO, cut_beat
from ..model.gaussians import scale_gaussians, sum_of_gaussians
from ..signal.windows import bridge_gaps, clear, intervals_about, least
from .equations import MODES, SOURCES, STATES, Bank, Dynamics, packed

SWITCH_MARKS = np.array([0, 2, 3, 5, 6, 8])  # the mark at which each mode ends
MARGIN = 10  # samples filtered before the P wave and after the T wave
_PAD = 32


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


class Source(NamedTuple):
    signal: Floats
    anchors: Ints
    levels: Floats
    groups: Groups
    has_waves: Floats  # (groups, 2): 1 if the mean beat has a P wave, and a T wave


class Work(NamedTuple):
    window: Floats  # one beat, with a margin
    lines: Floats  # (2, PHASES) its two observations
    calibration: Floats  # (2, MODES) of its group
    # The rest end in LANES.
    groups: Ints
    states: Floats  # (PHASES, STATES) on request, and otherwise empty
    signal: Floats  # (PHASES,)
    phase: Floats  # (PHASES,)
    wave: Floats  # (PHASES,) the filtered ECG
    probabilities: Floats  # (PHASES, MODES)
    shares: Floats  # (PHASES, MODES, SOURCES)
    marks: Floats  # (9,) of the mean beat, and then the results
    waves: Floats  # (3, 2) for P and T: the prior probability, the signed size, and the phase's offset


@builder
def new_work(with_states: bool) -> Work:
    lanes = np.empty((3, PHASES, LANES), np.float32)
    return Work(
        window=np.empty(PHASES + 2 * _PAD, np.float32),
        lines=np.empty((2, PHASES), np.float32),
        calibration=np.empty((2, MODES), np.float32),
        groups=np.zeros(LANES, np.int64),
        states=np.empty((PHASES * with_states, STATES, LANES), np.float32),
        signal=lanes[0],
        phase=lanes[1],
        wave=lanes[2],
        probabilities=np.empty((PHASES, MODES, LANES), np.float32),
        shares=np.empty((PHASES, MODES, SOURCES, LANES), np.float32),
        marks=np.empty((9, LANES), np.float32),
        waves=np.empty((3, 2, LANES), np.float32),
    )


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
    first = int(min(max(marks[0] + p_late - MARGIN, marks[5] - before, -ZERO), -1)) + ZERO
    last = int(max(min(marks[8] + t_late + MARGIN, after + marks[3] - 4, PHASES - ZERO), 1)) + ZERO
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
    return sum_of_gaussians(gaussians[(0, 1, 4)[mode // 2] : (1, 4, 5)[mode // 2]], phase, np.inf) if mode % 2 else 0.0


@step
def _calibrate(groups: Groups, group: int, marks: Floats, settings: Settings, out: Floats) -> None:
    """Fill `out` (2, MODES): each state's start, and as its noise how far the mean beat strays from the model."""
    mean, gaussians, facts = groups.means[group], groups.gaussians[group], groups.facts[group]
    for mode in range(MODES):
        start = marks[SWITCH_MARKS[mode - 1]] if mode else marks[0] - MARGIN
        stop = marks[SWITCH_MARKS[mode]] if mode < MODES - 1 else marks[8] + MARGIN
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
    scale_gaussians(groups.gaussians[group], facts.height, dynamics.gaussians[:, :, lane])
    dynamics.process[0, lane], dynamics.observation[0, lane] = 1e-3, 1.0
    dynamics.observation[1, lane] = settings.noise_factor * facts.noise / facts.height**2 + 1e-6
    for mode in range(MODES):
        dynamics.process[mode + 1, lane], bank.means[0, 0, mode + 1, lane] = calibration[1, mode], calibration[0, mode]
        bank.covariances[0, 0, packed(mode + 1, mode + 1) // LANES, lane] = facts.scatter / facts.height**2 + 1e-4
    bank.covariances[0, 0, 0, lane], bank.probabilities[0, lane] = 0.1, 1


@step
def start_lanes(
    source: Source, head: int, settings: Settings, bank: Bank, dynamics: Dynamics, work: Work
) -> tuple[int, int]:
    """Set up the sixteen members from `head`. Returns the first and the stop of the samples to filter."""
    groups, anchors, group = source.groups, source.anchors, work.groups[0]
    clear(bank.probabilities)
    clear(bank.means)
    clear(bank.covariances)
    for lane in range(LANES):
        member, previous = min(head + lane, len(groups.members) - 1), group if lane else -1
        while groups.starts[group + 1] <= member:
            group += 1
        beat, lead, marks, facts = groups.members[member], groups.leads[group], groups.marks[group], groups.facts[group]
        if group != previous:
            _calibrate(groups, group, marks, settings, work.calibration)
        cut_beat(source.signal[lead], anchors, source.levels[lead], beat, 1.0, anchors[beat] - ZERO - _PAD, work.window)
        bridge_gaps(work.window)
        before, after = intervals_about(anchors, beat)
        _observe(work.window, groups.means[group], marks, facts.height, before, after, lane, settings, work)
        _start_lane(groups, group, work.calibration, lane, settings, bank, dynamics)
        work.groups[lane] = group
        for mark in range(9):
            work.marks[mark, lane] = marks[mark]
        for wave, (size, prior) in enumerate(((facts.p_size, 1 - settings.skip_p), (facts.t_size, 1.0))):
            work.waves[0, wave, lane], work.waves[1, wave, lane] = (
                source.has_waves[group, wave] * prior,
                size / facts.height + 1e-9,
            )
    first = int(least(load(work.marks, 0) + load(work.waves[2], 0))) - MARGIN + ZERO
    stop = int(greatest(load(work.marks, 8 * LANES) + load(work.waves[2], LANES))) + MARGIN + ZERO
    return max(first, 1), min(stop, PHASES)
