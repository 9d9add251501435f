import numba
import numpy as np
import pytest

from fastecg.kernels.base.simd import LANES, splat
from fastecg.kernels.ekf6.equations import GATE, ROW, STATES, Noise, run_filter, run_smoother
from tests.kernels.gaussian_beat import GAUSSIANS, beat, in_lanes
from tests.reference import ekf6

NOISE = Noise(0.3, 0.01, 100.0, 0.02, 0.005)


@numba.njit
def states(signal, start, advance, gaussians, smooth):
    history, column = np.zeros((len(signal) + 1, ROW), np.float32), np.zeros((STATES, LANES), np.float32)
    run_filter(signal, len(signal), splat(start), advance, gaussians, splat(4e-4), NOISE, history, column)
    if smooth:
        run_smoother(len(signal), gaussians, history, column)
    return history[1:, 3 : STATES * LANES : LANES]


@pytest.mark.parametrize("advance", [0.25, 1.0, 1.953])
def test_filter_and_smoother_match_the_dense_ones(advance):
    phases = np.arange(-70.33, 100, advance)
    signal = 1.1 * beat(phases - 0.4)
    signal[len(signal) // 3] = np.nan
    for smooth, wanted in enumerate(ekf6.run(signal, phases[0], advance, GAUSSIANS, 4e-4, NOISE, GATE)):
        np.testing.assert_allclose(
            states(in_lanes(signal), phases[0], advance, in_lanes(GAUSSIANS), smooth), wanted, atol=3e-3
        )
