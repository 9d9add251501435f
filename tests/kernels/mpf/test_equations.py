import numba
import numpy as np
import pytest

from fastecg.kernels.base.random import uniform
from fastecg.kernels.base.simd import LANES, scramble
from fastecg.kernels.mpf import equations as mpf_update
from fastecg.kernels.mpf.equations import CLOUD_ROWS, DATA, ORDER, POSITIONS, VARIANCE, WINDOW
from fastecg.model.hermite import hermite_basis
from tests.reference import mpf_delineation
from tests.support import callable_step, singles

COUNT, NOISE, DRIFT = 12, 0.3, 0.05
offset_of = callable_step(uniform)


@numba.njit
def one_beat(data, basis, cloud, estimate, negligible, key, work):
    mpf_update.project(data, basis, work.log_prior, work.projections)
    return mpf_update.update(cloud, estimate, -1.0, NOISE, DRIFT, negligible, key, work)


def test_hermite_basis_is_orthonormal():
    basis = hermite_basis(ORDER, WINDOW)
    np.testing.assert_allclose(basis @ basis.T, np.eye(ORDER), atol=1e-6)


@pytest.mark.parametrize("negligible", [1e9, 14.0])
def test_kernel_matches_the_dense_filter_with_and_without_pruning(negligible):
    random, basis = np.random.default_rng(1), hermite_basis(ORDER, WINDOW)
    log_prior = np.where(abs(np.arange(POSITIONS) - 30) < 8, -3.0, -1e30)
    start = basis @ (0.6 * np.hanning(WINDOW))
    cloud, estimate = np.zeros((CLOUD_ROWS, LANES), np.float32), singles([*start, 0.1])
    cloud[: ORDER + 1] = estimate[:, None]
    work = callable_step(mpf_update.new_scratch)(COUNT)
    work.log_prior[:] = log_prior
    dense = np.tile(start, (COUNT, 1)), np.tile(0.1 * np.eye(ORDER), (COUNT, 1, 1)), np.full(COUNT, 1 / COUNT)
    chances, resampled = [], False
    for beat, size in enumerate([0.7, 0.9, 0.0, 0.3, 1.2, 0.8, 0.35, 1.0]):
        data, key = np.sqrt(NOISE) * random.standard_normal(DATA), 2**50 + 977 * beat
        data[28 + beat : 28 + beat + WINDOW] += size * np.hanning(WINDOW)
        chances.append(one_beat(singles(data), basis, cloud, estimate, negligible, key, work))
        draws = (scramble(key, 0)[:COUNT] + 1) / 2**24
        *dense, wanted, posterior = mpf_delineation.step(
            *dense, data, basis.astype(float), [-1.0, *log_prior], NOISE, DRIFT, draws, offset_of(key, 0)
        )
        np.testing.assert_allclose(estimate[:ORDER], wanted, atol=2e-3)
        np.testing.assert_allclose(work.posterior, posterior[1:], atol=2e-3)
        np.testing.assert_allclose(cloud[:ORDER, :COUNT].T, dense[0], atol=2e-3)
        np.testing.assert_allclose(cloud[VARIANCE, :COUNT, None, None] * np.eye(ORDER), dense[1], atol=1e-4)
        resampled |= bool(np.ptp(dense[2]) == 0 and beat)
    assert resampled
    assert chances[2] < 0.5 < chances[4]
