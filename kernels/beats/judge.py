"""Choose the beats among the peaks of the network's evidence.

The network knows ECGs in general. The judge adds what it cannot know: this record's QRS shapes and its rhythm. It is
one hidden layer over `FEATURES` numbers, and goes through the candidates in order, so a stream can carry its memory.
"""

from typing import Any, NamedTuple

import numpy as np

from ..base.fastmath import log
from ..base.jit import Floats, Ints, parallel_kernel, step
from ..base.simd import LANES, load, load_one, maximum, minimum, ramp, store, total, where
from .evidence import BEAT, DISSENT, FIRST_LEAD, FRAME, OFFSET, TRUST, UNREADABLE
from .templates import (
    ALIKE,
    SLOPES,
    WINDOW,
    Complex,
    Match,
    Templates,
    best_match,
    learn,
    measure_slopes,
    share_of_beats,
    sharpness,
)

FEATURES = LANES
SPACING = 6  # frames: 192 ms, in which the ventricles cannot fire again. A candidate is the best that far each way
LEAST_ODDS = -4.5  # of a candidate
REFRACTORY = 40  # samples between anchors
_SECOND = 250
_LOOKAHEAD = 80  # frames in which the next beat is looked for
_FURTHEST = 12  # samples from a candidate's frame to its centre
_RHYTHM_GAIN = 0.12
_NOISE_GAIN = 0.25
_SURE_ODDS = 8.0
_RATIOS = 7  # the first features are ratios, of which the judge takes the logarithm
_FEATURE_RANGE = 2.0
RHYTHM = np.dtype(
    [
        (name, "f8")
        for name in ("rr", "last_rr", "unevenness", "last_sharpness", "usual_odds", "usual_correlation", "noise")
    ]
    + [(name, "i8") for name in ("last_at", "last_template")]
)
LONG_AGO = -(10**12)


class Memory(NamedTuple):
    """What the judge has learnt of a record, with a row for each span."""

    rhythms: Any
    slopes: Floats  # see `Templates`
    use: Floats


class Verdicts(NamedTuple):
    """A candidate at frame f has row f // SPACING. Rows with none are left as they are."""

    places: Ints
    odds: Floats  # log-odds of a beat
    features: Floats  # (rows, FEATURES) for training, or no rows


@step
def _next_candidate(odds: Floats, first: int, stop: int, least_odds: float) -> int:
    """The first peak from frame `first` on, or `stop`."""
    for frame in range(first, stop):
        here = odds[np.uint64(frame)]
        if here > least_odds:
            is_peak = True
            for other in range(max(frame - SPACING + 1, 0), min(frame + SPACING, len(odds))):
                is_peak &= odds[np.uint64(other)] < here or (odds[np.uint64(other)] == here and other >= frame)
            if is_peak:
                return frame
    return stop


@step
def _describe(evidence: Floats, frame: int, frames: int, at: int, match: Match, rhythm: Any, features: Floats) -> None:
    """All features but two. A neighbour beyond an end of the signal is taken to be no nearer than usual."""
    stop = min(frame + _LOOKAHEAD, frames)
    following = _next_candidate(evidence[BEAT], frame + SPACING, stop, 0.0)
    before = at - rhythm.last_at if rhythm.last_at > LONG_AGO else max(at, rhythm.rr)
    after = (following - frame) * FRAME if following < stop else max((stop - frame) * FRAME, rhythm.rr)
    features[0] = before / rhythm.rr
    features[1] = after / rhythm.rr
    features[2] = (before + after) / rhythm.rr
    features[3] = before / (_SECOND / 2)
    features[4] = before / rhythm.last_rr
    features[5] = match.gain
    features[7] = evidence[BEAT, frame] / 4
    features[8] = evidence[BEAT, following] / 4 if following < stop else 0
    features[9] = evidence[DISSENT, frame] / (len(evidence) - FIRST_LEAD) / 2
    features[10] = rhythm.usual_odds / 4
    rhythm.noise += _NOISE_GAIN * (min(max(evidence[UNREADABLE, frame], -_SURE_ODDS), _SURE_ODDS) - rhythm.noise)
    features[11] = rhythm.noise / 4
    features[12] = 5 * rhythm.unevenness
    features[13] = 4 * (match.correlation - ALIKE)
    features[14] = 4 * (rhythm.usual_correlation - ALIKE)


@step
def _judged(features: Floats, weights: Floats) -> float:
    """What to add to the network's log-odds. The rows of `weights` are those of `Model.judge`."""
    values = where(ramp(0) < _RATIOS, log(load(features, 0)), load(features, 0))
    store(features, 0, minimum(maximum(values, -_FEATURE_RANGE), _FEATURE_RANGE))
    hidden = load(weights, FEATURES * LANES)
    for feature in range(FEATURES):
        hidden += load_one(features, feature) * load(weights, feature * LANES)
    return total(maximum(hidden, 0) * load(weights, (FEATURES + 1) * LANES)) + weights[FEATURES + 2, 0]


@step
def _follow(at: int, odds: float, correlation: float, rhythm: Any) -> None:
    if rhythm.last_at > LONG_AGO:
        interval = min(at - rhythm.last_at, 2 * rhythm.rr, 3 * _SECOND)
        rhythm.unevenness += _RHYTHM_GAIN * (min(abs(interval / rhythm.last_rr - 1), 0.5) - rhythm.unevenness)
        rhythm.rr += _RHYTHM_GAIN * (interval - rhythm.rr)
        rhythm.last_rr = interval
    rhythm.usual_odds += _RHYTHM_GAIN * (odds - rhythm.usual_odds)
    rhythm.usual_correlation += _RHYTHM_GAIN * (correlation - rhythm.usual_correlation)
    rhythm.last_at = at


@parallel_kernel(lambda spans: len(spans))
def judge_candidates(
    span: int, signal: Floats, evidence: Floats, spans: Ints, weights: Floats, memory: Memory, verdicts: Verdicts
) -> None:
    """`spans` is (spans, 2, 2): the first and the stop of the frames to warm up on, and then of those to judge."""
    leads, samples = signal.shape
    frames, rhythm = (samples + FRAME - 1) // FRAME, memory.rhythms[span]
    templates, features = Templates(memory.slopes[span], memory.use[span]), np.empty(FEATURES, np.float32)
    qrs = Complex(
        np.empty((leads, SLOPES), np.float32),
        np.empty(leads, np.float32),
        np.empty((leads, LANES), np.float32),
        np.empty(leads, np.float32),
        np.empty(WINDOW, np.float32),
    )
    for lap in range(2):
        frame, stop = spans[span, lap, 0] - 1, spans[span, lap, 1]
        if lap and spans[span, 0, 1] > spans[span, 1, 0]:  # back to frames that it has warmed up on
            rhythm.last_at = LONG_AGO
        while True:
            frame = _next_candidate(evidence[BEAT], frame + 1, stop, LEAST_ODDS)
            if frame >= stop:
                break
            offset = min(max(evidence[OFFSET, frame] * FRAME, -_FURTHEST), _FURTHEST)
            at = int(frame * FRAME + FRAME / 2 + offset + 0.5)
            for lead in range(leads):
                qrs.shares[lead] = evidence[FIRST_LEAD + lead, frame] / evidence[TRUST, frame]
            if measure_slopes(signal, at, qrs) < 0.5:
                continue
            match = best_match(qrs, templates, rhythm.last_template)
            at = min(max(at + (match.shift if match.correlation >= ALIKE else 0), 0), samples - 1)
            if at - rhythm.last_at < REFRACTORY:
                continue
            _describe(evidence, frame, frames, at, match, rhythm, features)
            own_sharpness = sharpness(qrs)
            features[_RATIOS - 1] = own_sharpness / rhythm.last_sharpness
            features[FEATURES - 1] = 2 * share_of_beats(templates, match.template) if match.template >= 0 else 0
            odds = evidence[BEAT, frame] + _judged(features, weights)
            if odds > 0:
                _follow(at, evidence[BEAT, frame], match.correlation, rhythm)
                rhythm.last_sharpness = own_sharpness
                # Unshifted while warming up, a template settles on the network's mean centre, in every span alike.
                rhythm.last_template = learn(qrs, match, match.shift if lap else 0, templates)
            if lap:
                verdicts.places[frame // SPACING] = at
                verdicts.odds[frame // SPACING] = odds
                if len(verdicts.features):
                    for feature in range(FEATURES):
                        verdicts.features[frame // SPACING, feature] = features[feature]
