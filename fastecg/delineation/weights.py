"""The weights file of the default method, and its layout for the kernel."""

import functools
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastecg.delineation.architecture import LAYERS, WIDTHS
from fastecg.errors import InputError
from fastecg.io.atomic import replacing
from fastecg.kernels.jit import Floats
from fastecg.kernels.marking import Model
from fastecg.kernels.network import LAYER, OUTPUTS
from fastecg.kernels.simd import LANES
from fastecg.kernels.tracking import LENGTH

FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("weights.npz")
_MARK_BORROWING, _PRESENCE_BORROWING = 0.2, 0.7


class Trained(NamedTuple):
    model: Model
    interval_factors: Floats  # for each of the nine marks, the 90% half-width over the expected error


def save_weights(path: Path, parameters: Mapping[str, Floats], interval_factors: Floats) -> None:
    """`parameters` has "weights.NAME" as (outputs, taps * inputs) and "biases.NAME" for each layer."""
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, format_version=FORMAT_VERSION, interval_factors=interval_factors, **parameters)


def load_weights(path: Path) -> Trained:
    return _load(path, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=8)
def _load(path: Path, _modified: int) -> Trained:
    try:
        with np.load(path, allow_pickle=False) as file:
            version = int(file["format_version"])
            if version == FORMAT_VERSION:
                return Trained(_laid_out(file), file["interval_factors"].astype(np.float32).reshape(9))
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is not a fastecg weights file: {error}") from error
    raise InputError(f"{path} has format version {version}, but this fastecg reads version {FORMAT_VERSION}: upgrade it")


def _laid_out(parameters: Mapping[str, Floats]) -> Model:
    lengths = {"input": LENGTH}
    for layer in LAYERS:
        lengths[layer.name] = lengths[layer.source] // layer.stride * layer.unfold
    places, size = _arena_places(lengths)
    layers, weights = np.zeros(len(LAYERS), LAYER), []
    for index, layer in enumerate(LAYERS):
        inputs, outputs = WIDTHS[layer.source], layer.channels * layer.unfold
        matrix = parameters[f"weights.{layer.name}"].reshape(outputs, layer.taps * inputs)
        layers[index] = (
            places[layer.source] - layer.padding * inputs * LANES, places[layer.name], places.get(layer.skip, -1),
            sum(map(len, weights)), inputs, outputs, lengths[layer.name] // layer.unfold,
            layer.taps, layer.stride, layer.dilation, 0 if layer.rectified else -np.inf,
        )  # fmt: skip
        blocks = np.column_stack([parameters[f"biases.{layer.name}"], matrix]).reshape(-1, OUTPUTS, matrix.shape[1] + 1)
        weights.append(blocks.transpose(0, 2, 1).ravel())
    flat = np.concatenate(weights).astype(np.float32)
    return Model(layers, flat, size, places["input"], places["logits"], places["summary"], _MARK_BORROWING, _PRESENCE_BORROWING)


def _arena_places(lengths: Mapping[str, int]) -> tuple[dict[str, int], int]:
    """Where each activation starts. One that is no longer needed lends its room, so the arena fits the cache."""
    margin = LANES * max(layer.padding * WIDTHS[layer.source] for layer in LAYERS)
    last_use = {name: index for index, layer in enumerate(LAYERS) for name in (layer.source, layer.skip)}
    places: dict[str, int] = {}
    tenants: dict[int, str] = {}
    end = margin
    for index, (name, length) in enumerate(lengths.items(), start=-1):
        size = length * WIDTHS[name] * LANES
        vacant = [
            place
            for place, tenant in tenants.items()
            if last_use.get(tenant, len(LAYERS)) < index and lengths[tenant] * WIDTHS[tenant] * LANES == size
        ]
        places[name] = vacant[-1] if vacant else end
        tenants[places[name]] = name
        end += 0 if vacant else size + margin
    return places, end
