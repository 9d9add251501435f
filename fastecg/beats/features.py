"""What the networks that label beats are shown: the readable beats, their shapes, and their features."""

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.kernels.base.jit import Doubles, Ints, pieces
from fastecg.kernels.beats.contrasts import LEAD_FEATURES
from fastecg.kernels.beats.describing import Features, Sequence, describe
from fastecg.kernels.beats.timing import PADDING, TIMING_FEATURES
from fastecg.kernels.beats.whole_shapes import WholeShapes, sort_by_shape

STRETCH_BEATS = 256  # share one reference shape: a few minutes, so a change of posture brings a new one
_QRS_REACH = 19  # samples from the anchor within which every lead's R peak lies
_SPIKE_REACH = (-34, 6)  # samples from the anchor. An atrial spike comes earlier


def readable_stretches(anchors: Ints, unreadable: Ints) -> Doubles:
    """(beats, 2) start and stop of the readable stretch about each beat. NaN if its QRS touches an unreadable one."""
    if not len(unreadable):
        return np.full((len(anchors), 2), (-np.inf, np.inf))
    stretches = np.concatenate([[-np.inf], unreadable.ravel(), [np.inf]]).reshape(-1, 2)
    around = stretches[np.searchsorted(unreadable[:, 0], anchors)]
    around[(anchors - _QRS_REACH < around[:, 0]) | (anchors + _QRS_REACH >= around[:, 1])] = np.nan
    return around


def readable_rows(beats: Beats) -> slice | np.ndarray:
    """An index of the beats that lie in no unreadable stretch."""
    if not len(beats.unreadable):
        return slice(None)
    return ~np.isnan(readable_stretches(beats.anchors, beats.unreadable)[:, 0])


def shapes_of(beats: Beats, known: WholeShapes) -> Ints:
    """Each beat's shape, numbered in the order that they first come. `known` learns from the beats."""
    shapes = np.empty(len(beats.anchors), np.int64)
    sort_by_shape(beats.signal, beats.anchors, beats.shapes, known, shapes)
    return shapes


def sequence_of(beats: Beats, shapes: Ints) -> Sequence:
    """`beats` are all readable."""
    anchors = beats.anchors
    spiked = np.zeros(len(anchors), np.float32)
    if len(beats.spikes):
        earliest, latest = np.searchsorted(beats.spikes, np.add.outer(_SPIKE_REACH, anchors))
        spiked[:] = latest > earliest
    shapes_in_leads = np.ascontiguousarray(np.where(beats.shapes.T >= 0, shapes, -1))
    return Sequence(beats.signal, anchors, shapes, shapes_in_leads, _log_intervals(anchors, beats.unreadable), spiked)


def _log_intervals(anchors: Ints, unreadable: Ints) -> np.ndarray:
    """As `Sequence.intervals`."""
    intervals = np.full(len(anchors) + 2 * PADDING, np.nan, np.float32)
    intervals[PADDING + 1 : PADDING + len(anchors)] = np.log(anchors[1:] - anchors[:-1])
    if len(unreadable):
        intervals[PADDING + np.searchsorted(anchors, unreadable[:, 0])] = np.nan
    return intervals


def stretch_edges(count: int) -> Ints:
    """Where `count` beats are cut into stretches of nearly one length."""
    stretches = max(pieces(count, STRETCH_BEATS), 1)
    return np.arange(stretches + 1) * count // stretches


def features_of(sequence: Sequence, edges: Ints) -> Features:
    """Of the beats from the first of `edges` to the last."""
    count = edges[-1] - edges[0]
    features = Features(
        leads=np.empty((count, len(sequence.signal), LEAD_FEATURES), np.float32),
        timing=np.empty((count, TIMING_FEATURES), np.float32),
    )
    describe(sequence, edges, features)
    return features
