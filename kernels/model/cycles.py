"""Beats as the filters of Gaussian waves read them: each sample with its observed phase, sixteen beats at a time.

Time and phase both count samples at 250 Hz from a beat's anchor. So the papers' 2π is a `period` of such samples,
and their ω is near 1. The signal is less its baseline, and scaled to a QRS height of 1.
"""

from typing import NamedTuple

import numpy as np

from ..base.fastmath import exp
from ..base.jit import Floats, Ints, builder, kernel, step
from ..base.matrices import lane_vector
from ..base.simd import LANES, Lanes, maximum, minimum, ramp, rint, splat, store, where
from ..signal.windows import intervals_about
from .beat_windows import LEAD_IN, PHASES, ZERO, cut_beat, owned
from .gaussians import WAVES

# The entries of a group's model. Each of the first six is followed by those of the other four waves.
AMPLITUDE, CENTRE, WIDTH = 0, 5, 10
AMPLITUDE_VARIANCE, CENTRE_VARIANCE, WIDTH_VARIANCE = 15, 20, 25  # from beat to beat
NOISE = 30  # the variance of a sample
OMEGA, OMEGA_VARIANCE = 31, 32
OMEGA_CHANGE = 33  # its mean squared change from one RR interval to the next
INTERVAL = 34  # the mean RR interval
HEIGHT = 35  # of the QRS complex, in the signal's unit
WANDER = 36  # the variance of the baseline's step, for each sample at 250 Hz. The papers have none
MODEL_SIZE = 37
# The entries of a beat's clock: the phase's rate before and after the anchor, and its period. A batch adds two.
RATE_BEFORE, RATE_AFTER, PERIOD, FIRST_TIME, COUNT = range(5)

LONGEST_INTERVAL = 500  # 2 s. A longer one is a pause, over which no phase is stretched
RUNS_A_TASK = 8 * LANES
_REACH_WIDTHS = 5.5  # a Gaussian is below float32's precision from here on
_NO_PERIOD = 1e6  # of a phase that is the time, and so never wraps
_ARTEFACT = 10.0  # QRS heights, past which a sample is cut back


class Cycles(NamedTuple):
    """A member is one beat in one lead. A run is the members that a filter goes through without starting again."""

    signal: Floats  # (leads, samples)
    stride: float  # its samples for each at 250 Hz
    anchors: Ints  # (beats,)
    levels: Floats  # (leads, beats) the baseline
    bounds: Ints  # (beats, 3) each beat's first sample, its stop, and where the filter stops, having run on blind
    clocks: Floats  # (beats, 3)
    members: Ints  # (members, 3) beat, lead and group
    shifts: Floats  # (members, 2) how much later than the model's the P and the T wave are expected
    runs: Ints  # (runs + 1,) into `members`
    models: Floats  # (groups, MODEL_SIZE)
    unexplained: Floats  # (groups, PHASES) the variance that the Gaussians leave, for each sample at 250 Hz
    paired: bool = False  # a step takes the mean of two samples, which halves the work


class Batch(NamedTuple):
    """One member in each lane."""

    members: Ints  # (LANES,) -1 in an idle lane
    models: Floats  # (MODEL_SIZE, LANES)
    clocks: Floats  # (5, LANES)
    samples: Floats  # (steps, LANES)
    unexplained: Floats  # (steps, LANES)
    results: Floats  # (steps, LANES) what `write_results` writes
    window: Floats
    delta: float  # the sampling period δ


class Observation(NamedTuple):
    """One sample in each lane. Past the end of a lane's beat, time stands still and nothing is observed."""

    signal: Lanes  # NaN if missing
    phase: Lanes
    last_phase: Lanes  # one sample earlier
    delta: Lanes  # δ, or 0 past the end
    period: Lanes
    unexplained: Lanes  # over this step


@kernel
def place_beats(anchors: Ints, end: float, period: float, to_the_ends: bool, reaches: Floats, clocks: Floats) -> None:
    """Fill `clocks`, and `reaches` (beats, 2) with the times at which each beat starts and stops.

    With a `period`, phase runs evenly through it from R to R. With 0, it is the time. `to_the_ends` lets the first
    and last beat take the rest of a signal that stops at `end`, if the rhythm puts no further beat inside it.
    """
    last = len(anchors) - 1
    for beat in range(len(anchors)):
        before, after = intervals_about(anchors, beat)
        before = min(before if beat > 0 else after, LONGEST_INTERVAL)
        after = min(after if beat < last else before, LONGEST_INTERVAL)
        first, stop = owned(anchors, beat)
        if period:
            first = -int(LEAD_IN * before)
            stop = after - int(LEAD_IN * after)
        clocks[beat, RATE_BEFORE] = period / before if period else 1
        clocks[beat, RATE_AFTER] = period / after if period else 1
        clocks[beat, PERIOD] = period or _NO_PERIOD
        if to_the_ends and beat == 0 and -first < anchors[beat] < before:
            first = -anchors[beat]
            clocks[beat, PERIOD] = period or before
        if to_the_ends and beat == last and stop < end - anchors[beat] < after:
            stop = int(end - anchors[beat]) + 1
            clocks[beat, PERIOD] = period or after
        reaches[beat, 0] = first
        reaches[beat, 1] = stop


@builder
def new_batch(cycles: Cycles, first_run: int, stop_run: int) -> Batch:
    """Room for the longest beat of these runs."""
    steps = 0
    for member in range(cycles.runs[first_run], cycles.runs[min(stop_run, len(cycles.runs) - 1)]):
        beat = cycles.members[member, 0]
        steps = max(steps, cycles.bounds[beat, 2] - cycles.bounds[beat, 0])
    hop = 1 + cycles.paired
    steps = (steps // hop // LANES + 1) * LANES
    return Batch(
        np.empty(LANES, np.int64),
        np.empty((MODEL_SIZE, LANES), np.float32),
        np.empty((COUNT + 1, LANES), np.float32),
        np.zeros((steps, LANES), np.float32),
        np.zeros((steps, LANES), np.float32),
        np.empty((steps, LANES), np.float32),
        np.empty(hop * steps, np.float32),
        hop / cycles.stride,
    )


@step
def _load_unexplained(by_phase: Floats, count: int, lane: int, batch: Batch) -> None:
    """Look up a group's `by_phase` at each step of a lane, whose clock is set."""
    places = batch.window
    for at in range(0, count, LANES):
        time = ramp(at) * batch.delta + batch.clocks[FIRST_TIME, lane]
        phase = time * where(time < 0, batch.clocks[RATE_BEFORE, lane], batch.clocks[RATE_AFTER, lane])
        store(places, at, minimum(maximum(phase + ZERO, 0), PHASES - 1))
    for k in range(count):
        batch.unexplained[np.uint64(k), lane] = by_phase[np.uint32(places[np.uint64(k)])]


@step
def load_member(cycles: Cycles, member: int, busy: bool, lane: int, batch: Batch) -> int:
    """Put a member in a lane, and return the number of its steps: none unless `busy`."""
    beat = cycles.members[member, 0]
    lead = cycles.members[member, 1]
    group = cycles.members[member, 2]
    first = cycles.bounds[beat, 0]
    second = np.uint64(cycles.paired)  # the place of a pair's second sample. Unpaired, a sample is its own
    count = (cycles.bounds[beat, 2] - first) >> cycles.paired if busy else 0
    own = (cycles.bounds[beat, 1] - first) >> cycles.paired
    start = (first + 0.5 * second) / cycles.stride - cycles.anchors[beat]
    batch.members[lane] = member if busy else -1
    for entry in range(MODEL_SIZE):
        batch.models[entry, lane] = cycles.models[group, entry]
    batch.models[CENTRE, lane] += cycles.shifts[member, 0]
    batch.models[CENTRE + WAVES - 1, lane] += cycles.shifts[member, 1]
    for entry in range(FIRST_TIME):
        batch.clocks[entry, lane] = cycles.clocks[beat, entry]
    batch.clocks[FIRST_TIME, lane] = start
    batch.clocks[COUNT, lane] = count
    cut_beat(cycles.signal[lead], cycles.anchors, cycles.levels[lead], beat, cycles.stride, first, batch.window)
    scale = np.float32(0.5 / cycles.models[group, HEIGHT])
    for k in range(count):
        at = np.uint64(k) << second  # unsigned, so Numba does not test for wrap-around
        pair = batch.window[at] + batch.window[at + second]
        batch.samples[np.uint64(k), lane] = pair * scale if k < own else np.float32(np.nan)
    _load_unexplained(cycles.unexplained[group], count, lane, batch)
    return count


@step
def turns_of(cycles: Cycles, head: int) -> int:
    """The members in the longest of the sixteen runs from `head`."""
    turns = 0
    for run in range(head, min(head + LANES, len(cycles.runs) - 1)):
        turns = max(turns, cycles.runs[run + 1] - cycles.runs[run])
    return turns


@step
def load_turn(cycles: Cycles, head: int, turn: int, batch: Batch) -> int:
    """Load member number `turn` of the sixteen runs from `head`. Returns the samples in the longest."""
    steps = 0
    for lane in range(LANES):
        run = min(head + lane, len(cycles.runs) - 2)
        member = min(cycles.runs[run] + turn, cycles.runs[run + 1] - 1)
        busy = run == head + lane and member == cycles.runs[run] + turn
        steps = max(steps, load_member(cycles, member, busy, lane, batch))
    return steps


@step
def phase_at(batch: Batch, k: int) -> Lanes:
    """The observed phase at sample k, which may be -1. It stays where a lane's beat ends."""
    clock = lane_vector(batch.clocks)
    time = clock[FIRST_TIME] + minimum(clock[COUNT] - 1, k) * batch.delta
    return time * where(time < 0, clock[RATE_BEFORE], clock[RATE_AFTER])


@step
def observe(batch: Batch, k: int) -> Observation:
    clock = lane_vector(batch.clocks)
    running = clock[COUNT] > k
    delta = where(running, batch.delta, 0)
    sample = minimum(_ARTEFACT, maximum(-_ARTEFACT, lane_vector(batch.samples)[k]))  # in this order, NaN stays
    unexplained = lane_vector(batch.unexplained)[k] * delta
    return Observation(
        where(running, sample, np.nan), phase_at(batch, k), phase_at(batch, k - 1), delta, clock[PERIOD], unexplained
    )


@step
def wrapped(distance: Lanes, period: Lanes) -> Lanes:
    """A difference of phases, brought within half a period of zero: the papers' mod 2π."""
    return distance - period * rint(distance / period)


@step
def bell(distance: Lanes, width: Lanes) -> Lanes:
    """A Gaussian of height 1. It is zero where products of it would be subnormal numbers, which are slow."""
    widths = distance / width
    return where(abs(widths) < _REACH_WIDTHS, exp(-0.5 * widths * widths), 0)


@step
def gaussians_at(batch: Batch, k: int) -> Lanes:
    """The sum of the model's Gaussians at sample k."""
    model = lane_vector(batch.models)
    value = splat(0)
    for wave in range(WAVES):
        distance = wrapped(phase_at(batch, k) - model[CENTRE + wave], lane_vector(batch.clocks)[PERIOD])
        value += model[AMPLITUDE + wave] * bell(distance, model[WIDTH + wave])
    return value


@step
def rounding_variance(omega: Lanes, delta: float) -> Lanes:
    """The variance of an observed phase, (ωδ)² / 12, as the R peak is known to one sample at 250 Hz at best."""
    return omega * omega * (max(delta, 1.0) ** 2 / 12)


@step
def write_results(cycles: Cycles, batch: Batch, lanes: int, out: Floats) -> None:
    """Copy the first `lanes` of `batch.results` to their places in `out` (leads, samples), in the signal's unit.

    A filter that has diverged gives zero.
    """
    for lane in range(lanes):
        member = batch.members[lane]
        if member >= 0:
            beat = cycles.members[member, 0]
            lead = cycles.members[member, 1]
            target = out[lead, cycles.bounds[beat, 0] : cycles.bounds[beat, 1]]
            height = batch.models[HEIGHT, lane]
            for k in range(len(target)):
                value = batch.results[k, lane]
                target[k] = value * height if abs(value) < 2 * _ARTEFACT else 0
