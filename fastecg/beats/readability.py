"""Where no beat can be read, and which of the judge's beats stand."""

from typing import NamedTuple

import numpy as np

from fastecg.beats.prepared import WORKING_FS
from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.beats.judge import Verdicts
from fastecg.kernels.beats.readability import SHORTEST_CYCLE, SURE_BEAT, find_unreadable

# Sure beats a minute: a stretch between unreadable spans needs the first, and the beats of a long span the second.
_FEWEST_READABLE, _FEWEST_KEPT = 24, 18
_LONG_SPAN = 5 * WORKING_FS


class Detection(NamedTuple):
    """Both are as in `Beats`."""

    anchors: Ints
    unreadable: Ints


def concluded(evidence: Floats, verdicts: Verdicts, samples: int) -> Detection:
    """A lull between two unreadable spans joins them, and the odd beat in a long one is taken for noise."""
    room = np.empty((evidence.shape[1] // SHORTEST_CYCLE + 2, 2), np.int64)
    count = find_unreadable(evidence, verdicts.odds, samples, np.empty(evidence.shape[1], np.float32), room)
    is_beat = verdicts.odds > 0
    anchors = verdicts.places[is_beat]
    if not count:
        return Detection(anchors, room[:0].copy())
    sureness = np.minimum(verdicts.odds[is_beat] / SURE_BEAT, 1)
    # Stretches between the edges are readable and unreadable in turn.
    edges = np.concatenate([[0], room[-count:].ravel(), [samples]])
    is_unreadable = (_beat_rates(edges, anchors, sureness) < _FEWEST_READABLE) | (np.arange(len(edges) - 1) % 2 == 1)
    spans = edges[np.flatnonzero(np.diff(is_unreadable, prepend=False, append=False))].reshape(-1, 2)
    edges = np.concatenate([[0], spans.ravel(), [samples]])
    is_noise = (_beat_rates(edges, anchors, sureness) < _FEWEST_KEPT) & (np.diff(edges) >= min(_LONG_SPAN, samples))
    is_noise[::2] = False
    return Detection(anchors[~is_noise[np.searchsorted(edges, anchors, "right") - 1]], spans)


def _beat_rates(edges: Ints, anchors: Ints, sureness: Floats) -> Doubles:
    """Sure beats a minute from each edge to the next."""
    counts = np.diff(np.append(0, sureness.cumsum(dtype=float))[np.searchsorted(anchors, edges)])
    return counts * 60 * WORKING_FS / np.maximum(np.diff(edges), 1)
