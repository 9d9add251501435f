"""Train the detector's network: Muon for the hidden layers' weights, and Adam for the rest."""

import numpy as np

from fastecg.beats.network import LAYERS
from fastecg.beats.prepared import WORKING_FS
from fastecg.kernels.base.jit import Floats
from fastecg.kernels.beats.convolution import CHUNK
from training.detector.drawing import Random
from training.detector.examples import Example, Noise, with_noise
from training.detector.gradients import FRAMES, Gradients

_EXAMPLES_A_STEP = 16
_FIRST_HZ = (5, 9, 14, 21, 32, 55)  # each starts two bands, half a frame apart, as a pair of wavelets
_FILTER_RATE, _ADAM_RATE, _MUON_RATE = 2e-3, 6e-3, 1e-2
_DECAY = 0.02
_MOMENTUM, _SQUARES_MOMENTUM = 0.9, 0.99
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class Adam:
    def __init__(self) -> None:
        self._mean: Floats | float = 0.0
        self._square: Floats | float = 0.0
        self._steps = 0

    def direction(self, gradient: Floats) -> Floats:
        self._steps += 1
        self._mean = _MOMENTUM * self._mean + (1 - _MOMENTUM) * gradient
        self._square = _SQUARES_MOMENTUM * self._square + (1 - _SQUARES_MOMENTUM) * gradient**2
        return self._mean / (np.sqrt(self._square / (1 - _SQUARES_MOMENTUM**self._steps)) + 1e-9)


def _orthogonalised(matrix: Floats) -> Floats:
    """Nearly the closest matrix with orthogonal rows, with entries of about the size of Adam's steps."""
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(4):
        square = matrix @ matrix.T
        matrix = linear * matrix + (cubic * square + quintic * square @ square) @ matrix
    return 0.2 * matrix.shape[1] ** 0.5 * matrix


def _first_layers(random: Random) -> list[Floats]:
    layers = [random.standard_normal((layer.outputs, 1 + layer.taps * layer.inputs)) for layer in LAYERS]
    layers = [0.6 * rows / rows.shape[1] ** 0.5 for rows in layers]
    hertz, taps = np.repeat(_FIRST_HZ, 2)[:, None], layers[0].shape[1] - 1
    seconds = (np.arange(taps) - taps / 2 + np.resize([2, -2], hertz.shape)) / WORKING_FS
    taper = np.exp(-0.5 * (seconds / (0.35 / hertz).clip(0.008, 0.028)) ** 2)
    wavelets = np.vstack([taper * wave(2 * np.pi * hertz * seconds) for wave in (np.cos, np.sin)])
    layers[0] = np.pad(wavelets / np.linalg.norm(wavelets, axis=1, keepdims=True), ((0, 0), (1, 0)))
    layers[1][:, 0] = 0.3
    return [rows.astype(np.float32) for rows in layers]


def _level_errors(random: Random, batch: Example) -> Floats:
    """Factors on each chunk's level. Beside a change of gain or a burst of noise, that of an ECG is far off."""
    has_beats = (batch.beat[:, :2] == 1).any(axis=2, keepdims=True)
    far = has_beats * (random.random(has_beats.shape) < 0.08) * random.uniform(-2.5, 2.7, has_beats.shape)
    logs = far + random.normal(0, 0.2, far.shape) + random.normal(0, 0.06, (len(far), 2, FRAMES // CHUNK))
    return np.exp(logs, dtype=np.float32)


def train_network(examples: Example, noises: Noise, steps: int, seed: int) -> dict[str, Floats]:
    """Each layer's rows of a bias and weights, by its name."""
    random, gradients_of = np.random.default_rng(seed), Gradients()
    layers = _first_layers(random)
    adams, momenta = [Adam() for _ in layers], [np.zeros_like(rows[:, 1:]) for rows in layers]
    recent = np.zeros(4)
    for step in range(steps):
        batch = with_noise(random, examples, noises, random.integers(len(examples.signal), size=_EXAMPLES_A_STEP))
        losses, gradients = gradients_of(layers, batch, _level_errors(random, batch))
        pace = min((step + 1) / 100, 1, (1 - step / steps) / 0.7)
        for layer, rows, gradient, adam, momentum in zip(LAYERS, layers, gradients, adams, momenta, strict=True):
            change = (_ADAM_RATE if layer != LAYERS[0] else _FILTER_RATE) * adam.direction(gradient)
            if layer.rectified:
                momentum += gradient[:, 1:] - (1 - _MOMENTUM) * momentum
                direction = _orthogonalised(gradient[:, 1:] + _MOMENTUM * momentum)
                change[:, 1:] = _MUON_RATE * (direction + _DECAY * rows[:, 1:])
            rows -= pace * change
        layers[0][:, 0] = 0  # a bias here would make the unit matter
        layers[0] *= np.sqrt(len(layers[0])) / np.linalg.norm(layers[0])
        recent += (losses - recent) / min(step + 1, 500)
        if (step + 1) % (steps // 4) == 0:
            print(f"step {step + 1}: losses of beat, offset, unreadable and noisy {recent.round(4)}", flush=True)
    return {layer.name: rows for layer, rows in zip(LAYERS, layers, strict=True)}
