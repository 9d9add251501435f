"""The detector's learnt weights, laid out for its kernels. `scripts/train_detector.py` makes them."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fastecg.kernels.base.jit import Floats
from fastecg.kernels.beats.convolution import GROUP, LAYER
from fastecg.kernels.beats.evidence import BANDS, FRAME, OUTPUTS

WEIGHTS = Path(__file__).with_name("detector.npz")
WIDTH = 12  # channels of a hidden layer


class Layer(NamedTuple):
    name: str
    inputs: int
    outputs: int
    taps: int
    dilation: int = 1
    rectified: bool = True
    is_residual: bool = False


# An answer rests on 1.1 s each way.
LAYERS = (
    Layer("filters", FRAME, 2 * BANDS, taps=4, rectified=False),
    Layer("entry", BANDS, WIDTH, taps=3),
    *(Layer(f"context{dilation}", WIDTH, WIDTH, 3, dilation, is_residual=True) for dilation in (2, 4, 8, 16, 1)),
    Layer("answers", WIDTH, OUTPUTS, taps=1, rectified=False),
)


class Model(NamedTuple):
    layers: Any  # of `kernels.beats.convolution.LAYER`
    weights: Floats
    judge: Floats  # (FEATURES + 3, LANES) a row for each feature, then biases, output weights and the output's bias


def layer_table(sources: list[int], targets: list[int]) -> Any:
    """`LAYERS` for the kernel, with the first rows that each reads and writes."""
    table, weights = np.zeros(len(LAYERS), LAYER), 0
    for row, (layer, source, target) in enumerate(zip(LAYERS, sources, targets, strict=True)):
        skip, lowest = source if layer.is_residual else -1, 0 if layer.rectified else -np.inf
        table[row] = source, target, skip, weights, layer.inputs, layer.outputs, layer.taps, layer.dilation, lowest
        weights += layer.outputs * (layer.taps * layer.inputs + 1)
    return table


def packed(rows: Floats) -> Floats:
    """A layer's (outputs, 1 + taps * inputs) biases and weights, in the order that the kernel reads them."""
    return rows.reshape(-1, GROUP, rows.shape[1]).transpose(0, 2, 1).ravel()


def model_of(arrays: Mapping[str, Floats]) -> Model:
    """`arrays` has each layer's rows by its name, and "judge"."""
    # The bands replace the first filters. Later layers write to the rows after them and to theirs in turn.
    hidden = [FRAME + BANDS * (index % 2) for index in range(len(LAYERS))]
    weights = np.concatenate([packed(arrays[layer.name]) for layer in LAYERS], dtype=np.float32)
    return Model(layer_table([0, *hidden[:-1]], hidden), weights, arrays["judge"].astype(np.float32))


@functools.cache
def installed_model() -> Model:
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        return model_of(arrays)
