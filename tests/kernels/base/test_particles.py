import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastecg.kernels.base import particles
from tests.reference.common import systematic
from tests.support import callable_step, singles

resample, normalise = callable_step(particles.resample_systematic), callable_step(particles.normalise)


@given(
    st.lists(st.one_of(st.just(0.0), st.floats(1e-6, 1)), min_size=1, max_size=70).filter(any), st.floats(0.001, 0.999)
)
def test_each_particle_is_copied_in_proportion_to_its_weight(raw, offset):
    weights, ancestors = singles(np.array(raw) / sum(raw)), np.empty(len(raw), np.int64)
    resample(weights, offset, ancestors)
    assert (abs(np.bincount(ancestors, minlength=len(raw)) - weights * len(raw)) < 1.001).all()
    assert (weights[ancestors] > 0).all()


def test_resampling_matches_the_textbook():
    weights, ancestors = singles(np.random.default_rng(0).dirichlet(np.full(200, 0.3))), np.empty(200, np.int64)
    resample(weights, 0.37, ancestors)
    np.testing.assert_array_equal(ancestors, systematic(weights.astype(float), 0.37))


@pytest.mark.parametrize("lost", [-np.inf, np.nan, np.inf])
def test_weights_that_are_all_lost_start_again_equal(lost):
    weights = np.empty(32, np.float32)
    assert normalise(np.full(32, lost, np.float32), 20, weights) == pytest.approx(20)
    np.testing.assert_allclose(weights, [0.05] * 20 + [0] * 12, rtol=1e-5)
