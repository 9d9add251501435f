"""Statistics that neither a gap nor an artefact upsets."""

import numpy as np

from fastecg.waves import Values


def known_median(values: Values) -> Values:
    """The median along the first axis, without the NaN. Unlike NumPy's, it does not warn where nothing is known."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, count = np.sort(values, axis=0), np.count_nonzero(values == values, axis=0, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, middle, axis=0)[0] for middle in (np.maximum(count - 1, 0) // 2, count // 2)
    )
    return (low + high) / 2


def bridged(values: Values, known: np.ndarray) -> Values:
    """One lead, with straight lines across the samples that are not `known`. At least one must be."""
    return values if known.all() else np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
