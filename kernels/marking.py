"""The default method's inference: features, network, pooling of the leads, and marks from the distributions."""

from typing import Any, NamedTuple

import numpy as np

from .fastmath import exp
from .features import fill_features
from .jit import Floats, Ints, parallel_kernel, prange, step
from .network import run_network
from .simd import LANES, Lanes, load, maximum, minimum, splat, store, where
from .tracking import CENTRE, LENGTH

LEARNT = 8  # marks: all but the R peak
SUMMARY, SUMMARY_POSITIONS = 8, LENGTH // 8
LOGIT_FLOOR = -8.0  # one confident lead cannot veto the others
POOLED_SHARPNESS = 1.2
# For each learnt mark: its wave, where in the window it can be, and the error in samples that counts as a hit.
WAVE = np.array([0, 0, 0, 1, 1, 2, 2, 2])
_FIRST = np.array([0, 0, 4, 36, 54, 56, 62, 66])
_STOP = np.array([60, 62, 64, 66, 92, 140, 156, LENGTH])
TOLERANCE = np.array([20, 12, 20, 12, 12, 40, 20, 32], np.float32) / 8
_DECODING_ORDER = np.array([3, 4, 1, 0, 2, 6, 5, 7])  # each mark is sought between the nearest ones already placed
_LOGITS = LENGTH * LEARNT * LANES
_GROUPS_A_TASK = 8


class Model(NamedTuple):
    layers: Any  # of kernels.network.LAYER
    weights: Floats
    arena_size: int
    input_at: int
    logits_at: int
    summary_at: int
    mark_borrowing: float  # weight of the pooled leads in each lead's own marks
    presence_borrowing: float


class Marked(NamedTuple):
    """Each is (beats, rows, ...): a row for each lead, and one more for the fused answer if there are several."""

    offsets: Floats  # 9 marks, in samples at 250 Hz from the anchor
    deviations: Floats  # 9 expected absolute errors, in the same unit
    presence: Floats  # P and T


@step
def _sigmoid(odds: Lanes) -> Lanes:
    return 1 / (1 + exp(-odds))


@step
def _collect(arena: Floats, model: Model, usable: Lanes, logits: Floats, summary: Floats) -> None:
    """Keep one lead's logits, less their maximum, then its two log-odds and its three weights."""
    for mark in range(LEARNT):
        best = splat(-1e30)
        for k in range(_FIRST[mark], _STOP[mark]):
            best = maximum(load(arena, model.logits_at + (k * LEARNT + mark) * LANES), best)
        for k in range(_FIRST[mark], _STOP[mark]):
            store(logits, (mark * LENGTH + k) * LANES, load(arena, model.logits_at + (k * LEARNT + mark) * LANES) - best)
    for channel in range(5):
        mean = splat(0)
        for k in range(SUMMARY_POSITIONS):
            mean += load(arena, model.summary_at + (k * SUMMARY + channel) * LANES) * (1 / SUMMARY_POSITIONS)
        store(summary, channel * LANES, mean if channel < 2 else usable * (_sigmoid(mean) + 1e-4))


@step
def _pool(logits: Floats, summaries: Floats) -> None:
    """Put the weighted mean of the leads' logits and log-odds in the last row: a product of their distributions."""
    last = len(logits) - 1
    for wave in range(3):
        weights = splat(1e-20)
        for lead in range(last):
            weights += load(summaries[lead], (2 + wave) * LANES)
        odds = splat(0)
        for lead in range(last):
            share = load(summaries[lead], (2 + wave) * LANES) / weights
            odds += share * load(summaries[lead], wave // 2 * LANES)
            for mark in range(LEARNT):
                if WAVE[mark] == wave:
                    for at in range((mark * LENGTH + _FIRST[mark]) * LANES, (mark * LENGTH + _STOP[mark]) * LANES, LANES):
                        own = POOLED_SHARPNESS * share * maximum(load(logits[lead], at), LOGIT_FLOOR)
                        store(logits[last], at, own + load(logits[last], at) if lead else own)
        if wave != 1:
            store(summaries[last], wave // 2 * LANES, odds)


@step
def _place(own: Floats, pooled: Floats, borrowed: float, mark: int, after: Lanes, before: Lanes, mass: Floats) -> tuple[Lanes, Lanes]:
    """The centre of the distribution's main mode between `after` and `before`, and the expected error."""
    best, centre = splat(-1e30), splat(0)
    for k in range(_FIRST[mark], _STOP[mark]):
        at = (mark * LENGTH + k) * LANES
        logit = (1 - borrowed) * load(own, at) + borrowed * load(pooled, at) - where((after > k) | (before < k), 30, 0)
        store(mass, k * LANES, logit)
        best, centre = maximum(logit, best), where(logit > best, k, centre)
    whole = splat(0)
    for k in range(_FIRST[mark], _STOP[mark]):
        store(mass, k * LANES, exp(maximum(load(mass, k * LANES) - best, -20)))
        whole += load(mass, k * LANES)
    per_width = 1 / (2.5 * TOLERANCE[mark])
    for _ in range(2):  # mean shift
        weights, pull = splat(1e-20), splat(0)
        for k in range(_FIRST[mark], _STOP[mark]):
            near = maximum(1 - (k - centre) * (k - centre) * (per_width * per_width), 0)
            weights += load(mass, k * LANES) * near * near
            pull += load(mass, k * LANES) * near * near * (k - centre)
        centre += pull / weights
    error = splat(0)
    for k in range(_FIRST[mark], _STOP[mark]):
        error += load(mass, k * LANES) * minimum(abs(k - centre), 5 * TOLERANCE[mark])
    return centre, error / whole


@step
def _decode(own: Floats, pooled: Floats, borrowed: float, mass: Floats, placed: Floats) -> None:
    """Fill `placed` (2, LEARNT, LANES) with the marks, in order, and their expected errors."""
    for at in range(0, LEARNT * LANES, LANES):
        store(placed, at, np.nan)
    for mark in _DECODING_ORDER:
        after, before = splat(-1), splat(LENGTH)
        for other in range(LEARNT):
            if other < mark:
                after = maximum(load(placed, other * LANES), after)
            else:
                before = minimum(load(placed, other * LANES), before)
        centre, error = _place(own, pooled, borrowed, mark, after - 0.5, before + 0.5, mass)
        store(placed, mark * LANES, centre)
        store(placed, (LEARNT + mark) * LANES, error)


@step
def _report(placed: Floats, first: int, count: int, row: int, out: Marked) -> None:
    for lane in range(count):
        beat = first + lane
        out.presence[beat, row, 0], out.presence[beat, row, 1] = placed[2, 0, lane], placed[2, 1, lane]
        out.offsets[beat, row, 4] = out.deviations[beat, row, 4] = 0
        for mark in range(LEARNT):
            there = WAVE[mark] == 1 or placed[2, WAVE[mark] // 2, lane] > 0.5
            out.offsets[beat, row, mark + (mark > 3)] = 2 * (placed[0, mark, lane] - CENTRE) if there else np.nan
            out.deviations[beat, row, mark + (mark > 3)] = 2 * placed[1, mark, lane]


@parallel_kernel
def mark_beats(waveforms: Floats, rhythm: Floats, shapes: Ints, model: Model, out: Marked) -> None:
    """Mark the beats of `waveforms` (leads, beats or more, 2, LENGTH), for which `shapes` is (beats, leads)."""
    beats, leads = shapes.shape
    rows, a_task = out.offsets.shape[1], _GROUPS_A_TASK * LANES
    for task in prange((beats + a_task - 1) // a_task):
        # One allocation, cut so that every vector sits in a single cache line.
        memory = np.zeros(model.arena_size + rows * _LOGITS + LANES, np.float32)
        start = -np.int64(memory.ctypes.data) // 4 % LANES
        arena = memory[start : start + model.arena_size]
        logits = memory[start + model.arena_size : start + model.arena_size + rows * _LOGITS].reshape(rows, _LOGITS)
        turned, placed = np.empty((2, LENGTH, LANES), np.float32), np.empty((3, LEARNT, LANES), np.float32)
        summaries = np.empty((rows, 5, LANES), np.float32)
        for first in range(task * a_task, min((task + 1) * a_task, beats), LANES):
            count = min(LANES, beats - first)
            for lead in range(leads):
                fill_features(waveforms[lead], rhythm, first, count, turned, arena, model.input_at)
                run_network(model.layers, model.weights, arena)
                for lane in range(LANES):
                    placed[0, 0, lane] = shapes[first + min(lane, count - 1), lead] >= 0
                _collect(arena, model, load(placed, 0), logits[lead], summaries[lead])
            if rows > 1:
                _pool(logits, summaries)
            for row in range(rows):
                _decode(logits[row], logits[rows - 1], model.mark_borrowing, turned[0], placed)
                for wave in range(2):
                    own, pooled = load(summaries[row], wave * LANES), load(summaries[rows - 1], wave * LANES)
                    store(placed[2], wave * LANES, _sigmoid(own + model.presence_borrowing * (pooled - own)))
                _report(placed, first, count, row, out)
