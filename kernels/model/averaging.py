"""The mean beat of each group, and how far its beats stray from it."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, load, maximum, minimum, ramp, splat, store, total, where
from ..signal.windows import bridge_gaps, clear, cut, extent
from .beat_model import P_OFF, QRS_OFF, QRS_ON, T_ON, Groups
from .beat_windows import PHASES, ZERO, owned
from .gaussians import LONGEST_RR, RESTING_RR

_ARTEFACT = 5.0  # QRS heights from the R peak, past which a sample is cut back
_QRS_SPAN = 3 * LANES  # 192 ms about the anchor hold any complex's extremes
_QRS_REACH = 20  # samples: within 80 ms of the anchor, a beat strays by its timing and not by noise
_LEVEL_FROM, _LEVEL_TO = -0.2, 0.4  # RR intervals: the stretch that gives a beat's level holds no other beat's waves
_FOREIGN = 1e-4  # the weight of another beat's sample, which still fills the phases that no member owns
_CALM_FROM, _CALM_SAMPLES = ZERO + 24, 2 * LANES  # the ST segment, whose own curvature is least
_VARIANCE_PER_SQUARED_BEND = np.pi / 12  # of white noise, from the mean size of its second difference


class Warp(NamedTuple):
    """Where each beat has the phases of the mean beat. With no rows, a phase is the time from the anchor."""

    shifts: Floats  # (beats, leads, 2) how many samples late the P wave comes, and the T wave
    stretches: Floats  # (beats, 2) samples for each unit of phase, before and after the anchor


@step
def _mean_interval(anchors: Ints, members: Ints) -> float:
    intervals = 0.0
    for beat in members:
        after = min(beat + 1, len(anchors) - 1)
        intervals += min(anchors[after] - anchors[after - 1], LONGEST_RR) if after else RESTING_RR
    return intervals / len(members)


@step
def _usual_extent(lead: Floats, anchors: Ints, members: Ints, window: Floats) -> float:
    """The height of the members' QRS complexes, as a geometric mean, which one huge artefact hardly moves."""
    logs = 0.0
    for beat in members:
        cut(lead, anchors[beat] - len(window) // 2, window)
        bridge_gaps(window)
        logs += np.log(extent(window, 0, len(window)) + 1e-30)
    return np.exp(logs / len(members))


@step
def _cut_back(window: Floats, limit: float) -> None:
    peak = window[ZERO]
    for at in range(0, PHASES, LANES):
        store(window, at, minimum(maximum(load(window, at), peak - limit), peak + limit))


@step
def _level(window: Floats, rr: float) -> float:
    """The mean of a beat about its anchor. It is summed from the R peak's value, which keeps a large offset exact."""
    sums = count = splat(0)
    for at in range(0, PHASES, LANES):
        place = ramp(at - ZERO) / min(rr, RESTING_RR)
        inside = where((place > _LEVEL_FROM) & (place < _LEVEL_TO), 1, 0)
        sums += inside * (load(window, at) - window[ZERO])
        count += inside
    return window[ZERO] + total(sums) / total(count)


@step
def _mean_bend(window: Floats) -> float:
    bends = splat(0)
    for at in range(_CALM_FROM, _CALM_FROM + _CALM_SAMPLES, LANES):
        bends += abs(load(window, at - 2) - 2 * load(window, at) + load(window, at + 2))
    return total(bends) / _CALM_SAMPLES


@step
def _resample(window: Floats, marks: Floats, shifts: Floats, stretches: Floats, warped: Floats) -> None:
    """Read `window` at each phase. The QRS complex stays, and the segments beside it take up the shifts."""
    per_pr_segment = 1 / max(marks[QRS_ON] - marks[P_OFF], 1)
    per_st_segment = 1 / max(marks[T_ON] - marks[QRS_OFF], 1)
    for at in range(0, PHASES, LANES):
        phase = ramp(at - ZERO)
        p_share = minimum((marks[QRS_ON] - phase) * per_pr_segment, 1)
        t_share = minimum((phase - marks[QRS_OFF]) * per_st_segment, 1)
        time = where(p_share > 0, minimum(phase + p_share * shifts[0], marks[QRS_ON]), phase)
        time = where(t_share > 0, maximum(phase + t_share * shifts[1], marks[QRS_OFF]), time)
        place = ZERO + time * where(time < 0, stretches[0], stretches[1])
        store(warped, at, minimum(maximum(place, 0), PHASES - 1.001))
    for at in range(PHASES):
        whole = np.uint32(warped[at])
        past = warped[at] - np.float32(whole)
        warped[at] = window[whole] + past * (window[whole + np.uint32(1)] - window[whole])


@step
def _add_beat(beat: Floats, level: float, own: tuple[int, int], sums: Floats, squares: Floats, counts: Floats) -> None:
    for at in range(0, PHASES, LANES):
        weight = where((ramp(at - ZERO) >= own[0]) & (ramp(at - ZERO) < own[1]), 1, _FOREIGN)
        values = load(beat, at) - level
        store(counts, at, load(counts, at) + weight)
        store(sums, at, load(sums, at) + weight * values)
        store(squares, at, load(squares, at) + weight * values * values)


@step
def _divide_sums(sums: Floats, squares: Floats, counts: Floats, members: int) -> float:
    """Turn `sums` into means and `counts` into shares. Returns the variance about the mean, outside the QRS."""
    scatter = weights = splat(0)
    for at in range(0, PHASES, LANES):
        mean = load(sums, at) / load(counts, at)
        outside_qrs = where(abs(ramp(at - ZERO)) > _QRS_REACH, 1, 0)
        scatter += outside_qrs * (load(squares, at) - mean * load(sums, at))
        weights += outside_qrs * load(counts, at)
        store(sums, at, mean)
        store(counts, at, load(counts, at) / members)
    return total(scatter) / total(weights)


@parallel_kernel(lambda groups: len(groups.leads))
def average_groups(group: int, signal: Floats, anchors: Ints, warp: Warp, groups: Groups, levels: Floats) -> None:
    """Fill each group's mean, coverage and facts but for the waves' sizes. A warp with shifts needs its marks.

    Each beat is first lowered by its own level, which goes in `levels` (leads, beats).
    """
    rows = np.empty((3, PHASES), np.float32)
    window, warped, squares = rows[0], rows[1], rows[2]
    members = groups.members[groups.starts[group] : groups.starts[group + 1]]
    lead = groups.leads[group]
    facts = groups.facts[group]
    mean = groups.means[group]
    clear(mean)
    clear(squares)
    clear(groups.coverage[group])
    facts.rr = _mean_interval(anchors, members)
    limit = _ARTEFACT * _usual_extent(signal[lead], anchors, members, window[:_QRS_SPAN])
    bends = 0.0
    for beat in members:
        cut(signal[lead], anchors[beat] - ZERO, window)
        bridge_gaps(window)
        _cut_back(window, limit)
        levels[lead, beat] = _level(window, facts.rr)
        bends += _mean_bend(window)
        if len(warp.shifts):
            _resample(window, groups.marks[group], warp.shifts[beat, lead], warp.stretches[beat], warped)
        values = warped if len(warp.shifts) else window
        _add_beat(values, levels[lead, beat], owned(anchors, beat), mean, squares, groups.coverage[group])
    facts.noise = _VARIANCE_PER_SQUARED_BEND * (bends / len(members)) ** 2
    facts.scatter = max(_divide_sums(mean, squares, groups.coverage[group], len(members)), facts.noise)
    facts.height = extent(mean, ZERO - _QRS_SPAN // 2, ZERO + _QRS_SPAN // 2) + 1e-30


@step
def lower_mean(groups: Groups, group: int, level: float, levels: Floats) -> None:
    """Move `level` out of a group's mean beat and into the baseline under each of its members."""
    for at in range(0, PHASES, LANES):
        store(groups.means[group], at, load(groups.means[group], at) - level)
    for member in range(groups.starts[group], groups.starts[group + 1]):
        levels[groups.leads[group], groups.members[member]] += level
