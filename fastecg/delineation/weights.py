"""The default method's weights, laid out for the kernel."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastecg.delineation.architecture import ARCHITECTURES, Architecture, Layer
from fastecg.kernels.auto.decoding import LEARNT
from fastecg.kernels.auto.features import CHANNELS
from fastecg.kernels.auto.marking import Model, Places
from fastecg.kernels.auto.network import LAYER, POSITIONS
from fastecg.kernels.auto.pooling import GATE, TRUST
from fastecg.kernels.auto.window import LENGTH, MARGIN, ROW
from fastecg.kernels.base.jit import Floats, pieces
from fastecg.kernels.base.simd import LANES
from fastecg.model.network_file import load_arrays

SHIPPED = Path(__file__).with_name("weights.npz")
# Chosen on the cross-validation. More would bring a lead nearer to marks that are set for all leads at once, as in
# QTDB, and further from those set lead by lead, as in LUDB.
_MARK_BORROWING, _ODDS_BORROWING = 0.3, 0.7


class Trained(NamedTuple):
    model: Model
    # The 90% half-width over the expected error: for one lead of few, one of many, and the fused answer.
    interval_factors: Floats  # (3, 9)


def load_weights(path: Path) -> Trained:
    return load_arrays(path, laid_out, newest=max(ARCHITECTURES))


def laid_out(arrays: Mapping[str, Floats]) -> Trained:
    """From the arrays of a weights file of any format."""
    architecture = ARCHITECTURES[int(arrays["format_version"])]
    lengths, widths = _lengths(architecture), _padded_widths(architecture)
    places = _arena_places(architecture, lengths, widths)
    layers, weights = np.zeros(len(architecture.layers), LAYER), list[Floats]()
    for row, layer in zip(layers, architecture.layers, strict=True):
        # The input is (channels, positions), as the features are made. The rest are (positions, channels).
        hop, row["input_hop"] = (1, ROW) if layer.source == "input" else (widths[layer.source], 1)
        start = MARGIN + architecture.first if layer.source == "input" else 0
        row["source"] = places[layer.source] + start - layer.padding * hop
        row["target"], row["skip"] = places[layer.name], places.get(layer.skip, -1)
        row["position_hop"], row["tap_hop"] = layer.stride * hop, layer.dilation * hop
        row["inputs"], row["outputs"] = architecture.widths[layer.source], widths[layer.name] * layer.unfold
        row["positions"], row["taps"] = lengths[layer.name] // layer.unfold, layer.taps
        row["lowest"] = 0 if layer.rectified else -np.inf
        row["weights"] = sum(map(len, weights))
        weights.append(_packed(arrays, layer, layer.taps * row["inputs"], widths[layer.name]))
    favours = np.ones((2, LANES), np.float32)
    favours[0, TRUST:GATE] = np.exp(arrays["biases.first_lead"].reshape(LEARNT))
    named = Places(*(places["fine4" if name == "features" else name] for name in Places._fields))
    model = Model(
        layers,
        len(architecture.lead_layers),
        np.concatenate(weights),
        named,
        architecture.first,
        favours,
        _MARK_BORROWING,
        _ODDS_BORROWING,
    )
    return Trained(model, arrays["interval_factors"].astype(np.float32).reshape(3, 9))


def _lengths(architecture: Architecture) -> dict[str, int]:
    lengths = {"input": LENGTH - architecture.first, "pooled": (LENGTH - architecture.first) // 2}
    for layer in architecture.layers:
        lengths[layer.name] = lengths[layer.source] // layer.stride * layer.unfold
    return lengths


def _padded_widths(architecture: Architecture) -> dict[str, int]:
    """The channels that each activation has room for, so that a layer's outputs are whole lanes."""
    return architecture.widths | {
        layer.name: layer.channels if layer.channels == LEARNT else pieces(layer.channels, LANES) * LANES
        for layer in architecture.layers
    }


def _packed(arrays: Mapping[str, Floats], layer: Layer, inputs: int, width: int) -> Floats:
    """One layer in the order that the kernel reads it."""
    weights = arrays[f"weights.{layer.name}"].reshape(layer.channels * layer.unfold, inputs)
    rows = np.zeros((layer.unfold, width, 1 + inputs), np.float32)
    rows[:, : layer.channels] = np.column_stack([arrays[f"biases.{layer.name}"], weights]).reshape(
        layer.unfold, layer.channels, -1
    )
    return rows.reshape(-1, LANES, 1 + inputs).transpose(0, 2, 1).ravel()


def _arena_places(architecture: Architecture, lengths: Mapping[str, int], widths: Mapping[str, int]) -> dict[str, int]:
    """Where each activation starts. The zeros after it also cover the positions that the kernel computes in vain."""
    reach = max(layer.padding + POSITIONS for layer in architecture.layers)
    margin = reach * max(widths.values())
    places, end = {}, margin
    for name, length in lengths.items():
        places[name] = end
        end += margin + (CHANNELS * ROW if name == "input" else length * widths[name])
    return places | {"end": end}
