"""The stretches in which no beat can be read: the most probable path through two states, readable and not."""

import numpy as np

from ..base.jit import Floats, Ints, kernel, step
from .evidence import FLAT, FRAME, MISSING, UNREADABLE
from .judge import SPACING

SURE_BEAT = 6.0  # log-odds from which a beat counts in full
_SWITCH = 40.0  # log-odds against a change of state. A stretch inside a record must make up for two
_SURE_FRAME = 3.0  # the most that a frame counts for, so that the network alone flags no less than 0.85 s
_BEAT_ODDS = 50.0  # what a sure beat counts for
_BIAS = 0.2  # on the network's log-odds, so that `scripts/score_beats.py` flags about 2% of good hand-held records
_FLAT_ODDS = 1.7  # a flat line counts from 1.5 s on
_MISSING_ODDS = 2 * _SWITCH + _BEAT_ODDS  # a gap always counts
SHORTEST_CYCLE = int(2 * _SWITCH / (_SURE_FRAME + _BEAT_ODDS / SPACING))  # frames from one stretch to the next


@step
def _odds(unreadable: float, beat: float) -> float:
    own = min(max(unreadable + _BIAS, -_SURE_FRAME), _SURE_FRAME)
    own = _MISSING_ODDS if unreadable == MISSING else _FLAT_ODDS if unreadable == FLAT else own
    return own - min(max(beat, 0), SURE_BEAT) * (_BEAT_ODDS / SURE_BEAT / SPACING)


@kernel
def find_unreadable(evidence: Floats, beat_odds: Floats, samples: int, margins: Floats, spans: Ints) -> int:
    """Fill `spans` (room, 2) from its end with starts and stops, and return how many there are.

    `beat_odds` are the judge's. `margins` gets, for each frame, how far the best path that is unreadable there is
    ahead of the best that is not.
    """
    frames, margin = (samples + FRAME - 1) // FRAME, 0.0
    for frame in range(frames):
        at = np.uint64(frame)
        margin = min(max(margin, -_SWITCH), _SWITCH) + _odds(
            evidence[UNREADABLE, at], beat_odds[at // np.uint64(SPACING)]
        )
        margins[at] = margin
    count, is_unreadable, stop = 0, margin > 0, samples
    for frame in range(frames - 1, -2, -1):
        was_unreadable = is_unreadable
        is_unreadable = frame >= 0 and margins[frame] > (-_SWITCH if was_unreadable else _SWITCH)
        if is_unreadable and not was_unreadable:
            stop = min((frame + 1) * FRAME, samples)
        if was_unreadable and not is_unreadable:
            count += 1
            spans[len(spans) - count, 0] = (frame + 1) * FRAME
            spans[len(spans) - count, 1] = stop
    return count
