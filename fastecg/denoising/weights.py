"""The default denoiser's file of weights, and their rounding to the 16 bits that its kernel multiplies."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastecg.kernels.base.integers import LARGEST_HALF, LARGEST_SUM, pack_pairs
from fastecg.kernels.base.jit import Doubles, Floats
from fastecg.kernels.denoise.features import FEATURES
from fastecg.kernels.denoise.network import (
    FEATURE_SCALE,
    FIRST_UNITS,
    OUTPUTS,
    SECOND_UNITS,
    TOGETHER,
    Network,
)

SHIPPED = Path(__file__).with_name("weights.npz")
WIDTHS = (FEATURES, FIRST_UNITS, SECOND_UNITS, 4)  # a file of format 1 has two outputs that are never used
_HEADROOM = 0.99  # for what rounding adds to a bound
_TINY = 1e-20  # in place of the bound of a unit whose weights are all 0


def laid_out(arrays: Mapping[str, Floats]) -> Network:
    """A file's arrays as the kernel takes them."""
    first, second, last = (_rows(arrays, index, *sizes) for index, sizes in enumerate(pairwise(WIDTHS)))
    first[:, 1:] /= FEATURE_SCALE
    largest = _largest_sums(first)
    hidden_scales = _HEADROOM * LARGEST_HALF / largest
    second[:, 1:] /= hidden_scales
    first_words, first_scales = _in_integers(first)
    second_words, second_scales = _in_integers(second)
    last[:, 1:] /= second_scales
    scales = (hidden_scales / first_scales).astype(np.float32)
    return Network(first_words, scales, second_words, np.ascontiguousarray(last[:OUTPUTS].T, np.float32))


def _rows(arrays: Mapping[str, Floats], index: int, inputs: int, units: int) -> Doubles:
    """(units, 1 + inputs): each unit's bias, then its weights."""
    rows = np.column_stack([arrays[f"biases.{index}"], arrays[f"weights.{index}"].reshape(units, inputs)])
    if not np.isfinite(rows).all():
        raise ValueError(f"layer {index} holds a value that is not finite")
    return rows.astype(np.float64)


def _largest_sums(rows: Doubles) -> Doubles:
    """How far from 0 each unit's sum can lie, with any inputs of 16 bits."""
    return abs(rows[:, 0]) + LARGEST_HALF * abs(rows[:, 1:]).sum(axis=1) + _TINY


def _in_integers(rows: Doubles) -> tuple[NDArray[np.int32], Doubles]:
    """A layer of `Network`, and what each unit's sum is multiplied by in it."""
    scales = _HEADROOM * np.minimum(
        LARGEST_SUM / _largest_sums(rows), LARGEST_HALF / (abs(rows[:, 1:]).max(axis=1) + _TINY)
    )
    scaled = rows * scales[:, None]
    words = np.column_stack([np.rint(scaled[:, 0]).astype(np.int32), pack_pairs(scaled[:, 1::2], scaled[:, 2::2])])
    return np.ascontiguousarray(words.reshape(-1, TOGETHER, words.shape[1]).swapaxes(1, 2)), scales
