import numba
import numpy as np
import pytest

from fastecg.kernels.base.matrices import as_matrix, as_symmetric, lane_columns, lane_vector, rows_from, triangle_size
from fastecg.kernels.base.simd import LANES
from tests.support import singles


def correct(covariances, gains, cloud):
    covariance, gain = as_symmetric(rows_from(lane_vector(covariances), 1)), as_matrix(lane_vector(gains), 2)
    particle = lane_columns(cloud, 5)
    for row in range(4):
        for column in range(row + 1):
            covariance[column, row] -= gain[row, 1] * gain[column, 1]
        particle[row] = covariance[row, 0] + 1
    particle[4] = 7


@pytest.mark.parametrize("function", [correct, numba.njit(correct)], ids=["python", "compiled"])
def test_views_index_like_dense_arrays(function):
    random, (rows, columns) = np.random.default_rng(0), np.tril_indices(4)
    covariances = singles(random.random((1 + triangle_size(4), LANES)))
    gains, cloud = singles(random.random((4, 2, LANES))), np.zeros((6, 40), np.float32)
    wanted = np.vstack([covariances[:1], covariances[1:] - gains[rows, 1] * gains[columns, 1]])
    function(covariances, gains, cloud)
    np.testing.assert_allclose(covariances, wanted, atol=1e-6)
    wanted_cloud = np.zeros_like(cloud)
    wanted_cloud[:5, 5:21] = np.vstack([wanted[1:][columns == 0] + 1, np.full(LANES, 7)])
    np.testing.assert_allclose(cloud, wanted_cloud, atol=1e-6)


def test_a_view_is_bounds_checked_on_request():
    @numba.njit(boundscheck=True)
    def write(array, row):
        lane_vector(array)[row] = 1

    with pytest.raises(IndexError):
        write(np.zeros((2, LANES), np.float32), 2)
