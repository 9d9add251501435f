import numba
import numpy as np
import pytest

from fastecg.kernels.base.random import mix, normal_pair, uniform, uniform_lanes
from fastecg.kernels.base.simd import LANES, store
from fastecg.kernels.mpf18.additions import Departures
from fastecg.kernels.mpf18.ekf17 import denoise_ekf17
from fastecg.kernels.mpf18.equations import Weights
from fastecg.kernels.mpf18.record import Settings, denoise_mpf
from tests.kernels.made_cycles import GAUSSIANS, HEIGHT, PERIOD, VARIANCES, Facts, made_cycles, owned_part
from tests.reference import mpf18

DELTA = 1.953
WEIGHTS = Weights(amplitudes=2.0, shapes=0.5, start=0.7, rhythm=0.2, theta=2e-3, omega=1e-3, phase=30.0)
OURS = Departures(exact=True, optimal=True, resample_below=0.7)
FORMS = {
    "paper": (Settings(Departures(), Weights(), LANES, 0, False, 1), True),
    "paper, heavy-tailed": (Settings(Departures(), Weights(), LANES, 0, True, 2), True),
    "ours": (Settings(OURS, WEIGHTS, LANES, 5, False, 1), False),
    "ours, heavy-tailed": (Settings(OURS, WEIGHTS, LANES, 5, True, 1), False),
}


@numba.njit
def draws_of(seed, beat, k):
    """The kernel's own random numbers for sixteen particles at step k, and its offset for resampling."""
    key = mix(mix(seed, beat), k)
    out = np.empty((16, LANES), np.float32)
    for pair in range(7):
        first, second = normal_pair(key, 2 * pair * LANES)
        store(out[2 * pair], 0, first)
        store(out[2 * pair + 1], 0, second)
    for row in range(14, 16):
        store(out[row], 0, uniform_lanes(key, row * LANES))
    return out.T, uniform(key, 0)


def result_of(kernel, cycles, *arguments):
    out = np.zeros_like(cycles.signal)
    kernel(cycles, *arguments, out)
    return owned_part(cycles, out)


@pytest.mark.parametrize(
    ("weights", "exact", "carried", "delta"), [(Weights(), False, True, DELTA), (WEIGHTS, True, False, 0.8)]
)
def test_ekf17_matches_the_dense_filter(weights, exact, carried, delta):
    cycles, beats = made_cycles(delta, carried, late=3.0)
    wanted = mpf18.ekf17(beats, carried, mpf18.Model(GAUSSIANS, VARIANCES, Facts(), weights, delta, PERIOD, exact))
    np.testing.assert_allclose(result_of(denoise_ekf17, cycles, weights, exact), wanted, atol=1e-4)


@pytest.mark.parametrize(("settings", "carried"), FORMS.values(), ids=FORMS)
def test_particle_filter_matches_the_plain_one_draw_for_draw(settings, carried):
    cycles, beats = made_cycles(DELTA, carried, late=3.0)
    model = mpf18.Model(GAUSSIANS, VARIANCES, Facts(), settings.weights, DELTA, PERIOD, settings.departures.exact)
    wanted = mpf18.particle_filter(beats, carried, model, settings, lambda beat, k: draws_of(settings.seed, beat, k))
    np.testing.assert_allclose(result_of(denoise_mpf, cycles, settings), wanted, atol=2e-4)


@pytest.mark.parametrize("run", [(denoise_mpf, FORMS["ours"][0]), (denoise_ekf17, WEIGHTS, True)], ids=["mpf", "ekf17"])
def test_a_carried_filter_that_has_diverged_starts_again(run):
    cycles, _ = made_cycles(DELTA)
    cycles.unexplained[0, 60:68] = np.inf  # the first beat starts at this phase, and the second after it
    result = result_of(run[0], cycles, *run[1:])
    assert not result[:60].any()
    assert np.nanstd(result[-60:] - cycles.signal[0, -60:] / HEIGHT) < 0.04
