"""The marginalized particle filter over a record: priors, restarts and marks, beat after beat."""

from typing import Any, NamedTuple

import numpy as np

from ..base.fastmath import exp, log
from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.random import mix
from ..base.simd import LANES, greatest, load, maximum, minimum, ramp, splat, store, total, where
from ..beats.shapes import SHAPES
from ..model.boundaries import read_wave, summit
from ..signal.windows import intervals_about, least
from .additions import HALF, Interval, WaveSettings, p_interval, t_interval
from .equations import (
    CLOUD_ROWS,
    DATA,
    LOG_WEIGHT,
    ORDER,
    POSITIONS,
    VARIANCE,
    WINDOW,
    Scratch,
    distances,
    new_scratch,
    project,
    update,
)

_FIRST_BEATS = 3  # a track starts from the mean of these
_RECHECK_EVERY = 8
# What is kept about each wave of each shape. `position` and `scatter` are in points of the search grid.
TRACK = np.dtype([(name, "f8") for name in ("count", "noise", "position", "scatter", "rr", "off_centre", "sign")])


class Model(NamedTuple):
    basis: Floats  # (ORDER, WINDOW)
    shifts: Floats  # (2, ORDER, ORDER): what moving the waveform one point earlier, or later, does to α
    waves: tuple[WaveSettings, WaveSettings]
    particles: int
    negligible: float
    seed: int


class State(NamedTuple):
    """Each array starts (spans, leads, SHAPES, 2), for P and T."""

    clouds: Floats  # (..., CLOUD_ROWS, padded particles)
    estimates: Floats  # (..., ORDER + 1)
    averages: Floats  # (..., DATA) the running mean of the search interval
    tracks: Any  # of TRACK
    last_t: Floats  # (spans, leads, WINDOW + 4): the last T waveform, then its start, spacing, peak and end


class Found(NamedTuple):
    offsets: Floats  # (beats, leads, 9)
    presence: Floats  # (beats, leads, 2)
    waveforms: Floats  # (beats, leads, 2, WINDOW)
    extents: Floats  # (beats, leads, 2, 2) the first and last point of each waveform, from the anchor


def new_state(spans: int, leads: int, particles: int) -> State:
    each, padded = (spans, leads, SHAPES, 2), -(-particles // LANES) * LANES
    arrays = (np.zeros((*each, *rest), np.float32) for rest in ((CLOUD_ROWS, padded), (ORDER + 1,), (DATA,)))
    return State(*arrays, np.zeros(each, TRACK), np.zeros((spans, leads, WINDOW + 4), np.float32))  # type: ignore[call-arg]


@step
def _search(average: Floats, settings: WaveSettings, work: Scratch) -> tuple[int, float]:
    """The position and sign at which a bell, less its surroundings, fits the mean interval best."""
    best, top, half = 0, -1.0, int(settings.width) // 2
    for at in range(0, POSITIONS, LANES):
        centre, fit = at + HALF, splat(0)
        chord = 0.5 * (load(average, centre - 2 * half) + load(average, centre + 2 * half))
        for lag in range(-2 * half, 2 * half + 1):
            square = 1.5 * (lag / half) ** 2
            fit += (1 - square) * max(1 - square / 6.6, 0) ** 4 / half * (load(average, centre + lag) - chord)
        # The valley between two waves curves like a wave, but does not stand off the baseline.
        standing = minimum(maximum(load(average, centre) / fit, 0), 1)
        distance = (ramp(at) - settings.usual_position) / settings.reach_position
        worth = abs(fit) * (settings.valley + standing) / (1 + distance * distance)
        store(work.posterior, at, where(load(work.log_prior, at) > -1e20, worth, -1))
        store(work.projections, at, fit)
    for position in range(POSITIONS):
        if work.posterior[position] > top:
            best, top = position, work.posterior[position]
    return best, -1.0 if work.projections[0, best] < 0 else 1.0


@step
def _whiten(data: Floats, memory: float) -> None:
    """Real noise wanders, so the filter sees y[k + 1] - memory * y[k]. A memory of 0 is the paper's white noise."""
    data[DATA] = data[DATA - 1]
    for k in range(0, DATA, LANES):
        store(data, k, load(data, k + 1) - memory * load(data, k))


@step
def _coefficients(average: Floats, position: int, basis: Floats, memory: float, estimate: Floats) -> None:
    for g in range(ORDER):
        sums = splat(0)
        for k in range(0, WINDOW, LANES):
            sums += load(basis[g], k) * (load(average, position + k + 1) - memory * load(average, position + k))
        estimate[g] = total(sums)


@step
def _restart(cloud: Floats, estimate: Floats, variance: float) -> None:
    estimate[VARIANCE] = variance
    for row in range(CLOUD_ROWS):
        for at in range(0, cloud.shape[1], LANES):
            store(cloud[row], at, estimate[row] if row < LOG_WEIGHT else 0.0)


@step
def _recentre(cloud: Floats, estimate: Floats, shift: Floats, spare: Floats) -> None:
    """Move every particle's waveform by one point, so that it cannot drift out of its window."""
    for at in range(0, cloud.shape[1] + LANES, LANES):
        for g in range(ORDER):
            store(spare[g], 0, load(cloud[g], at) if at < cloud.shape[1] else splat(estimate[g]))
        for g in range(ORDER):
            moved = splat(0)
            for source in range(ORDER):
                moved += shift[g, source] * load(spare[source], 0)
            if at < cloud.shape[1]:
                store(cloud[g], at, moved)
            else:
                estimate[g] = greatest(moved)


@step
def _set_prior(grid: Interval, track: Any, anywhere: float, log_prior: Floats) -> None:
    """Mostly near the last beats' position, but possibly anywhere in the interval."""
    width = 1.0 + 1.5 * track.scatter
    for at in range(0, POSITIONS, LANES):
        distance, time = (ramp(at) - track.position) / width, (ramp(at) + HALF) * grid.spacing + grid.origin
        density = 0.4 * (1 - anywhere) / width * exp(-0.5 * distance * distance) + anywhere / POSITIONS
        store(log_prior, at, where((time >= grid.first) & (time <= grid.last), log(density), -1e30))


@step
def _filter_wave(
    data: Floats, grid: Interval, cloud: Floats, estimate: Floats, average: Floats, track: Any,
    settings: WaveSettings, model: Model, key: int, work: Scratch,
) -> tuple[float, float]:  # fmt: skip
    """One beat of one wave's filter. Returns the wave's position and its probability."""
    track.count += 1
    for k in range(0, DATA, LANES):
        store(average, k, load(average, k) + max(1 / track.count, 0.12) * (load(data, k) - load(average, k)))
    _set_prior(grid, track, settings.anywhere, work.log_prior)
    fresh = track.count <= _FIRST_BEATS
    if fresh or (settings.supervised and int(track.count) % _RECHECK_EVERY == 0):
        position, sign = _search(average, settings, work)
        fresh = fresh or abs(position - track.position) > 5 or sign != track.sign
        if fresh:
            track.position, track.scatter, track.off_centre, track.sign = position, 1.0, 0.0, sign
            _coefficients(average, position, model.basis, settings.memory, estimate)
            _set_prior(grid, track, settings.anywhere, work.log_prior)
    _whiten(data, settings.memory)
    project(data, model.basis, work.log_prior, work.projections)
    misfit = splat(1e30)
    for at in range(0, POSITIONS, LANES):
        misfit = minimum(
            where(load(work.log_prior, at) > -1e20, distances(work.projections, estimate, at), 1e30), misfit
        )
    if least(misfit) > 1e20:  # the neighbouring beat left no room
        if fresh:
            track.count = 0
        return track.position, 0.0
    power = settings.inflation * least(misfit) / ORDER + settings.least_noise
    track.noise += max(1 / max(track.count - 1, 1), 0.15) * (
        min(power, 4 * track.noise if track.count > _FIRST_BEATS else power) - track.noise
    )
    noise = max(power, track.noise)
    if fresh:
        _restart(cloud, estimate, noise / (2 * min(track.count, 8)))
    present = update(
        cloud, estimate, settings.log_absent, noise, settings.drift * track.noise, model.negligible, key, work
    )
    best = 0
    for position in range(POSITIONS):
        best = position if work.posterior[position] > work.posterior[best] else best
    mass = moment = 1e-12
    for position in range(max(best - 2, 0), min(best + 3, POSITIONS)):
        mass, moment = mass + work.posterior[position], moment + work.posterior[position] * (position - best)
    place = best + moment / mass if present > 0 else track.position
    if present > 0.5:
        track.scatter += 0.15 * (min(abs(place - track.position), 8) - track.scatter)
        track.position += 0.3 * (place - track.position)
    return place, present


@step
def _draw(estimate: Floats, basis: Floats, height: float, memory: float, waveform: Floats) -> None:
    """h = Hα (3), in the signal's unit."""
    for k in range(0, WINDOW, LANES):
        values = splat(0)
        for g in range(ORDER):
            values += estimate[g] * load(basis[g], k)
        store(waveform, k, values * height)
    level = 0.0
    for k in range(WINDOW):  # undo the whitening
        waveform[k], level = level, memory * level + waveform[k]


@step
def _mark_wave(
    wave: int, data: Floats, grid: Interval, slot: tuple[int, int, int, int], state: State, model: Model,
    height: float, key: int, work: Scratch, waveform: Floats,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """Filter one wave and read it. Returns its three marks, its probability, and where `waveform` starts."""
    settings, track, cloud, estimate = model.waves[wave], state.tracks[slot], state.clouds[slot], state.estimates[slot]
    position, present = _filter_wave(
        data, grid, cloud, estimate, state.averages[slot], track, settings, model, key, work
    )
    _draw(estimate, model.basis, height, settings.memory, waveform)
    near, size = summit(waveform, HALF - 5, HALF + 6, int(settings.width * 0.75), track.sign)
    start = grid.origin + position * grid.spacing
    onset, peak, end = read_wave(waveform, near, track.sign, int(settings.reach), grid.spacing, settings.criterion)
    # A waveform too faint to see is no wave, and neither is one that turns up at a new place every beat.
    visible = (max(size, 0) / height / settings.faintest) ** 4
    present *= visible / (1 + visible) / (1 + (track.scatter / 4.5) ** 8)
    track.off_centre += 0.3 * (near - HALF - track.off_centre)
    if settings.supervised and abs(track.off_centre) > 2:
        direction = np.sign(track.off_centre)
        _recentre(cloud, estimate, model.shifts[int(direction < 0)], work.scores)
        track.position, track.off_centre = track.position + direction, track.off_centre - direction
    return start + onset, start + peak, start + end, present, start


@parallel_kernel(lambda spans, signal: len(spans) * len(signal))
def filter_waves(
    task: int,
    signal: Floats,
    anchors: Ints,
    shapes: Ints,
    likeness: Floats,
    bounds: Floats,
    spans: Ints,
    numbered_from: int,
    model: Model,
    state: State,
    out: Found,
) -> None:
    """Fill `out` from beat `spans[0, 1]` on. Each row of `spans` is an independent run of the filter: its first
    beat, the first to report, and its stop. `numbered_from` is the number of beat 0, for the random draws.
    """
    span, lead = task // len(signal), task % len(signal)
    work = new_scratch(model.particles)
    data, spare, last_t = np.empty(DATA + 1, np.float32), np.empty(WINDOW, np.float32), state.last_t[span, lead]
    for beat in range(spans[span, 0], spans[span, 2]):
        shape, qrs, row, wanted = shapes[beat, lead], bounds[beat, lead], beat - spans[0, 1], beat >= spans[span, 1]
        if shape < 0 or not qrs[2] > 0:
            last_t[WINDOW + 1] = 0
            continue
        before, after = intervals_about(anchors, beat)
        if last_t[WINDOW + 1] == 0:  # no T wave: keep clear of the last QRS complex and its ST segment
            last_t[WINDOW + 2] = last_t[WINDOW + 3] = 0.35 * min(before, 200)
        p_peak = 0.0
        for wave in range(2):
            slot = (span, lead, shape, wave)
            track, rr = state.tracks[slot], min(before, 400) if beat else min(after, 250)
            if likeness[beat, lead] == 0:
                track.count = 0
            track.rr = track.rr + 0.1 * (rr - track.rr) if track.count else 0.5 * (rr + min(after, 1.5 * rr))
            if wave == 0:
                grid = p_interval(signal[lead], anchors[beat], before, qrs, last_t, model.waves[0], data)
            else:
                grid = t_interval(signal[lead], anchors[beat], after, track.rr, qrs, p_peak, model.waves[1], data)
            waveform, key = last_t[:WINDOW] if wave else spare, mix(model.seed, 2 * (numbered_from + beat) + wave)
            onset, peak, end, present, start = _mark_wave(
                wave, data, grid, slot, state, model, qrs[2], key, work, waveform
            )
            p_peak = peak * (present > 0.5)
            if wave:
                last_t[WINDOW], last_t[WINDOW + 1] = start, grid.spacing * (present > 0.5)
                last_t[WINDOW + 2], last_t[WINDOW + 3] = peak, end
            if wanted:
                marks = out.offsets[row, lead]
                marks[3], marks[5], out.presence[row, lead, wave] = qrs[0], qrs[1], present
                if present > 0.5:
                    marks[6 * wave], marks[6 * wave + 1], marks[6 * wave + 2] = onset, peak, end
                    out.extents[row, lead, wave, 0], out.extents[row, lead, wave, 1] = (
                        start,
                        start + (WINDOW - 1) * grid.spacing,
                    )
                    for k in range(0, WINDOW, LANES):
                        store(out.waveforms[row, lead, wave], k, load(waveform, k))
