"""The beat model: the mean beat of each group of like beats, its waves, and the Gaussians that fit it."""

from typing import Any, NamedTuple

import numpy as np

from ..base.jit import Doubles, Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, load, maximum, minimum, ramp, splat, store, total, where
from ..beats.qrs_bounds import MIDDLE, SPAN, Rule, bound_complex
from ..signal.windows import bridge_gaps, cut, extent, level_at
from .beat_windows import PHASES, ZERO, owned
from .boundaries import Criterion, read_wave, rise
from .gaussian_fit import PARAMETERS, WAVES, Problem, fit_gaussians, new_problem
from .gaussians import t_wave_stretch

_ARTEFACT = 5.0  # QRS heights from the R peak, past which a sample is cut back
_FEW = 8
GROUP = np.dtype([(name, "f8") for name in ("height", "noise", "scatter", "p_size", "t_size")])


class Search(NamedTuple):
    """How P or T is found in a mean beat. For T, times scale with the square root of the RR interval."""

    criterion: Criterion
    usual: float  # phase of the peak
    spread: float  # at this distance from it, a wave must be twice as large to be chosen
    width: float
    reach: float
    nearest: float  # the least distance from the peak to the QRS onset for P, and to the anchor for T
    furthest: float  # the greatest distance from the peak to the anchor: in RR intervals for P, in s / √RR for T
    smoothing: float
    valley: float  # the worth of a bend that does not stand off the baseline, where one that does has 1 more


class Groups(NamedTuple):
    members: Ints  # beat numbers, group after group
    starts: Ints  # (groups + 1,) into `members`
    leads: Ints
    facts: Any  # of GROUP; `noise` is the variance of a sample, and `scatter` that of a beat about the mean
    means: Floats  # (groups, PHASES), above the isoelectric line
    marks: Floats  # (groups, 9) phases
    gaussians: Floats  # (groups, WAVES, 3): amplitude, centre and width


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
def _average(
    lead: Floats, anchors: Ints, members: Ints, rr: float, problem: Problem, levels: Floats, facts: Any
) -> None:
    """Put the mean of the owned samples in `problem.beat`, and how many beats own each in `problem.weights`.

    Each beat is first lowered by its own mean about the anchor, which goes in `levels`.
    """
    window, counts, sums, squares, rough = problem.rows[0], problem.weights, problem.beat, problem.rows[1], splat(0)
    for at in range(0, PHASES, LANES):
        store(counts, at, 0)
        store(sums, at, 0)
        store(squares, at, 0)
    low, high = -0.2 * min(rr, 250), 0.4 * min(rr, 250)
    limit = _ARTEFACT * _usual_extent(lead, anchors, members, window[: 3 * LANES])
    for beat in members:
        cut(lead, anchors[beat] - ZERO, window)
        bridge_gaps(window)
        level, count, reference = splat(0), splat(0), window[ZERO]
        for at in range(0, PHASES, LANES):
            store(window, at, minimum(maximum(load(window, at), reference - limit), reference + limit))
        for at in range(0, PHASES, LANES):
            inside = where((ramp(at - ZERO) > low) & (ramp(at - ZERO) < high), 1, 0)
            level += inside * (load(window, at) - reference)
            count += inside
        levels[beat] = reference + total(level) / total(count)
        first, stop = owned(anchors, beat)
        for at in range(0, PHASES, LANES):
            # Other beats' samples count for very little, which still fills the phases that no beat owns.
            weight = where((ramp(at - ZERO) >= first) & (ramp(at - ZERO) < stop), 1, 1e-4)
            values = load(window, at) - levels[beat]
            store(counts, at, load(counts, at) + weight)
            store(sums, at, load(sums, at) + weight * values)
            store(squares, at, load(squares, at) + weight * values * values)
        for at in range(ZERO + 24, ZERO + 56, LANES):
            rough += abs(load(window, at - 2) - 2 * load(window, at) + load(window, at + 2))
    scatter, weights = splat(0), splat(0)
    for at in range(0, PHASES, LANES):
        mean = load(sums, at) / load(counts, at)
        outside_qrs = where(abs(ramp(at - ZERO)) > 20, 1, 0)
        scatter += outside_qrs * (load(squares, at) - mean * load(sums, at))
        weights += outside_qrs * load(counts, at)
        store(sums, at, mean)
    facts.noise = (total(rough) / (32 * len(members))) ** 2 * (np.pi / 2) / 6
    facts.scatter = max(total(scatter) / total(weights), facts.noise)


@step
def _find_wave(
    mean: Floats,
    level: float,
    first: float,
    stop: float,
    low: float,
    high: float,
    stretch: float,
    search: Search,
    smooth: Floats,
) -> tuple[float, float, float, float]:
    """The phases and size of the wave that peaks from `low` to `high`, in the mean beat from `first` to `stop`."""
    start, end, radius = int(first) + ZERO, max(int(stop), int(first) + 1) + ZERO, int(search.smoothing * stretch) + 1
    for at in range(PHASES):
        smooth[at] = 0
        if start - 8 <= at <= end + 8:
            for lag in range(1 - radius, radius):
                smooth[at] += mean[min(max(at + lag, start, 0), end, PHASES - 1)] * (radius - abs(lag)) / radius**2
        else:
            smooth[at] = mean[min(max(at, start, 0), end, PHASES - 1)]
    best, merit, size = min(max(int(low) + ZERO, 1), PHASES - 2), 0.0, 0.0
    for at in range(best, min(int(high) + ZERO + 1, PHASES - 1)):
        height = rise(smooth, at, int(search.width * stretch))
        standing = min(max((smooth[at] - level) / height, 0), 1) if height else 0.0
        worth = (
            abs(height)
            * (search.valley + standing)
            / (1 + ((at - ZERO - search.usual * stretch) / (search.spread * stretch)) ** 2)
        )
        if worth > merit:
            best, merit, size = at, worth, height
    onset, peak, finish = read_wave(smooth, best, np.sign(size), int(search.reach * stretch), 1.0, search.criterion)
    return onset - ZERO, peak - ZERO, finish - ZERO, size


@step
def _mark_mean(
    mean: Floats, rr: float, rule: Rule, searches: tuple[Search, Search], scratch: Floats, marks: Floats, facts: Any
) -> None:
    marks[3], marks[5] = bound_complex(mean[ZERO - MIDDLE - LANES // 2 :], rr, rule, scratch[:SPAN])
    marks[3], marks[5] = min(marks[3], -2), max(marks[5], 2)
    level = level_at(mean, ZERO + marks[3] - 2)
    marks[4] = 0
    for phase in range(max(int(marks[3]), -18) + 1, min(int(marks[5]), 18)):
        if abs(mean[ZERO + phase] - level) > abs(mean[ZERO + int(marks[4])] - level):
            marks[4] = phase
    p, t, stretch = searches[0], searches[1], t_wave_stretch(rr)
    last = min(rr + marks[3] - 4, PHASES - ZERO - 2)
    low = min(max(t.nearest * stretch**2, marks[5] + 10 * stretch), 0.4 * rr)
    high = min(t.furthest * 250 * stretch, max(0.56 * rr, rr - 70))  # clear of the next P wave
    marks[6], marks[7], marks[8], facts.t_size = _find_wave(
        mean, level, marks[5] + 3, last, low, high, stretch, t, scratch
    )
    first = min(max(marks[8] - 6 - rr, 2.0 - ZERO), marks[3] - 20)
    low = min(max(first + 6, -p.furthest * rr), marks[3] - p.nearest - 2)
    marks[0], marks[1], marks[2], facts.p_size = _find_wave(
        mean, level, first, marks[3] - 2, low, marks[3] - p.nearest, 1.0, p, scratch
    )
    for k in range(4):
        marks[3 - k], marks[5 + k] = min(marks[3 - k], marks[4 - k] - 1), max(marks[5 + k], marks[4 + k] + 1)


@step
def _bound(problem: Problem, wave: int, earliest: float, latest: float, narrowest: float, widest: float) -> None:
    problem.lower[3 * wave], problem.upper[3 * wave] = -2.0, 2.0
    problem.lower[3 * wave + 1], problem.upper[3 * wave + 1] = ZERO + earliest, ZERO + max(latest, earliest)
    problem.lower[3 * wave + 2], problem.upper[3 * wave + 2] = narrowest, max(widest, narrowest)


@step
def _dip(mean: Floats, peak: float, edge: float) -> float:
    top, direction = ZERO + int(peak), 1 if edge > peak else -1
    best = top + direction
    for at in range(best, min(max(ZERO + int(edge), 0), PHASES - 1), direction):
        best = at if mean[at] * mean[top] < mean[best] * mean[top] else best
    return float(best - ZERO)


@step
def _fit(problem: Problem, marks: Floats, candidates: Doubles, iterations: int) -> int:
    """Fit from one or two starts, each Gaussian held to its own wave, and return the best row of `candidates`."""
    qrs = marks[5] - marks[3]
    _bound(problem, 0, marks[1] - 4, marks[1] + 4, 2.0, 0.35 * (marks[2] - marks[0]))
    _bound(problem, 1, marks[3] - 2, marks[4] - 3, 0.9, 0.2 * qrs)
    _bound(problem, 2, marks[4] - 2, marks[4] + 2, 0.9, 0.35 * qrs)
    _bound(problem, 3, marks[4] + 3, marks[5] + 3, 0.9, 0.3 * qrs)
    _bound(problem, 4, marks[7] - 10, marks[7] + 6, 3.0, 0.45 * (marks[8] - marks[6]))
    problem.lower[-1], problem.upper[-1] = -0.1, 0.1
    best, least = 0, np.inf
    for start in range(len(candidates)):
        parameters = candidates[start]
        # Q and S start at the deepest dip on their side of R, or else half way down it.
        q, s = (
            (0.5 * (marks[4] + marks[3]), 0.5 * (marks[4] + marks[5]))
            if start
            else (_dip(problem.beat, marks[4], marks[3]), _dip(problem.beat, marks[4], marks[5]))
        )
        centres = (1.0 * marks[1], q, 1.0 * marks[4], s, 1.0 * marks[7])
        for wave in range(WAVES):
            parameters[3 * wave] = problem.beat[min(max(int(ZERO + centres[wave] + 0.5), 0), PHASES - 1)]
            parameters[3 * wave + 1], parameters[3 * wave + 2] = (
                ZERO + centres[wave],
                (0.4 + 0.1 * start) * problem.upper[3 * wave + 2],
            )
        parameters[-1] = 0
        cost = fit_gaussians(parameters, problem, iterations)
        if cost < least:
            best, least = start, cost
    return best


@parallel_kernel(lambda groups: len(groups.leads))
def fit_groups(
    group: int,
    signal: Floats,
    anchors: Ints,
    rule: Rule,
    searches: tuple[Search, Search],
    marked: bool,
    groups: Groups,
    levels: Floats,
) -> None:
    """Fill each group's results, and `levels` (leads, beats) with the baseline under each of its beats.

    If `marked`, the groups have their marks already, and the Gaussians go there.
    """
    problem = new_problem(PHASES)
    candidates = np.empty((2, PARAMETERS))
    members, lead = groups.members[groups.starts[group] : groups.starts[group + 1]], groups.leads[group]
    facts, marks, mean, rr = groups.facts[group], groups.marks[group], problem.beat, 0.0
    for beat in members:
        after = min(beat + 1, len(anchors) - 1)
        rr += (min(anchors[after] - anchors[after - 1], 400) if after else 250) / len(members)
    _average(signal[lead], anchors, members, rr, problem, levels[lead], facts)
    if marked:
        facts.p_size = rise(mean, ZERO + int(marks[1]), int(0.5 * (marks[2] - marks[0])))
        facts.t_size = rise(mean, ZERO + int(marks[7]), int(marks[8] - marks[7]))
    else:
        _mark_mean(mean, rr, rule, searches, problem.rows[0], marks, facts)
    level, height = level_at(mean, ZERO + marks[3] - 2), extent(mean, ZERO - 24, ZERO + 24) + 1e-30
    for at in range(0, PHASES, LANES):
        store(mean, at, (load(mean, at) - level) / height)
        store(problem.weights, at, load(problem.weights, at) / len(members))
    few = len(members) < _FEW  # odd beats are many, and their means too rough to repay a careful fit
    best = candidates[_fit(problem, marks, candidates[: 1 if few else 2], 5 if few else 18)]
    for wave in range(WAVES):
        gaussian = groups.gaussians[group, wave]
        gaussian[0], gaussian[1], gaussian[2] = (
            best[3 * wave] * height,
            best[3 * wave + 1] - ZERO,
            best[3 * wave + 2],
        )
    for at in range(0, PHASES, LANES):
        store(groups.means[group], at, (load(mean, at) - best[-1]) * height)
    for beat in members:
        levels[lead, beat] += level + best[-1] * height
    facts.height = height
