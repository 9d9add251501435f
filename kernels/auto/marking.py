"""Where are the marks on this waveform? The network answers for each lead, and then for all together."""

from typing import Any, NamedTuple

import numpy as np

from ..base.jit import Floats, builder, step
from ..base.simd import LANES
from ..signal.windows import clear
from .decoding import LEARNT, decode
from .features import View, fill_features
from .network import run_network
from .pooling import GATE, ODDS, collect_logits, collect_summary, pool, pool_features
from .window import LENGTH


class Places(NamedTuple):
    """Flat indices into the arena."""

    input: int
    summary: int
    features: int
    logits: int
    pooled: int
    correction: int
    end: int


class Model(NamedTuple):
    layers: Any  # of network.LAYER: those of each lead, then those that fuse
    lead_layers: int
    weights: Floats
    places: Places
    first: int  # the first position of the window that the network sees
    favours: Floats  # (2, LANES) on a summary's trusts: of the first lead, and of any other
    mark_borrowing: float  # over the number of leads, the pooled leads' share in each lead's own marks
    odds_borrowing: float  # and their share in its odds of P and T


class Answer(NamedTuple):
    """There is a row for each lead, and one more for the fused answer if there are several."""

    marks: Floats  # (rows, LEARNT) positions
    errors: Floats  # (rows, LEARNT) expected absolute errors, in positions
    odds: Floats  # (rows, 2) log-odds that P and T are there


class Shown(NamedTuple):
    """Windows of a run. 0 is its waveform, and the others are its beats."""

    beat: int  # to be marked
    beside: int  # what the network may lean on


class Desk(NamedTuple):
    """The network's scratch space."""

    arena: Floats
    logits: Floats  # (rows, LEARNT, LENGTH)
    summaries: Floats  # (rows, LANES)
    mass: Floats


@builder
def new_desk(model: Model, rows: int) -> Desk:
    memory = np.empty(model.places.end + LANES, np.float32)
    arena = memory[-np.int64(memory.ctypes.data) // 4 % LANES :][: model.places.end]  # each vector in one cache line
    clear(arena)
    logits = np.empty((rows, LEARNT, LENGTH), np.float32)
    return Desk(arena, logits, np.empty((rows, LANES), np.float32), np.empty(LENGTH, np.float32))


@step
def _read_leads(
    raw: Floats, smooth: Floats, shown: Shown, rhythm: Floats, sound: Floats, model: Model, desk: Desk
) -> None:
    arena, at, leads = desk.arena, model.places, len(raw)
    gates, voters = 0.0, 0.0
    for row in range(len(desk.logits)):
        is_lead = row < leads
        if is_lead:
            beat, waveform = (
                View(raw[row, shown.beat], smooth[row, shown.beat]),
                View(raw[row, shown.beside], smooth[row, shown.beside]),
            )
            fill_features(beat, waveform, rhythm, arena[at.input :])
        layers = model.layers[: model.lead_layers] if is_lead else model.layers[model.lead_layers :]
        run_network(layers, model.weights, arena)
        collect_logits(arena[at.logits if is_lead else at.correction :], model.first, desk.logits[row])
        if is_lead:
            summary = desk.summaries[row]
            collect_summary(arena[at.summary :], model.first, model.favours[min(row, 1)], sound[row], summary)
            pool_features(arena[at.features :], model.first, summary[GATE], gates, arena[at.pooled :])
            gates += summary[GATE]
            voters += sound[row]
        else:
            pool(1.0 if voters > 1 else 0.0, desk.logits, desk.summaries)  # one lead alone needs no correction


@step
def mark(
    raw: Floats, smooth: Floats, shown: Shown, rhythm: Floats, sound: Floats, model: Model, desk: Desk, out: Answer
) -> None:
    """Mark one window of every lead.

    `raw` is (leads, windows, RAW) and `smooth` is (leads, windows, ROW). `sound` (leads,) is 1 where a lead
    shows the heart and may be pooled, or else 0.
    """
    _read_leads(raw, smooth, shown, rhythm, sound, model, desk)
    last, borrowed = len(desk.logits) - 1, model.mark_borrowing / len(sound)
    for row in range(last + 1):
        decode(desk.logits[row], desk.logits[last], borrowed, desk.mass, out.marks[row], out.errors[row])
        for wave in range(2):
            own, pooled = desk.summaries[row, ODDS + wave], desk.summaries[last, ODDS + wave]
            out.odds[row, wave] = own + model.odds_borrowing * sound[min(row, len(sound) - 1)] * (pooled - own)
