"""The loss of the detector's network and its gradient, on the product's own kernels.

The network is so small that PyTorch spends six times as long on it, nearly all in overhead.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

from fastecg.beats.network import LAYERS, layer_table, packed
from fastecg.kernels.base.fastmath import exp, log
from fastecg.kernels.base.jit import Floats, step
from fastecg.kernels.base.simd import LANES, Lanes, load, maximum, minimum, splat, store, total, where
from fastecg.kernels.beats.convolution import CHUNK, MARGIN, convolve
from fastecg.kernels.beats.evidence import (
    BANDS,
    BEAT,
    FLOOR,
    FRAME,
    LOG_GAIN,
    LOG_SHIFT,
    OFFSET,
    TRUST,
    UNREADABLE,
    add_pairs,
    compress,
    split_steps,
    usual_peak,
)
from fastecg.kernels.signal.windows import known_or
from training.detector.drawing import SAMPLES
from training.detector.examples import Example

FRAMES = SAMPLES // FRAME
_PITCH = FRAMES + 3 * MARGIN
_ROWS = 256  # of activations. Their gradients take as many after them
_MASKED = 2 * _ROWS  # the first of the rows that hold a layer's gradient before its cut-off
_BEAT_WEIGHT, _FOUND_BEAT_WEIGHT = 10.0, 2.0
_OFFSET_WEIGHT, _OFFSET_KNEE = 0.6, 0.2
_UNREADABLE_WEIGHT, _NOISY_WEIGHT = 0.4, 1.5


class Pass(NamedTuple):
    layers: Any
    weights: Floats


@step
def _cross_entropy(odds: Lanes, truth: Lanes, weight: Lanes) -> tuple[Lanes, Lanes]:
    """The loss and its slope. Both are 0 where the truth is NaN."""
    loss = maximum(odds, 0) - odds * truth + log(1 + exp(-abs(odds)))
    return known_or(weight * loss, 0), known_or(weight * (1 / (1 + exp(-odds)) - truth), 0)


@step
def _frame_loss(row: int, answer: Lanes, batch: Example, index: int, lead: int, frame: int) -> tuple[Lanes, Lanes]:
    at = (3 * index + lead) * FRAMES + frame
    beat = load(batch.beat, at)
    if row == BEAT:
        return _cross_entropy(answer, beat, _BEAT_WEIGHT * (1 + (_FOUND_BEAT_WEIGHT - 1) * beat))
    if row == UNREADABLE:
        return _cross_entropy(answer, load(batch.unreadable, at), splat(_UNREADABLE_WEIGHT))
    error = where(beat == 0, 0, known_or(answer - load(batch.offset, index * FRAMES + frame), 0))
    slope = minimum(maximum(error / _OFFSET_KNEE, -1), 1)
    return _OFFSET_WEIGHT * slope * (error - 0.5 * _OFFSET_KNEE * slope), _OFFSET_WEIGHT * slope


@step
def _loss(arenas: Floats, answers: int, batch: Example, index: int, losses: Floats) -> None:
    """Add to `losses`, and set the gradients of both leads' answers. The third row is their mean by trust."""
    other, slopes = arenas[0].size, _ROWS * _PITCH
    for frame in range(0, FRAMES, LANES):
        trust = (answers + TRUST) * _PITCH + MARGIN + frame
        share, share_slope = 1 / (1 + exp(load(arenas, other + trust) - load(arenas, trust))), splat(0)
        for row in (BEAT, OFFSET, UNREADABLE):
            at = (answers + row) * _PITCH + MARGIN + frame
            apart = load(arenas, at) - load(arenas, other + at)
            pulled = splat(0)
            for lead in (2, 0, 1):
                answer = load(arenas, other + at) + (share if lead == 2 else splat(1 - lead)) * apart
                loss, slope = _frame_loss(row, answer, batch, index, lead, frame)
                losses[row] += total(loss)
                if lead == 2:
                    pulled = slope
                else:
                    store(arenas, lead * other + slopes + at, slope + pulled * (1 - share if lead else share))
            share_slope += pulled * apart * share * (1 - share)
        store(arenas, slopes + trust, share_slope)
        store(arenas, other + slopes + trust, -share_slope)
    for lead in range(2):  # a noisy record is so as a whole, not in every frame
        at, mean = lead * other + (answers + UNREADABLE) * _PITCH + MARGIN, splat(0)
        for frame in range(at, at + FRAMES, LANES):
            mean += load(arenas, frame) / FRAMES
        loss, slope = _cross_entropy(splat(total(mean)), splat(batch.noisy[index, lead]), splat(_NOISY_WEIGHT))
        for frame in range(slopes + at, slopes + at + FRAMES, LANES):
            store(arenas, frame, load(arenas, frame) + slope)
            losses[TRUST] += total(loss)


@step
def _add_weight_slopes(layer: Any, arena: Floats, gradient: Floats) -> None:
    """Mask the gradient of a layer's outputs by its cut-off, and add that of its rows of biases and weights."""
    columns = layer.taps * layer.inputs + 1
    for output in range(layer.outputs):
        bias = splat(0)
        for at in range(output * _PITCH + MARGIN, output * _PITCH + MARGIN + FRAMES, LANES):
            before = load(arena, layer.skip * _PITCH + at) if layer.skip >= 0 else splat(layer.lowest)
            slope = load(arena, (_ROWS + layer.target) * _PITCH + at)
            slope = where(load(arena, layer.target * _PITCH + at) > before, slope, 0)
            store(arena, _MASKED * _PITCH + at, slope)
            bias += slope
        gradient[layer.weights + output * columns] += total(bias)
    for output in range(0, layer.outputs, 4):
        masked = (_MASKED + output) * _PITCH + MARGIN
        for column in range(columns - 1):
            tap, row = divmod(column, layer.inputs)
            source = (layer.source + row) * _PITCH + MARGIN + (tap - (layer.taps - 1) // 2) * layer.dilation
            a = b = c = d = splat(0)
            for frame in range(0, FRAMES, LANES):
                value = load(arena, source + frame)
                a += value * load(arena, masked + frame)
                b += value * load(arena, masked + _PITCH + frame)
                c += value * load(arena, masked + 2 * _PITCH + frame)
                d += value * load(arena, masked + 3 * _PITCH + frame)
            at = layer.weights + output * columns + 1 + column
            gradient[at] += total(a)
            gradient[at + columns] += total(b)
            gradient[at + 2 * columns] += total(c)
            gradient[at + 3 * columns] += total(d)


@step
def _through_bands(arena: Floats, filtered: int, bands: int, levels: Floats) -> None:
    """From the gradient of the compressed bands to that of the filters' outputs. The level counts as a constant."""
    for band in range(BANDS):
        for frame in range(0, FRAMES, LANES):
            at = band * _PITCH + MARGIN + frame
            slope = load(arena, (_ROWS + bands) * _PITCH + at) * (LOG_GAIN / (FLOOR * levels[frame // CHUNK]))
            slope *= exp((load(arena, bands * _PITCH + at) + LOG_SHIFT) * (-1 / LOG_GAIN))
            for row in (filtered, filtered + BANDS):
                output = load(arena, row * _PITCH + at)
                store(arena, (_ROWS + row) * _PITCH + at, where(output > 0, slope, where(output < 0, -slope, 0)))


@numba.njit(error_model="numpy")
def _run(
    batch: Example, level_errors: Floats, forward: Pass, backward: Pass, arenas: Floats, gradient: Floats
) -> Floats:
    window, loudness = np.empty(CHUNK * FRAME + LANES, np.float32), np.empty(FRAMES, np.float32)
    peaks, levels = np.zeros(2 * LANES, np.float32), np.empty((2, FRAMES // CHUNK), np.float32)
    layers, losses = forward.layers, np.zeros(4, np.float32)
    filtered, bands = layers[0].target, layers[1].source
    for index in range(len(batch.signal)):
        for lead in range(2):
            split_steps(batch.signal[index, lead], 0, FRAMES, arenas[lead], window)
            for depth in range(len(layers)):
                convolve(layers[depth], forward.weights, arenas[lead], FRAMES)
                if depth == 0:
                    add_pairs(arenas[lead], filtered, bands, FRAMES, loudness, peaks)
                    for chunk in range(FRAMES // CHUNK):
                        levels[lead, chunk] = (
                            usual_peak(peaks, chunk, FRAMES // CHUNK) * level_errors[index, lead, chunk]
                        )
                        compress(arenas[lead], bands, chunk, levels[lead, chunk])
        _loss(arenas, layers[len(layers) - 1].target, batch, index, losses)
        for lead in range(2):
            for depth in range(len(layers) - 1, -1, -1):
                if depth == 0:
                    _through_bands(arenas[lead], filtered, bands, levels[lead])
                _add_weight_slopes(layers[depth], arenas[lead], gradient)
                if depth:
                    convolve(backward.layers[depth], backward.weights, arenas[lead], FRAMES)
    return losses


class Gradients:
    """Every layer has rows of its own here, since the way back needs them all."""

    def __init__(self) -> None:
        targets = np.cumsum([FRAME, 3 * BANDS, *(layer.outputs for layer in LAYERS[1:-1])]).tolist()
        self._forward = layer_table([0, FRAME + 2 * BANDS, *targets[1:-1]], targets)
        self._arenas = np.zeros((2, _MASKED + 2 * BANDS + 1, _PITCH), np.float32)
        back = self._backward = self._forward.copy()
        back["inputs"], back["outputs"] = self._forward["outputs"], self._forward["inputs"]
        back["source"], back["target"], back["lowest"] = _MASKED, _ROWS + self._forward["source"], -np.inf
        back["skip"] = np.where(back["skip"] >= 0, _ROWS + self._forward["target"], -1)
        sizes = back["outputs"] * (back["taps"] * back["inputs"] + 1)
        back["weights"] = np.cumsum(sizes) - sizes

    def __call__(self, layers: list[Floats], batch: Example, level_errors: Floats) -> tuple[Floats, list[Floats]]:
        """Each part of the mean loss, and the gradient of their sum for each layer's rows."""
        mirrored = [np.zeros((layer.inputs, 1 + layer.taps * layer.outputs), np.float32) for layer in LAYERS]
        for layer, rows, mirror in zip(LAYERS, layers, mirrored, strict=True):
            mirror[:, 1:] = rows[:, 1:].reshape(layer.outputs, layer.taps, -1)[:, ::-1].T.reshape(layer.inputs, -1)
        forward = Pass(self._forward, np.concatenate([packed(rows) for rows in layers]))
        backward = Pass(self._backward, np.concatenate([packed(rows) for rows in mirrored]))
        gradient = np.zeros_like(forward.weights)
        losses = _run(batch, level_errors, forward, backward, self._arenas, gradient)
        parts = np.split(gradient / batch.beat.size, self._forward["weights"][1:])
        return losses / batch.beat.size, [part.reshape(rows.shape) for part, rows in zip(parts, layers, strict=True)]
