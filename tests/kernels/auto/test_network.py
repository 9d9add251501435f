import numpy as np
import pytest

from fastecg.delineation.architecture import ARCHITECTURES, Architecture, Layer
from fastecg.delineation.weights import SHIPPED, laid_out
from fastecg.kernels.auto import decoding, network
from fastecg.kernels.auto.features import CHANNELS
from fastecg.kernels.auto.window import LENGTH, MARGIN, ROW
from tests.reference import auto
from tests.support import STORED, callable_step, singles

run_network, decode = callable_step(network.run_network), callable_step(decoding.decode)


ODD_TABLE = Architecture(
    inputs=CHANNELS - 1,
    first=32,
    lead_layers=(
        Layer("fine1", "input", 21, 6, stride=2),
        Layer("middle", "fine1", 64, 4, stride=2, rectified=False),
        Layer("coarse1", "middle", 80, 4, stride=2),
        Layer("coarse2", "coarse1", 80, 5, dilation=9, skip="coarse1"),
        Layer("summary", "coarse2", 12, 1, rectified=False),
        Layer("fine4", "coarse2", 16, 3, unfold=4),
        Layer("logits", "fine4", 8, 3, unfold=2, rectified=False),
    ),
)


def drawn_weights(architecture, draw):
    arrays = {"format_version": 0, "biases.first_lead": np.zeros(8), "interval_factors": np.ones(27)}
    for layer in architecture.layers:
        outputs, inputs = layer.channels * layer.unfold, layer.taps * architecture.widths[layer.source]
        arrays[f"weights.{layer.name}"] = draw((outputs, inputs)) / np.sqrt(inputs)
        arrays[f"biases.{layer.name}"] = draw(outputs) / 10
    return arrays


def assert_network_matches_plain_convolutions(arrays, draw, size=1.0):
    model, architecture = laid_out(arrays).model, ARCHITECTURES[int(arrays["format_version"])]
    length = LENGTH - architecture.first
    inputs = {"input": size * draw((length, architecture.inputs)), "pooled": size * abs(draw((length // 2, 32)))}
    arena = np.zeros(model.places.end, np.float32)
    rows = arena[model.places.input :][: CHANNELS * ROW].reshape(CHANNELS, ROW)
    rows[: architecture.inputs, MARGIN + architecture.first : MARGIN + LENGTH] = inputs["input"].T
    arena[model.places.pooled :][: inputs["pooled"].size] = inputs["pooled"].ravel()
    for _ in range(2):  # nothing that the first run leaves may matter
        run_network(model.layers, model.weights, arena)
    wanted = auto.network(architecture, arrays, inputs)
    for name, width in (("summary", 16), ("logits", 8), ("correction", 8)):
        found = arena[getattr(model.places, name) :][: len(wanted[name]) * width].reshape(-1, width)
        tolerance = 2e-3 * abs(wanted[name]).max()
        np.testing.assert_allclose(found[:, : wanted[name].shape[1]], wanted[name], atol=tolerance)


@pytest.mark.parametrize("size", [0, 1, 1e9])
@pytest.mark.parametrize("file", [STORED / "0.1.0" / "delineator.npz", SHIPPED], ids=["0.1.0", "shipped"])
def test_network_matches_plain_convolutions_at_any_size_of_input(file, size):
    assert_network_matches_plain_convolutions(dict(np.load(file)), np.random.default_rng(0).standard_normal, size)


@pytest.mark.parametrize("draw", [np.random.default_rng(0).standard_normal, np.ones], ids=["random", "largest sums"])
def test_network_runs_any_table_without_overflow(draw, monkeypatch):
    monkeypatch.setitem(ARCHITECTURES, 0, ODD_TABLE)
    assert_network_matches_plain_convolutions(drawn_weights(ODD_TABLE, draw), draw)


def test_weights_that_are_not_finite_are_refused():
    arrays = dict(np.load(SHIPPED))
    arrays["weights.logits"][0, 0] = np.nan
    with pytest.raises(ValueError, match="logits has weights that are not finite"):
        laid_out(arrays)


def decoded(logits):
    marks, errors = np.empty((2, 8), np.float32)
    decode(singles(logits), singles(logits), np.zeros_like(marks), np.empty(LENGTH, np.float32), marks, errors)
    return marks, errors


def test_a_mark_is_the_centre_of_its_distribution_and_its_error_the_mean_deviation():
    centres = np.array([60.3, 66.5, 72.8, 85.2, 98.6, 110.1, 125.4, 137.7])
    marks, errors = decoded(-0.5 * ((np.arange(LENGTH) - centres[:, None]) / 1.5) ** 2)
    np.testing.assert_allclose(marks, centres, atol=0.08)
    np.testing.assert_allclose(errors, 1.5 * np.sqrt(2 / np.pi), rtol=0.05)


def test_a_mode_that_would_break_the_order_is_passed_over():
    centres = np.array([60, 66, 72, 85, 98, 110, 125, 137])
    logits = -0.5 * (np.arange(LENGTH) - centres[:, None]) ** 2
    logits[7, 105] = 3
    assert decoded(logits)[0][7] == pytest.approx(137, abs=0.01)
