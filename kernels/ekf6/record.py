"""The six-state filter over a recording: its components, and the marks that are read from them."""

from typing import NamedTuple

import numpy as np

from ..base.jit import Floats, Ints, builder, parallel_kernel, pieces, step
from ..base.simd import LANES, Lanes, load, maximum, splat, store, where
from ..model.beat_model import Groups
from ..model.beat_windows import PHASES, cut_beat, sample_range
from ..model.gaussians import scale_gaussians
from .equations import MEAN, ROW, STATES, Noise, run_filter, run_smoother

_BEATS_A_TASK = 8 * LANES


class Settings(NamedTuple):
    noise: Noise
    weight: float  # c_R
    smooth: bool
    stride: float  # samples of the signal for each at 250 Hz


class Edges(NamedTuple):
    """For P, QRS and T: the share of its peak at which a component begins and ends, then shifts in samples."""

    onset_shares: tuple[float, float, float]
    end_shares: tuple[float, float, float]
    onset_shifts: tuple[float, float, float]
    end_shifts: tuple[float, float, float]


class Batch(NamedTuple):
    """Sixteen beats on their way through the filter."""

    places: Ints  # (5, LANES): group, lead, beat, first sample, and number of samples
    gaussians: Floats  # (5, 3, LANES)
    numbers: Floats  # (2, LANES): the first phase, and the variance of the noise
    window: Floats
    samples: Floats  # (steps, LANES)
    history: Floats  # (steps + 1, ROW)
    column: Floats


@builder
def _new_batch(steps: int) -> Batch:
    return Batch(
        np.zeros((5, LANES), np.int64),
        np.empty((5, 3, LANES), np.float32),
        np.empty((2, LANES), np.float32),
        np.empty(steps, np.float32),
        np.empty((steps, LANES), np.float32),
        np.empty((steps + 1, ROW), np.float32),
        np.empty((STATES, LANES), np.float32),
    )


@step
def _filter_batch(
    signal: Floats,
    anchors: Ints,
    levels: Floats,
    groups: Groups,
    noises: Floats,
    head: int,
    settings: Settings,
    batch: Batch,
) -> int:
    """Filter the sixteen members from `head`, scaled to a QRS height of 1. Returns the number of steps."""
    group, steps = batch.places[0, 0], 0
    for lane in range(LANES):
        member = min(head + lane, len(groups.members) - 1)
        while groups.starts[group + 1] <= member:
            group += 1
        beat, lead, height = groups.members[member], groups.leads[group], groups.facts[group].height
        first, stop = sample_range(anchors, beat, settings.stride, signal.shape[1])
        for row, value in enumerate((group, lead, beat, first, stop - first)):
            batch.places[row, lane] = value
        cut_beat(signal[lead], anchors, levels[lead], beat, settings.stride, first, batch.window)
        for k in range(len(batch.samples)):
            batch.samples[k, lane] = batch.window[k] / height if k < stop - first else np.nan
        scale_gaussians(groups.gaussians[group], height, batch.gaussians[:, :, lane])
        batch.numbers[0, lane] = first / settings.stride - anchors[beat]
        batch.numbers[1, lane], steps = settings.weight * (noises[group] / height**2 + 2e-5), max(steps, stop - first)
    start, variance = load(batch.numbers, 0), load(batch.numbers, LANES)
    run_filter(
        batch.samples,
        steps,
        start,
        1 / settings.stride,
        batch.gaussians,
        variance,
        settings.noise,
        batch.history,
        batch.column,
    )
    if settings.smooth:
        run_smoother(steps, batch.gaussians, batch.history, batch.column)
    for k in range(1, steps + 1):  # (10). A filter that has diverged gives nothing until the next beat.
        for wave in range(5):
            component = load(batch.history[k], MEAN + (wave + 1) * LANES) * load(batch.gaussians[wave], 0)
            store(batch.history[k], MEAN + (wave + 1) * LANES, where(abs(component) < 1e3, component, 0))
    return steps


@step
def _component(batch: Batch, k: int, wave: int) -> Lanes:
    """P (0), the size of the QRS complex (1), or T (2) at step k."""
    row = batch.history[k + 1]
    if wave == 1:
        return abs(load(row, 2 * LANES)) + abs(load(row, 3 * LANES)) + abs(load(row, 4 * LANES))
    value = load(row, (1 + 2 * wave) * LANES)
    return where(load(batch.gaussians[2 * wave], 0) < 0, -value, value)


@step
def _read_marks(batch: Batch, steps: int, edges: Edges, out: Floats) -> None:
    """Fill `out` (3, 4, LANES) with each wave's onset, peak and end as phases, and its size."""
    for wave in range(3):
        size, peak, start = splat(0), splat(0), load(batch.numbers, 0)
        for k in range(steps):
            value = _component(batch, k, wave)
            size, peak = maximum(value, size), where(value > size, k, peak)
        onset, end, previous = splat(0), splat(steps - 1), splat(0)
        rise, fall = size * edges.onset_shares[wave], size * edges.end_shares[wave]
        risen = splat(0) > 0
        for k in range(steps):
            value = _component(batch, k, wave)
            onset = where((value >= rise) & ~risen, k - (value - rise) / (value - previous), onset)
            end = where((value < fall) & (previous >= fall), k - (value - fall) / (value - previous), end)
            risen, previous = risen | (value >= rise), value
        store(out[wave], 0, start + onset + edges.onset_shifts[wave])
        store(out[wave], LANES, start + peak)
        store(out[wave], 2 * LANES, start + end + edges.end_shifts[wave])
        store(out[wave], 3 * LANES, size)


@parallel_kernel(lambda groups: pieces(len(groups.members), _BEATS_A_TASK))
def split_beats(
    task: int,
    signal: Floats,
    anchors: Ints,
    levels: Floats,
    groups: Groups,
    noises: Floats,
    settings: Settings,
    edges: Edges,
    components: Floats,
    marks: Floats,
) -> None:
    """Filter every member of every group, whose variances of noise are `noises`, and fill what is not empty.

    `components` is (5, leads, samples), or (1, leads, samples) for their sum. `marks` is (beats, leads, 3, 4):
    the onset, peak and end of P, QRS and T as phases, then the wave's size over that of the mean beat's.
    """
    longest = (int(PHASES * settings.stride) // LANES + 1) * LANES
    batch = _new_batch(longest)
    found = np.empty((3, 4, LANES), np.float32)
    for head in range(task * _BEATS_A_TASK, min((task + 1) * _BEATS_A_TASK, len(groups.members)), LANES):
        steps = _filter_batch(signal, anchors, levels, groups, noises, head, settings, batch)
        if len(marks):
            _read_marks(batch, steps, edges, found)
        for lane in range(min(LANES, len(groups.members) - head)):
            group, lead, beat = batch.places[0, lane], batch.places[1, lane], batch.places[2, lane]
            first, height = batch.places[3, lane], np.float32(groups.facts[group].height)
            for wave in range(5 if len(components) else 0):
                target = components[min(wave, len(components) - 1), lead, first : first + batch.places[4, lane]]
                for k in range(len(target)):
                    target[k] += height * batch.history[k + 1, MEAN + (wave + 1) * LANES + lane]
            for wave in range(3 if len(marks) else 0):
                for k in range(4):
                    marks[beat, lead, wave, k] = found[wave, k, lane] / (
                        abs(batch.gaussians[2 * wave, 0, lane]) + 1e-9 if k == 3 else 1
                    )
