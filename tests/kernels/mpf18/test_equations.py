import numba
import numpy as np

from fastecg.kernels.base.random import mix, normal_pair, uniform
from fastecg.kernels.base.simd import LANES, store
from fastecg.kernels.mpf18 import ekf17
from fastecg.kernels.mpf18 import equations as mpf18
from fastecg.kernels.mpf18.equations import Step, Swarm, Variances
from tests.kernels.gaussian_beat import GAUSSIANS, beat
from tests.reference import dynamic
from tests.support import callable_step, singles

VARIANCES = Variances(2e-3, 1e-7, 5e-5, 5e-5, 2e-5, 0.15, 100.0, 100.0)
PHASES = np.arange(-60.0, 80, 2.0)
SIGNAL, PROCESSES, START = beat(PHASES + 0.3), np.full(len(PHASES), 1e-4), Step(0.0, PHASES[0], 2.0, 4e-4, 0.0)


def test_ekf17_matches_the_dense_filter():
    state, out = np.empty((ekf17.ROWS, ekf17.PADDED), np.float32), np.empty(len(SIGNAL), np.float32)
    callable_step(ekf17.start_ekf)(state, singles(GAUSSIANS), PHASES[0] - 2, 0.0, 4e-4, VARIANCES)
    callable_step(ekf17.run_ekf)(singles(SIGNAL), singles(PROCESSES), START, singles(GAUSSIANS), VARIANCES, state, out)
    np.testing.assert_allclose(
        out, dynamic.ekf17(SIGNAL, PROCESSES, PHASES[0], 2.0, 4e-4, 0.0, 4e-4, GAUSSIANS, VARIANCES), atol=2e-4
    )


@numba.njit
def draws_of(key, k):
    """The kernel's own normal numbers and resampling offset, for sixteen particles at step k."""
    out = np.empty((14, LANES), np.float32)
    for pair in range(7):
        first, second = normal_pair(mix(key, k), 2 * pair * LANES)
        store(out[2 * pair], 0, first)
        store(out[2 * pair + 1], 0, second)
    return out.T, uniform(mix(key, k), 0)


def test_particle_filter_matches_the_plain_one_draw_for_draw():
    rows, out = np.zeros((mpf18.LAGGED + 3, LANES), np.float32), np.empty(len(SIGNAL), np.float32)
    swarm = Swarm(rows[2:], rows[0], rows[1], np.empty((3, LANES), np.int64), np.empty((2, 5, LANES), np.float32))
    callable_step(mpf18.start_particles)(swarm, singles(GAUSSIANS), PHASES[0] - 2, 0.0, 4e-4, VARIANCES, 2**45)
    cloud = swarm.cloud.astype(float).T
    particles = dict(zip(("theta", "z", "omega"), cloud.T, strict=False)) | {
        "nu": cloud[:, 3:8],
        "b": cloud[:, 8:13],
        "alpha": cloud[:, 13:18],
    }
    particles["p"], weights = np.tile(np.diag(5e-3 * GAUSSIANS[:, 0] ** 2), (LANES, 1, 1)), np.full(LANES, 1 / LANES)
    callable_step(mpf18.run_particles)(
        singles(SIGNAL), singles(PROCESSES), START, singles(GAUSSIANS), VARIANCES, False, 5, swarm, out
    )
    for k, (phase, sample) in enumerate(zip(PHASES, SIGNAL, strict=True)):
        particles, weights, wanted = dynamic.particle_step(
            particles, weights, sample, phase, 2.0, 4e-4, 1e-4, GAUSSIANS, VARIANCES, *draws_of(5, k)
        )
        assert abs(out[k] - wanted) < 3e-4
    np.testing.assert_allclose(swarm.cloud[13:18].T, particles["alpha"], atol=1e-3)
