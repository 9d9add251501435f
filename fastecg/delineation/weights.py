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
from fastecg.kernels.base.aligned import aligned_array
from fastecg.kernels.base.integers import LARGEST_HALF, LARGEST_SUM, Words, pack_pairs
from fastecg.kernels.base.jit import Doubles, Floats, pieces
from fastecg.kernels.base.simd import LANES
from fastecg.model.network_file import load_arrays

SHIPPED = Path(__file__).with_name("weights.npz")
# Chosen on the cross-validation. More would bring a lead nearer to marks that are set for all leads at once, as in
# QTDB, and further from its own waves. The P onset and the peaks gain most: one lead often offers two places for them.
_MARK_BORROWING = np.array([1.2, 0.6, 0.3, 0.3, 0.3, 0.3, 0.7, 0.3], np.float32)
_ODDS_BORROWING = 0.7
_LEAST_UNIT = 1e-15  # for a channel whose weights are all 0


class Trained(NamedTuple):
    model: Model
    # The 90% half-width over the expected error: for one lead of few, one of many, and the fused answer.
    interval_factors: Floats  # (3, 9)


class _Arena(NamedTuple):
    """For each activation, by name."""

    lengths: dict[str, int]
    widths: dict[str, int]  # the channels that it has room for, so that a layer's outputs are whole lanes
    places: dict[str, int]  # where it starts


def load_weights(path: Path) -> Trained:
    return load_arrays(path, laid_out, newest=max(ARCHITECTURES))


def laid_out(arrays: Mapping[str, Floats]) -> Trained:
    """From the arrays of a weights file of any format."""
    architecture = ARCHITECTURES[int(arrays["format_version"])]
    arena = _arena_of(architecture)
    layers = np.array([_described(layer, architecture, arena) for layer in architecture.layers])
    packed = [_packed(arrays, layer, architecture, arena.widths[layer.name]) for layer in architecture.layers]
    layers["weights"] = np.cumsum([0, *map(len, packed[:-1])])
    weights = aligned_array(sum(map(len, packed)))
    np.concatenate(packed, out=weights.view(np.int32))
    favours = np.ones((2, LANES), np.float32)
    favours[0, TRUST:GATE] = np.exp(arrays["biases.first_lead"].reshape(LEARNT))
    places = arena.places | {"features": arena.places[architecture.features]}
    model = Model(
        layers=layers,
        lead_layers=len(architecture.lead_layers),
        weights=weights,
        places=Places(*(places[name] for name in Places._fields)),
        first=architecture.first,
        favours=favours,
        mark_borrowing=_MARK_BORROWING,
        odds_borrowing=_ODDS_BORROWING,
    )
    return Trained(model, arrays["interval_factors"].astype(np.float32).reshape(3, 9))


def _arena_of(architecture: Architecture) -> _Arena:
    lengths = {"input": LENGTH - architecture.first, "pooled": (LENGTH - architecture.first) // 2}
    widths = architecture.widths
    for layer in architecture.layers:
        lengths[layer.name] = lengths[layer.source] // layer.stride * layer.unfold
        if layer.channels != LEARNT:  # two positions of logits fill the lanes
            widths[layer.name] = pieces(layer.channels, LANES) * LANES
    sizes = {name: CHANNELS * ROW if name == "input" else length * widths[name] for name, length in lengths.items()}
    # The zeros after an activation also cover what the kernel reads in vain, to fill its lanes.
    margin = max(ROW, *((layer.padding + 2) * widths[layer.source] for layer in architecture.layers))
    margin = pieces(margin, LANES) * LANES
    sizes["pairs"] = max(sizes.values()) + POSITIONS * max(widths.values())
    places, end = {}, margin
    for name, size in sizes.items():
        places[name] = end
        end += size + margin
    return _Arena(lengths, widths, places | {"end": end})


def _described(layer: Layer, architecture: Architecture, arena: _Arena) -> np.ndarray:
    """The layer as a LAYER, but for the place of its weights."""
    row = np.zeros((), LAYER)
    row["pairs"] = arena.places["pairs"]
    row["target"] = arena.places[layer.name]
    row["skip"] = arena.places.get(layer.skip, -1)
    row["positions"] = arena.lengths[layer.name] // layer.unfold
    row["taps"] = layer.taps
    row["inputs"] = pieces(architecture.widths[layer.source], 2)
    row["outputs"] = arena.widths[layer.name] * layer.unfold
    row["lowest"] = 0 if layer.rectified else -np.inf
    if layer.source == "input":  # it is (channels, positions), as the features are made
        hop = 1
        row["source"] = arena.places["input"]
        row["span"] = 2 * row["inputs"] * ROW
        row["row"] = row["input_hop"] = ROW
        row["first"] = MARGIN + architecture.first - layer.padding
    else:
        width = arena.widths[layer.source]
        hop = width // 2
        row["source"] = arena.places[layer.source] - layer.padding * width
        row["span"] = (arena.lengths[layer.source] + 2 * layer.padding) * width
        row["input_hop"] = 1
        if layer.dilation == 1 and row["inputs"] == hop:  # the taps' inputs adjoin, and one loop is faster
            row["inputs"] *= layer.taps
            row["taps"] = 1
    row["position_hop"] = layer.stride * hop
    row["tap_hop"] = layer.dilation * hop
    return row


def _packed(arrays: Mapping[str, Floats], layer: Layer, architecture: Architecture, width: int) -> Words:
    """One layer's weights as the kernel reads them. `width` is the room for its channels."""
    inputs = architecture.widths[layer.source]
    weights = np.zeros((layer.unfold, width, layer.taps, inputs + inputs % 2))
    biases = np.zeros((layer.unfold, width), np.float32)
    shape = (layer.unfold, layer.channels)
    weights[:, : layer.channels, :, :inputs] = arrays[f"weights.{layer.name}"].reshape(*shape, layer.taps, inputs)
    biases[:, : layer.channels] = arrays[f"biases.{layer.name}"].reshape(shape)
    if not (np.isfinite(weights).all() and np.isfinite(biases).all()):
        raise ValueError(f"layer {layer.name} has weights that are not finite")
    by_output = weights.reshape(biases.size, -1)
    units = _units(by_output, any(other.name == layer.source and other.rectified for other in architecture.layers))
    whole = by_output / units[:, None]
    head = np.column_stack([units, biases.ravel()]).view(np.int32)
    rows = np.column_stack([head, pack_pairs(whole[:, ::2], whole[:, 1::2])])
    return rows.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1).ravel()


def _units(weights: Doubles, is_source_rectified: bool) -> Floats:
    """For each row of (outputs, inputs), the finest step at which no weight and no sum can overflow."""
    upward, downward = weights.clip(min=0).sum(axis=1), -weights.clip(max=0).sum(axis=1)
    furthest = np.maximum(upward, downward) if is_source_rectified else upward + downward
    room = LARGEST_SUM // LARGEST_HALF - weights.shape[1]  # rounding adds less than 1 to each weight
    units = np.maximum(furthest / room, abs(weights).max(axis=1) / (LARGEST_HALF - 1))
    return units.clip(min=_LEAST_UNIT).astype(np.float32)
