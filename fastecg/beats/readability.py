"""Where no beat can be read, and which of the judge's beats stand."""

from typing import NamedTuple

import numpy as np

from fastecg.beats.prepared import WORKING_FS
from fastecg.kernels.base.jit import Floats, Ints
from fastecg.kernels.beats.judge import Verdicts
from fastecg.kernels.beats.readability import SHORTEST_CYCLE, SURE_BEAT, find_unreadable

_FEWEST_SURE_BEATS = 0.3 / WORKING_FS  # for each sample: 18 a minute. A stretch with fewer shows no heartbeat
_LONG_SPAN = 5 * WORKING_FS  # long enough to tell that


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
    is_unreadable = _lacks_beats(edges, anchors, sureness) | (np.arange(len(edges) - 1) % 2 == 1)
    spans = edges[np.flatnonzero(np.diff(is_unreadable, prepend=False, append=False))].reshape(-1, 2)
    edges = np.concatenate([[0], spans.ravel(), [samples]])
    is_noise = _lacks_beats(edges, anchors, sureness) & (np.diff(edges) >= min(_LONG_SPAN, samples))
    is_noise[::2] = False
    return Detection(anchors[~is_noise[np.searchsorted(edges, anchors, "right") - 1]], spans)


def _lacks_beats(edges: Ints, anchors: Ints, sureness: Floats) -> np.ndarray:
    counts = np.diff(np.append(0, sureness.cumsum(dtype=float))[np.searchsorted(anchors, edges)])
    return counts < _FEWEST_SURE_BEATS * np.diff(edges)
