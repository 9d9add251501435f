"""The detector's network and its path through readable and unreadable, in plain NumPy."""

import itertools

import numpy as np

from fastecg.beats.network import LAYERS
from fastecg.kernels.beats.convolution import CHUNK
from fastecg.kernels.beats.evidence import BANDS, FLOOR, FRAME, LOG_GAIN, LOG_SHIFT, TRUST


def convolved(values, rows, layer):
    """`values` is (frames, channels)."""
    padded = np.pad(values, ((layer.dilation * ((layer.taps - 1) // 2), layer.dilation * (layer.taps // 2)), (0, 0)))
    taps = np.hstack([padded[tap * layer.dilation :][: len(values)] for tap in range(layer.taps)])
    out = taps @ rows[:, 1:].T + rows[:, 0]
    return (out.clip(min=0) if layer.rectified else out) + (values if layer.is_residual else 0)


def answers(lead, arrays):
    """(frames, outputs) for a lead of whole chunks that is short enough to have one level."""
    steps = np.diff(np.pad(lead.astype(float), (FRAME // 2, 0), "edge"))[: len(lead)].reshape(-1, FRAME)
    filtered = abs(convolved(steps, arrays[LAYERS[0].name], LAYERS[0]))
    bands = filtered[:, :BANDS] + filtered[:, BANDS:]
    level = np.quantile(bands.sum(axis=1).reshape(-1, CHUNK).max(axis=1), 0.5, method="lower")
    values = LOG_GAIN * np.log1p(bands / (FLOOR * level)) - LOG_SHIFT
    for layer in LAYERS[1:]:
        values = convolved(values, arrays[layer.name], layer)
    return values


def evidence(leads, arrays):
    """The mean of the leads' answers by their trust: (outputs before the trust, frames)."""
    each = np.array([answers(lead, arrays) for lead in leads])
    trust = np.exp(each[..., TRUST:])
    return ((trust * each[..., :TRUST]).sum(axis=0) / trust.sum(axis=0)).T


def best_states(odds, switch):
    """Of all paths, the one with the greatest sum of `odds` where it is true, less `switch` for each change."""
    paths = np.array(list(itertools.product([False, True], repeat=len(odds))))
    return paths[np.argmax(paths @ odds - switch * np.diff(paths).sum(axis=1))]
