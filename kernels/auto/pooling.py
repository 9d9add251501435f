"""Pool what the network makes of each lead, each weighted by how far the network trusts it.

Logits are (LEARNT, LENGTH, LANES), and a summary is (SUMMARY, LANES).
"""

from ..base.fastmath import exp
from ..base.jit import Floats, step
from ..base.simd import LANES, Lanes, load, maximum, splat, store, where
from .decoding import FIRST, LEARNT, STOP
from .tracking import LENGTH

FEATURES = 16
ODDS, TRUST, GATE, SUMMARY = 0, 2, 2 + LEARNT, 12  # rows of a summary: of P and T, for each mark, for the features
PEAKS = (1, 6)  # P and T are pooled with the weights of their peaks
LOGIT_FLOOR = -8.0  # one confident lead cannot veto the others
POOLED_SHARPNESS = 1.2
_SUMMARY_POSITIONS = LENGTH // 8


@step
def sigmoid(odds: Lanes) -> Lanes:
    return 1 / (1 + exp(-odds))


@step
def collect(
    raw_logits: Floats, raw_summary: Floats, usable: Lanes, favour: Floats, logits: Floats, summary: Floats
) -> None:
    """Keep one lead's logits, less their maximum, and its summary. `favour` multiplies its trust in each mark."""
    for mark in range(LEARNT):
        best = splat(-1e30)
        for k in range(FIRST[mark], STOP[mark]):
            best = maximum(load(raw_logits, (k * LEARNT + mark) * LANES), best)
        for k in range(FIRST[mark], STOP[mark]):
            store(logits, (mark * LENGTH + k) * LANES, load(raw_logits, (k * LEARNT + mark) * LANES) - best)
    for row in range(GATE + 1):
        mean = splat(0)
        for k in range(_SUMMARY_POSITIONS):
            mean += load(raw_summary, (k * SUMMARY + row) * LANES) * (1 / _SUMMARY_POSITIONS)
        weight = usable * (sigmoid(mean) * (favour[row - TRUST] if TRUST <= row < GATE else 1.0) + 1e-4)
        store(summary, row * LANES, mean if row < TRUST else weight)


@step
def pool_features(features: Floats, gate: Lanes, earlier_gates: Lanes, pooled: Floats) -> None:
    """Bring one more lead into the weighted mean and the gated maximum, (positions, 2, FEATURES, LANES)."""
    share, any_earlier = gate / (gate + earlier_gates + 1e-20), earlier_gates / (earlier_gates + 1e-20)
    for position in range(LENGTH // 2):
        for channel in range(FEATURES):
            value, at = (
                load(features, (position * FEATURES + channel) * LANES),
                (position * 2 * FEATURES + channel) * LANES,
            )
            store(pooled, at, load(pooled, at) * any_earlier * (1 - share) + share * value)
            store(
                pooled, at + FEATURES * LANES, maximum(gate * value, load(pooled, at + FEATURES * LANES) * any_earlier)
            )


@step
def pool(correction: Floats, voters: Lanes, logits: Floats, summaries: Floats) -> None:
    """Fill the last row from the others: a weighted product of their distributions, and of their odds.

    With only one lead that is sound, there is nothing to correct.
    """
    last = len(logits) - 1
    for mark in range(LEARNT):
        weights, odds, wave = splat(1e-20), splat(0), ODDS + (mark == PEAKS[1])
        for lead in range(last):
            weights += load(summaries[lead], (TRUST + mark) * LANES)
        for k in range(FIRST[mark], STOP[mark]):
            store(
                logits[last],
                (mark * LENGTH + k) * LANES,
                where(voters > 1, load(correction, (k * LEARNT + mark) * LANES), 0),
            )
        for lead in range(last):
            share = load(summaries[lead], (TRUST + mark) * LANES) / weights
            odds += share * load(summaries[lead], wave * LANES)
            for at in range((mark * LENGTH + FIRST[mark]) * LANES, (mark * LENGTH + STOP[mark]) * LANES, LANES):
                store(
                    logits[last],
                    at,
                    load(logits[last], at) + POOLED_SHARPNESS * share * maximum(load(logits[lead], at), LOGIT_FLOOR),
                )
        if mark == PEAKS[0] or mark == PEAKS[1]:
            store(summaries[last], wave * LANES, odds)
