import numba
import numpy as np
import pytest

import fastecg
from fastecg.denoising.weights import SHIPPED, laid_out
from fastecg.kernels.base.simd import LANES, store
from fastecg.kernels.denoise.features import FEATURES
from fastecg.kernels.denoise.network import LARGEST_FEATURE, OUTPUTS, TILE, new_arena, run_network
from fastecg.model.network_file import save_arrays
from tests.reference import denoise
from tests.support import ecg, singles


@numba.njit
def log_odds_of(network, features):
    found = np.empty((OUTPUTS, TILE * LANES), np.float32)
    outputs = run_network(network, features, 0, new_arena())
    for vector in range(TILE):
        for part in range(OUTPUTS):
            store(found[part], vector * LANES, outputs[vector][part])
    return found


def shipped_arrays():
    with np.load(SHIPPED) as file:
        return {name: file[name] for name in file if name != "format_version"}


@pytest.mark.parametrize(
    "change", [lambda values: values, lambda values: 50 * abs(values), lambda values: values * (values > 0.5)]
)
def test_no_weights_overflow_on_the_largest_features(change):
    arrays = {name: change(values) for name, values in shipped_arrays().items()}
    features = np.random.default_rng(0).uniform(-3, 3, (FEATURES, TILE * LANES))
    features[:, :24] = LARGEST_FEATURE * np.sign(arrays["weights.0"].T)
    wanted = denoise.log_odds(features, arrays)
    found = log_odds_of(laid_out(arrays), singles(features))
    np.testing.assert_allclose(found, wanted, atol=5e-4 * abs(wanted).max())


def test_weights_that_are_not_finite_are_refused(tmp_path):
    arrays = shipped_arrays()
    arrays["biases.1"][3] = np.nan
    save_arrays(tmp_path / "broken.npz", arrays)
    with pytest.raises(ValueError, match="not finite"):
        fastecg.denoise(ecg().signal, 250, method=fastecg.AutoDenoiser(tmp_path / "broken.npz"))
