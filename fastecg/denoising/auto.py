"""The default denoiser: each beat's template from its neighbours, plus what the noise leaves of its own detail."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from fastecg.denoising.protocol import Noisy
from fastecg.denoising.separation import pieces_of
from fastecg.kernels.base.jit import Floats
from fastecg.kernels.base.network import LAYER
from fastecg.kernels.base.simd import LANES
from fastecg.kernels.denoise.bands import FEATURES, TILE, Gains, apply_gains, synthesise
from fastecg.model.network_file import load_arrays, packed_layer

SHIPPED = Path(__file__).with_name("weights.npz")
WIDTHS = (FEATURES, 24, 20, 4)  # two outputs are used: the log-odds of the residual's gain and of the template's


@dataclass(frozen=True)
class AutoDenoiser:
    """`denoise(method="auto")`.

    Attributes:
        weights: A file written by `scripts/train.py`, in place of the shipped one.
    """

    weights: str | os.PathLike[str] | None = None

    def clean(self, noisy: Noisy, seed: int) -> Floats:
        gains, out = load_arrays(Path(self.weights or SHIPPED), _laid_out), np.zeros_like(noisy.signal)
        for piece in pieces_of(noisy):
            where = piece.lead, slice(piece.start, piece.start + len(piece.fade))
            if piece.bands is None:
                out[where] += piece.fade * noisy.signal[where]
                continue
            cleaned, row = np.empty_like(piece.bands.coefficients[0]), np.empty_like(piece.bands.context[0])
            apply_gains(piece.bands, gains, cleaned)
            synthesise(cleaned, row)
            out[where] += piece.fade * (piece.level + piece.scale * row[piece.inside])
        return out


def _laid_out(arrays: Mapping[str, Floats]) -> Gains:
    layers, weights, place = np.zeros(len(WIDTHS) - 1, LAYER), list[Floats](), 0
    for index, (inputs, outputs) in enumerate(pairwise(WIDTHS)):
        target, lowest = place + TILE * inputs * LANES, 0 if index < len(layers) - 1 else -np.inf
        layers[index] = (place, target, -1, sum(map(len, weights)), inputs, outputs, TILE, 1, 1, 1, lowest)
        weights.append(packed_layer(arrays, str(index), outputs, inputs))
        place = target
    return Gains(layers, np.concatenate(weights), place + TILE * WIDTHS[-1] * LANES, place)
