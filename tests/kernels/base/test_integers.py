import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fastecg.kernels.base import integers
from fastecg.kernels.base.aligned import aligned_array, aligned_rows
from fastecg.kernels.base.integers import LARGEST_HALF, add_pair_products, load_word, load_words, pack_pairs
from fastecg.kernels.base.simd import LANES, load, store


def every_operation(values, words, floats):
    integers.store_words(words, 0, pack_pairs(load(values, 0), load(values, LANES)))
    sums = add_pair_products(integers.splat_word(-7), load_words(words, 0), load_word(words, 3))
    integers.store_words(words, LANES, sums)
    store(floats, 0, integers.to_lanes(sums))


def outputs(function, values):
    words, floats = np.zeros((2, LANES), np.int32), np.zeros(LANES, np.float32)
    function(values, words, floats)
    return words, floats


@pytest.mark.parametrize("instruction", ["widest", "narrowest", "portable"])
def test_pair_products_are_exact_with_every_instruction(instruction, monkeypatch):
    if instruction == "portable":
        monkeypatch.setattr(integers, "_pair_instruction", lambda: None)
    elif instruction == "narrowest" and integers._pair_instruction():
        monkeypatch.setattr(integers, "_pair_instruction", lambda: ("sse2.pmadd.wd", 4))
    compiled = numba.njit(every_operation)

    @given(arrays(np.float32, (2, LANES), elements=st.floats(-LARGEST_HALF, LARGEST_HALF, width=32)))
    def check(values):
        whole = np.rint(values).astype(np.int64)
        wanted = whole[:, 3] @ whole - 7
        for function in (every_operation, compiled):
            words, floats = outputs(function, values)
            np.testing.assert_array_equal(words[1], wanted)
            np.testing.assert_array_equal(floats, wanted.astype(np.float32))

    check()


def test_work_space_starts_on_a_cache_line_and_is_zero():
    from_kernel = numba.njit(lambda count: aligned_rows(count))
    for rows in [make(count) for count in range(1, 9) for make in (from_kernel, lambda n: aligned_array(n, LANES))]:
        assert rows.ctypes.data % 64 == 0
        assert not rows.any()
