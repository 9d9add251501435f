import numba
import numpy as np

from fastecg.kernels.base.simd import splat
from fastecg.kernels.skf.equations import MODES, SOURCES, STATES, new_bank, switch
from tests.kernels.gaussian_beat import GAUSSIANS, beat, in_lanes
from tests.reference import skf
from tests.support import callable_step

PROCESS, OBSERVATION = np.array([1e-3, 1e-5, 4e-5, 1e-5, 1e-3, 1e-5, 4e-5, 1e-5]), np.array([1.0, 4e-4])
LOWER = np.tril_indices(STATES)
CHAIN = 0.93 * np.eye(MODES) + 0.07 * np.eye(MODES, k=1)
CHAIN[0, 1:3], CHAIN[-1, -1] = (0.06, 0.01), 1


@numba.njit
def one_sample(bank, dynamics, phase, signal, shares):
    switch(bank, dynamics, splat(1), splat(phase), splat(signal), shares)


def filtered(phases, signal, mean, covariance):
    sources = [[CHAIN[mode - back, mode] if back <= mode else 0 for back in range(SOURCES)] for mode in range(MODES)]
    (bank, dynamics), shares = callable_step(new_bank)(0.01), in_lanes(np.zeros((MODES, SOURCES)))
    bank.probabilities[0], bank.transitions[:] = 1, in_lanes(sources)
    bank.means[:], bank.covariances[:] = in_lanes(mean), in_lanes(covariance[LOWER])
    for target, values in zip(dynamics, (GAUSSIANS, PROCESS, OBSERVATION), strict=False):
        target[:] = in_lanes(values)
    for observed in zip(phases, signal, strict=True):
        one_sample(bank, dynamics, *observed, shares)
        yield bank.probabilities[:, 5], bank.means[0, ..., 5], bank.covariances[0, ..., 5]


def test_bank_matches_49_dense_filters():
    phases, mean, covariance = np.arange(-60.0, 90), np.r_[-61, np.zeros(7)], np.diag([0.1] + [1e-3] * 7)
    dense = skf.run(mean, covariance, GAUSSIANS, PROCESS, 0.01, OBSERVATION, CHAIN, 1.0, phases, beat(phases))
    visited = set()
    for (probabilities, means, covariances), wanted in zip(
        filtered(phases, beat(phases), mean, covariance), dense, strict=True
    ):
        np.testing.assert_allclose(probabilities, wanted[0], atol=2e-3)
        for mode in np.flatnonzero(wanted[0] > 0.01):
            np.testing.assert_allclose(means[mode], wanted[1][mode], atol=2e-3)
            np.testing.assert_allclose(covariances[mode], wanted[2][mode][LOWER], rtol=0.02, atol=2e-5)
            visited.add(mode)
    assert visited == set(range(MODES))


def test_covariances_stay_positive_through_a_long_stretch_and_an_artefact():
    phases = np.arange(-60.0, 3000)
    signal = beat(phases) + 40 * (phases == 20)
    for probabilities, _, covariances in filtered(phases, signal, np.r_[-61, np.zeros(7)], np.diag([0.1] + [1e-3] * 7)):
        assert abs(probabilities.sum() - 1) < 1e-4
        full = np.zeros((STATES, STATES))
        full[LOWER] = covariances[probabilities.argmax()]
        assert np.linalg.eigvalsh(full).min() > 0
