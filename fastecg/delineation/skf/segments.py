"""The stretch of a mean beat that belongs to each of the switching filter's modes."""

import numpy as np

from fastecg.kernels.base.jit import Doubles, Floats, Ints
from fastecg.kernels.model.beat_windows import PHASES, ZERO
from fastecg.kernels.skf.parameters import MODES, SWITCH_MARKS

_STEPS = np.arange(MODES + 1)


def mode_edges(marks: Floats, first: Doubles, stop: Doubles) -> Ints:
    """(groups, MODES + 1) rising indices into a mean beat: mode j has those from edge j to edge j + 1."""
    edges = np.rint(np.column_stack([first, marks[:, SWITCH_MARKS], stop])).astype(np.int64) + ZERO
    return np.maximum.accumulate((edges - _STEPS).clip(0, PHASES - 1 - MODES), axis=1) + _STEPS


def mode_means(values: Floats, edges: Ints) -> Doubles:
    """(groups, MODES): the mean of `values` (groups, PHASES) in each mode."""
    flat_edges = edges + PHASES * np.arange(len(edges))[:, None]
    sums = np.add.reduceat(values.ravel(), flat_edges.ravel()) if len(edges) else np.empty(0)
    return sums.reshape(edges.shape)[:, :-1] / np.diff(edges)
