"""Our short way through Numba's compiler must mean what Python and Numba's own way mean."""

import functools
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastecg.kernels.base import jit
from fastecg.kernels.base.jit import builder, routine, step


@functools.cache
def ours(function):
    return numba.njit(function, **jit._KERNEL_OPTIONS)


def walk(start, stop, stride):
    seen = 0
    for value in range(start, stop, stride):
        if value == 3:
            continue
        for inner in range(value % 3):
            seen = (7 * seen + value + inner) % 1009
    for value in range(start, stop):
        seen += value
    return seen


@settings(deadline=None)
@given(st.integers(-9, 9), st.integers(-9, 9), st.integers(-4, 4).filter(bool))
def test_ranges_run_as_in_python(start, stop, stride):
    assert ours(walk)(start, stop, stride) == walk(start, stop, stride)


def test_a_range_with_no_step_is_refused():
    with pytest.raises(ValueError, match="must not be zero"):
        ours(walk)(0, 1, 0)


def shuffle_about(values, first, second):
    plane, row = values[first], values[-1, second]
    row[first] = plane[second, -2] + values[first, 1, second] + plane.size + len(plane) * row.shape[0]
    values[np.uint64(1), first][second] = 2.5
    values[0, 0] = plane[1:, 2][first % 2]
    return plane.strides[0]


@settings(deadline=None)
@given(st.integers(-3, 2), st.integers(-4, 3))
def test_indexing_wraps_and_makes_views_as_in_numpy(first, second):
    found, wanted = np.arange(60).reshape(3, 4, 5), np.arange(60).reshape(3, 4, 5)
    assert ours(shuffle_about)(found, first, second) == shuffle_about(wanted, first, second)
    np.testing.assert_array_equal(found, wanted)


def mixed(real, whole):
    single = np.float32(real)
    return min(real, whole), max(whole, single, 1), min(0.0, real), max(single, single), int(whole / 3), int(whole)


@pytest.mark.parametrize("real", [-2.6, 0.1, 7.0, np.nan])
def test_min_max_and_int_have_numbas_types_and_values(real):
    theirs = numba.njit(mixed)
    np.testing.assert_array_equal(ours(mixed)(real, -5), theirs(real, -5))
    assert ours(mixed).nopython_signatures == theirs.nopython_signatures


class Pair(NamedTuple):
    kept: np.ndarray
    made: np.ndarray


@builder
def new_pair(kept, count):
    return Pair(kept, np.zeros((2, count), np.float32))


@routine
def add_up(pair, is_checked):
    if is_checked and pair.kept[0] < 0:
        raise ValueError("negative")
    return pair.kept[0] + pair.made[1, 0]


@step
def twice(pair, is_checked):
    return add_up(pair, is_checked), add_up(pair, False)


def hand_around(values):
    best = values
    for count in range(1, 5):
        pair = new_pair(values, count)
        if count % 2:
            continue
        pair.made[1, 0] += count
        best = pair.made[1]
        best[1] = twice(pair, True)[1]
    return best


@pytest.mark.parametrize("compiler", [ours, numba.njit], ids=["ours", "numba's"])
def test_pieces_keep_count_of_their_arrays_and_pass_errors_on(compiler):
    values, call = np.ones(2, np.float32), compiler(hand_around)
    np.testing.assert_array_equal(call(values), [4, 5, 0, 0])
    references = sys.getrefcount(values)
    call(values)
    assert sys.getrefcount(values) == references
    with pytest.raises(ValueError, match="negative"):
        call(-values)


def test_a_routine_that_a_kernel_holds_still_serves_a_plain_numba_caller():
    @routine
    def fill(unused, values, level):
        for index in range(len(values)):
            values[index] = level + index

    def twice(first, second):
        fill(first, first, 1.0)
        fill(first, second, 1.0)

    first, second = np.zeros((2, 3))
    ours(twice)(first, second)
    numba.njit(lambda unused, values: fill(unused, values, 5.0))(first, second)
    np.testing.assert_array_equal([first, second], [[1, 2, 3], [5, 6, 7]])
