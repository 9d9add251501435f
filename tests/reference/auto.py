"""The default delineator's tracker and network."""

import numpy as np

from fastecg.delineation.architecture import WIDTHS
from tests.reference.common import smoothed


def track(beats, drift, own):
    """The smoothed waveforms of beats of one shape, by a scalar-variance Kalman filter."""
    mean, variance, usual = beats[0], 1.0, None
    steps = [(mean, np.eye(1), mean, np.eye(1), np.eye(1))]
    for beat in beats[1:]:
        power = np.sum((beat - mean)[own] ** 2)
        usual, predicted, before = usual or power, variance + drift, mean
        gain = predicted / (predicted + max(power / usual, 0.5))
        mean, variance, usual = (
            mean + gain * (beat - mean),
            (1 - gain) * predicted,
            0.8 * usual + 0.2 * min(power, 3 * usual),
        )
        steps.append((mean, np.full((1, 1), variance), before, np.full((1, 1), predicted), np.eye(1)))
    means, variances, predicted, *rest = zip(*steps, strict=True)
    return smoothed(np.array(means)[:, None], variances, np.array(predicted)[:, None], *rest)[:, 0]


def network(layers, arrays, values):
    """`values` maps the first layer's source to (positions, channels). Returns it with every activation added."""
    for layer in layers:
        source = np.pad(values[layer.source], ((layer.padding, layer.padding), (0, 0)))
        weights = arrays[f"weights.{layer.name}"].reshape(-1, layer.taps, WIDTHS[layer.source])
        places = layer.stride * np.arange(len(values[layer.source]) // layer.stride)[
            :, None
        ] + layer.dilation * np.arange(layer.taps)
        out = (np.einsum("pti,oti->po", source[places], weights) + arrays[f"biases.{layer.name}"]).reshape(
            -1, layer.channels
        )
        out = out + values.get(layer.skip, 0)
        values[layer.name] = np.maximum(out, 0) if layer.rectified else out
    return values
