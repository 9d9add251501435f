"""A beat of five Gaussians, for the tests of the filters that model one."""

import numpy as np

from fastecg.kernels.base.simd import LANES
from tests.reference.common import bell
from tests.support import singles

GAUSSIANS = np.array([[0.15, -38, 5], [-0.1, -6, 2], [1, 0, 2.5], [-0.2, 6, 2.2], [0.3, 50, 9]])


def in_lanes(values):
    return singles(np.repeat(np.asarray(values)[..., None], LANES, axis=-1))


def beat(phases):
    return GAUSSIANS[:, 0] @ bell(phases - GAUSSIANS[:, 1:2], GAUSSIANS[:, 2:]) + 0.02 * np.random.default_rng(
        0
    ).standard_normal(len(phases))
