import numpy as np
import pytest

from fastecg.delineation.architecture import ARCHITECTURES
from fastecg.delineation.weights import SHIPPED, load_weights
from fastecg.kernels.auto import decoding, network
from fastecg.kernels.auto.features import CHANNELS
from fastecg.kernels.auto.window import LENGTH, MARGIN, ROW
from tests.reference import auto
from tests.support import STORED, callable_step, singles

run_network, decode = callable_step(network.run_network), callable_step(decoding.decode)


@pytest.mark.parametrize(("version", "file"), [(1, STORED / "0.1.0" / "delineator.npz"), (2, SHIPPED)], ids=["1", "2"])
def test_network_matches_plain_convolutions(version, file):
    model, architecture, random = load_weights(file).model, ARCHITECTURES[version], np.random.default_rng(0)
    length = LENGTH - architecture.first
    inputs = {
        "input": random.standard_normal((length, architecture.inputs)),
        "pooled": random.random((length // 2, 32)),
    }
    arena = np.zeros(model.places.end, np.float32)
    rows = arena[model.places.input :][: CHANNELS * ROW].reshape(CHANNELS, ROW)
    rows[: architecture.inputs, MARGIN + architecture.first : MARGIN + LENGTH] = inputs["input"].T
    arena[model.places.pooled :][: inputs["pooled"].size] = inputs["pooled"].ravel()
    run_network(model.layers, model.weights, arena)
    wanted = auto.network(architecture, np.load(file), inputs)
    for name, width in (("summary", 16), ("logits", 8), ("correction", 8)):
        found = arena[getattr(model.places, name) :][: len(wanted[name]) * width].reshape(-1, width)
        np.testing.assert_allclose(found[:, : wanted[name].shape[1]], wanted[name], rtol=1e-3, atol=1e-3)


def decoded(logits):
    marks, errors = np.empty((2, 8), np.float32)
    decode(singles(logits), singles(logits), 0.0, np.empty(LENGTH, np.float32), marks, errors)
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
