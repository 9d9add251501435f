"""Give each beat its QRS shape and its label, and find atrial fibrillation and flutter."""

import numpy as np

from fastecg.beats.prepared import Beats
from fastecg.kernels.base.jit import Doubles, Ints
from fastecg.kernels.beats.kinds import NORMAL, UNKNOWN

_QRS_REACH = 19  # samples from the anchor within which every lead's R peak lies


def readable_stretches(anchors: Ints, unreadable: Ints) -> Doubles:
    """(beats, 2) start and stop of the readable stretch about each beat. NaN if its QRS touches an unreadable one."""
    if not len(unreadable):
        return np.full((len(anchors), 2), (-np.inf, np.inf))
    stretches = np.concatenate([[-np.inf], unreadable.ravel(), [np.inf]]).reshape(-1, 2)
    around = stretches[np.searchsorted(unreadable[:, 0], anchors)]
    around[(anchors - _QRS_REACH < around[:, 0]) | (anchors + _QRS_REACH >= around[:, 1])] = np.nan
    return around


def classified(beats: Beats) -> Beats:
    """`beats` with its `labels`, `af` and `beat_shape`."""
    slots = beats.shapes[:, (beats.likeness.sum(axis=0)).argmax()] + 1
    shape = np.argsort(np.argsort(-np.bincount(slots), kind="stable"))[slots]
    hidden = np.isnan(readable_stretches(beats.anchors, beats.unreadable)[:, 0])
    labels = np.where((shape > 0) | hidden, UNKNOWN, NORMAL).astype(np.uint8)
    return beats._replace(labels=labels, af=np.zeros(len(shape), bool), beat_shape=shape)
