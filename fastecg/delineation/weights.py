"""The default method's weights, laid out for the kernel."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastecg.delineation.architecture import FUSING_LAYERS, LAYERS, WIDTHS
from fastecg.kernels.auto.decoding import LEARNT
from fastecg.kernels.auto.record import Model, Places
from fastecg.kernels.auto.tracking import LENGTH
from fastecg.kernels.base.jit import Floats
from fastecg.kernels.base.network import LAYER
from fastecg.kernels.base.simd import LANES
from fastecg.model.network_file import load_arrays, packed_layer

SHIPPED = Path(__file__).with_name("weights.npz")
_MARK_BORROWING, _PRESENCE_BORROWING = 0.12, 0.7
_ALL_LAYERS = LAYERS + FUSING_LAYERS


class Trained(NamedTuple):
    model: Model
    # The 90% half-width over the expected error: for one lead of few, one of many, and the fused answer.
    interval_factors: Floats  # (3, 9)


def load_weights(path: Path) -> Trained:
    return load_arrays(path, _laid_out)


def _laid_out(arrays: Mapping[str, Floats]) -> Trained:
    lengths = {"input": LENGTH, "pooled": LENGTH // 2}
    for layer in _ALL_LAYERS:
        lengths[layer.name] = lengths[layer.source] // layer.stride * layer.unfold
    places, layers, weights = _arena_places(lengths), np.zeros(len(_ALL_LAYERS), LAYER), list[Floats]()
    for index, layer in enumerate(_ALL_LAYERS):
        inputs, outputs = WIDTHS[layer.source], layer.channels * layer.unfold
        layers[index] = (
            places[layer.source] - layer.padding * inputs * LANES, places[layer.name], places.get(layer.skip, -1),
            sum(map(len, weights)), inputs, outputs, lengths[layer.name] // layer.unfold,
            layer.taps, layer.stride, layer.dilation, 0 if layer.rectified else -np.inf,
        )  # fmt: skip
        weights.append(packed_layer(arrays, layer.name, outputs, layer.taps * inputs))
    favours = np.array([np.exp(arrays["biases.first_lead"].reshape(LEARNT)), np.ones(LEARNT)], np.float32)
    model = Model(
        layers, len(LAYERS), np.concatenate(weights), favours, Places(*(places[name] for name in Places._fields)),
        _MARK_BORROWING, _PRESENCE_BORROWING,
    )  # fmt: skip
    return Trained(model, arrays["interval_factors"].astype(np.float32).reshape(3, 9))


def _arena_places(lengths: Mapping[str, int]) -> dict[str, int]:
    """Where each activation starts. One that is no longer needed lends its room, so the arena fits the cache."""
    margin = LANES * max(layer.padding * WIDTHS[layer.source] for layer in _ALL_LAYERS)
    last_use = {name: index for index, layer in enumerate(_ALL_LAYERS) for name in (layer.source, layer.skip)}
    last_use["pooled"] = len(_ALL_LAYERS)  # it gathers from one lead to the next
    size = {name: length * WIDTHS[name] * LANES for name, length in lengths.items()}
    places, tenants, end = {}, dict[int, str](), margin
    for index, name in enumerate(lengths, start=-2):
        vacant = [
            at
            for at, tenant in tenants.items()
            if last_use.get(tenant, len(lengths)) < index and size[tenant] == size[name]
        ]
        places[name] = vacant[-1] if vacant else end
        tenants[places[name]] = name
        end += 0 if vacant else size[name] + margin
    return places | {"end": end}
