"""Pool what the network makes of each lead, each weighted by how far the network trusts it.

Logits are (LEARNT, LENGTH), and a summary is (LANES,).
"""

import numpy as np

from ..base.fastmath import exp
from ..base.jit import Floats, routine, step
from ..base.simd import LANES, evens, greatest, load, maximum, odds, ramp, splat, store, where
from .decoding import FIRST, IMPOSSIBLE, LEARNT, P_PEAK, STOP, T_PEAK
from .window import LENGTH

FEATURES = LANES
ODDS, TRUST, GATE = 0, 2, 2 + LEARNT  # places in a summary: of P and T, for each mark, and for the features
PEAKS = (P_PEAK, T_PEAK)  # P and T are pooled with the weights of their peaks
LOGIT_FLOOR = -8.0  # one confident lead cannot veto the others
POOLED_SHARPNESS = 1.2  # leads are partly independent, so together they are surer than their mean
LEAST_TRUST = 1e-4
SUMMARY_STRIDE = 8  # positions of the window for each of the network's coarsest
_QUARTERS = 4


@step
def _unzip(source: Floats, count: int, target: Floats) -> None:
    """Of `count` values, put the even ones first and the odd ones after them."""
    for at in range(0, count, 2 * LANES):
        early, late = load(source, at), load(source, at + LANES)
        store(target, at // 2, evens(early, late))
        store(target, (count + at) // 2, odds(early, late))


@routine
def collect_logits(raw: Floats, first: int, logits: Floats) -> None:
    """Turn the network's (positions from `first`, LEARNT) into logits whose maximum is 0. It overwrites `raw`."""
    count = (LENGTH - first) * LEARNT
    _unzip(raw, count, logits)
    _unzip(logits, count, raw)  # each quarter now has two marks in turn: one of the first four, and that four later
    for mark in range(LEARNT):
        row = logits[mark]
        quarter = mark % _QUARTERS * count // _QUARTERS
        best = splat(IMPOSSIBLE)
        for at in range(0, first, LANES):
            store(row, at, IMPOSSIBLE)
        position = ramp(first)
        for at in range(first, LENGTH, LANES):
            early, late = load(raw, quarter + 2 * (at - first)), load(raw, quarter + 2 * (at - first) + LANES)
            own = evens(early, late) if mark < _QUARTERS else odds(early, late)
            logit = where((position >= FIRST[mark]) & (position < STOP[mark]), own, IMPOSSIBLE)
            store(row, at, logit)
            best = maximum(logit, best)
            position += LANES
        top = greatest(best)
        for at in range(0, LENGTH, LANES):
            store(row, at, load(row, at) - top)


@step
def collect_summary(raw: Floats, first: int, weights: Floats, usable: float, summary: Floats) -> None:
    """Average the network's (positions, LANES) over time. The odds stay, and the rest become trusts.

    `weights` (LANES,) multiplies the trusts, and they are 0 unless `usable`.
    """
    positions = (LENGTH - first) // SUMMARY_STRIDE
    mean = splat(0)
    for position in range(positions):
        mean += load(raw, position * LANES) * (1 / positions)
    trust = usable * (load(weights, 0) / (1 + exp(-mean)) + LEAST_TRUST)
    store(summary, 0, where(ramp(0) < TRUST, mean, trust))


@step
def pool_features(features: Floats, first: int, gate: float, earlier_gates: float, pooled: Floats) -> None:
    """Bring one more lead into the weighted mean and the gated maximum, (positions, 2, FEATURES)."""
    share = gate / (gate + earlier_gates + 1e-20)
    kept = 1.0 if earlier_gates else 0.0
    for position in range((LENGTH - first) // 2):
        value = load(features, position * FEATURES)
        at = position * 2 * FEATURES
        store(pooled, at, load(pooled, at) * (kept * (1 - share)) + share * value)
        store(pooled, at + FEATURES, maximum(gate * value, load(pooled, at + FEATURES) * kept))


@step
def pool(correction_weight: float, logits: Floats, summaries: Floats) -> None:
    """The last row of `logits` holds a correction. Add a weighted product of the other rows' distributions to it."""
    last = len(logits) - 1
    for mark in range(LEARNT):
        pooled = logits[last, mark]
        trusts = np.float32(1e-20)
        mean_odds = 0.0
        for lead in range(last):
            trusts += summaries[lead, TRUST + mark]
        for at in range(0, LENGTH, LANES):
            store(
                pooled, at, where(load(pooled, at) < IMPOSSIBLE / 2, IMPOSSIBLE, correction_weight * load(pooled, at))
            )
        wave = ODDS + (mark == T_PEAK)
        for lead in range(last):
            share = summaries[lead, TRUST + mark] / trusts
            mean_odds += share * summaries[lead, wave]
            for at in range(0, LENGTH, LANES):
                vote = maximum(load(logits[lead, mark], at), LOGIT_FLOOR)
                store(pooled, at, load(pooled, at) + POOLED_SHARPNESS * share * vote)
        if mark == PEAKS[wave - ODDS]:
            summaries[last, wave] = mean_odds
