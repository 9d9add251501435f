import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from fastecg.kernels.base import fastmath, simd
from fastecg.kernels.base.random import normal_pair, uniform_lanes
from fastecg.kernels.base.simd import LANES, load, store


def every_operation(values, out):
    a, b = load(values, 0), load(values, LANES)
    store(out[0], 0, (a * b - 2) / (1 + abs(a)) + simd.load_one(values, 3))
    store(out[1], 0, simd.where((a > b) & ~(a >= 1) | (b == 0), -a, 7))
    store(out[2], 0, simd.minimum(a, b) + simd.maximum(a, 0.5) * simd.ramp(2))
    store(out[3], 0, simd.evens(a, b) - simd.odds(a, b) + simd.sqrt(abs(b)) + simd.rint(a))
    store(out[4], 0, simd.splat(simd.total(a) + simd.greatest(b) + simd.any_lane(a > 9)))
    store(out[5], 0, simd.power_of_two(simd.binary_exponent(abs(a) + 0.01)))
    store(out[6], 0, simd.scramble(2**62 + 12345, 99))


compiled = numba.njit(every_operation)


@given(arrays(np.float32, 2 * LANES, elements=st.floats(-10, 10, width=32)))
def test_compiled_lanes_match_their_numpy_definitions(values):
    wanted, found = np.zeros((2, 7, LANES), np.float32)
    every_operation(values, wanted)
    compiled(values, found)
    np.testing.assert_allclose(found[:6], wanted[:6], rtol=1e-5, atol=1e-4)
    np.testing.assert_array_equal(found[6], wanted[6])


def test_bounds_checks_cover_the_last_lane():
    checked = numba.njit(lambda values, at: simd.total(load(values, at)), boundscheck=True)
    assert checked(np.ones(20, np.float32), 4) == LANES
    with pytest.raises(IndexError):
        checked(np.ones(20, np.float32), 5)


@numba.njit
def exp_and_log(values, out):
    for at in range(0, len(values), LANES):
        store(out[0], at, fastmath.exp(load(values, at)))
        store(out[1], at, fastmath.log(load(out[0], at)))


def test_exp_and_log_are_good_to_a_few_parts_in_a_million():
    values, out = np.linspace(-59, 79, 1600, dtype=np.float32), np.empty((2, 1600), np.float32)
    exp_and_log(values, out)
    np.testing.assert_allclose(out[0], np.exp(values.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(out[1], np.log(out[0].astype(float)), atol=1e-5)


@numba.njit
def draws(key, out):
    for at in range(0, out.shape[1], LANES):
        first, second = normal_pair(key, 2 * at)
        store(out[0], at, first)
        store(out[1], at, second)
        store(out[2], at, uniform_lanes(key + 2**40, at))


def test_random_draws_have_the_right_distributions_and_are_independent():
    out = np.empty((3, 2**16), np.float32)
    draws(0x1234_5678_9ABC_DEF, out)
    assert min(stats.kstest(row, law).pvalue for row, law in zip(out, ("norm", "norm", "uniform"), strict=True)) > 0.001
    assert abs(np.corrcoef([*out, np.roll(out[0], 1), np.roll(out[2], 1)]) - np.eye(5)).max() < 0.015
