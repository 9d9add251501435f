"""The default method's inference: features, network, pooling of the leads, and marks."""

from typing import Any, NamedTuple

import numpy as np

from ..base.jit import Floats, builder, parallel_kernel, pieces, step
from ..base.network import run_network
from ..base.simd import LANES, load, splat, store
from ..signal.windows import clear
from .decoding import LEARNT, decode
from .features import fill_features
from .pooling import GATE, SUMMARY, collect, pool, pool_features, sigmoid
from .tracking import CENTRE, LENGTH

_BEATS_A_TASK = 16 * LANES


class Places(NamedTuple):
    """Flat indices into the arena."""

    input: int
    summary: int
    fine4: int
    logits: int
    pooled: int
    correction: int
    end: int


class Model(NamedTuple):
    layers: Any  # of kernels.network.LAYER: those of each lead, then those that fuse
    lead_layers: int
    weights: Floats
    favours: Floats  # (2, LEARNT) on the trust in the first lead, and in any other
    places: Places
    mark_borrowing: float  # weight of the pooled leads in each lead's own marks
    presence_borrowing: float
    p_caution: float = 0.0  # taken off the log-odds of a P wave


class Marked(NamedTuple):
    """Each is (beats, rows, ...): a row for each lead, and one more for the fused answer if there are several."""

    offsets: Floats  # 9 marks, in samples at 250 Hz from the anchor
    deviations: Floats  # 9 expected absolute errors, in the same unit
    presence: Floats  # P and T


class Work(NamedTuple):
    arena: Floats
    logits: Floats  # for each row
    summaries: Floats
    turned: Floats
    placed: Floats


@step
def _report(placed: Floats, first: int, count: int, row: int, out: Marked) -> None:
    """`placed` is (3, LEARNT, LANES): marks, expected errors, and the probabilities of P and T."""
    for lane in range(count):
        beat = first + lane
        out.presence[beat, row, 0], out.presence[beat, row, 1] = placed[2, 0, lane], placed[2, 1, lane]
        out.offsets[beat, row, 4] = out.deviations[beat, row, 4] = 0
        for mark in range(LEARNT):
            there = 3 <= mark < 5 or placed[2, mark // 5, lane] > 0.5
            out.offsets[beat, row, mark + (mark > 3)] = 2 * (placed[0, mark, lane] - CENTRE) if there else np.nan
            out.deviations[beat, row, mark + (mark > 3)] = 2 * placed[1, mark, lane]


@builder
def _new_work(model: Model, rows: int) -> Work:
    memory = np.empty(model.places.end + LANES, np.float32)
    arena = memory[-np.int64(memory.ctypes.data) // 4 % LANES :][: model.places.end]  # each vector in one cache line
    clear(arena)
    logits, summaries = (
        np.empty((rows, LEARNT, LENGTH * LANES), np.float32),
        np.empty((rows, SUMMARY, LANES), np.float32),
    )
    turned, placed = np.empty((2, LENGTH, LANES), np.float32), np.empty((3, LEARNT, LANES), np.float32)
    return Work(arena, logits, summaries, turned, placed)


@step
def _read_leads(
    waveforms: Floats, rhythm: Floats, sound: Floats, first: int, count: int, model: Model, work: Work
) -> None:
    """Fill each row's logits and summary for the beats from `first`."""
    arena, at, leads, gates, voters = work.arena, model.places, len(waveforms), splat(0), splat(0)
    for row in range(len(work.logits)):
        if row < leads:
            fill_features(waveforms[row], rhythm, first, count, work.turned, arena, at.input)
        run_network(
            model.layers[: model.lead_layers] if row < leads else model.layers[model.lead_layers :],
            model.weights,
            arena,
        )
        if row == leads:
            pool(arena[at.correction :], voters, work.logits, work.summaries)
            return
        summary, usable = work.summaries[row], load(sound[row], first)
        collect(arena[at.logits :], arena[at.summary :], usable, model.favours[min(row, 1)], work.logits[row], summary)
        if leads > 1:
            pool_features(arena[at.fine4 :], load(summary, GATE * LANES), gates, arena[at.pooled :])
            gates, voters = gates + load(summary, GATE * LANES), voters + usable


@parallel_kernel(lambda out: pieces(len(out.offsets), _BEATS_A_TASK))
def mark_beats(task: int, waveforms: Floats, rhythm: Floats, sound: Floats, model: Model, out: Marked) -> None:
    """Mark the beats of `out` from `waveforms` (leads, beats or more, 2, LENGTH).

    `sound` is (leads, beats padded to whole lanes): 1 where a lead shows the heart and may be pooled, or else 0.
    """
    beats, rows = out.offsets.shape[0], out.offsets.shape[1]
    work = _new_work(model, rows)
    for first in range(task * _BEATS_A_TASK, min((task + 1) * _BEATS_A_TASK, beats), LANES):
        count = min(LANES, beats - first)
        _read_leads(waveforms, rhythm, sound, first, count, model, work)
        for row in range(rows):
            decode(work.logits[row], work.logits[rows - 1], model.mark_borrowing, work.turned[0], work.placed)
            borrowed = model.presence_borrowing * load(sound[min(row, len(sound) - 1)], first)
            for wave in range(2):
                own, pooled = load(work.summaries[row], wave * LANES), load(work.summaries[rows - 1], wave * LANES)
                odds = own + borrowed * (pooled - own) - (0.0 if wave else model.p_caution)
                store(work.placed[2], wave * LANES, sigmoid(odds))
            _report(work.placed, first, count, row, out)
