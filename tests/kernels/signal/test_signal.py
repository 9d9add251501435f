import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastecg.beats.rate import at_working_rate
from fastecg.kernels.beats.shapes import SHAPES
from fastecg.kernels.denoise import bands, templates
from fastecg.results.csv_text import write_rows
from tests.support import callable_step, singles

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("fs", [100, 128, 360, 512.414, 2000])
def test_change_of_rate_keeps_a_sine_and_its_timing(fs):
    found = at_working_rate(3 + np.sin(2 * np.pi * 17 * np.arange(int(4 * fs)) / fs), fs / 250)[0]
    np.testing.assert_allclose(
        found[30:-30], 3 + np.sin(2 * np.pi * 17 * np.arange(len(found)) / 250)[30:-30], atol=0.01
    )


def test_bands_keep_the_energy_and_give_back_the_signal():
    row = singles(np.resize(RANDOM.standard_normal(1024), 1040))
    coefficients, back = np.empty((9, 1040), np.float32), np.empty(1040, np.float32)
    bands.analyse(row, coefficients)
    bands.synthesise(coefficients, back)
    np.testing.assert_allclose(back, row, atol=1e-5)
    assert np.sum(coefficients[:, :1024] ** 2) == pytest.approx(np.sum(row[:1024] ** 2), rel=1e-4)


def test_a_template_is_the_fading_weighted_mean_of_its_own_shape():
    shapes = np.array([0, 0, 1, 0, 1, 0, 0])
    stack = templates.Stack(*singles(RANDOM.random((4, 7, 32)) + 0.1), np.zeros(7, np.float32))
    callable_step(templates._smooth)(shapes, np.ones(7, np.float32), stack, np.empty((SHAPES, 2, 32), np.float32))
    for shape in (0, 1):
        rows = np.flatnonzero(shapes == shape)
        fading = templates.FORGETTING ** abs(np.arange(len(rows))[:, None] - np.arange(len(rows)))
        np.testing.assert_allclose(
            stack.templates[rows],
            fading @ (stack.weights * stack.beats)[rows] / (fading @ stack.weights[rows]),
            rtol=1e-5,
        )


@given(st.lists(st.floats(), min_size=1, max_size=6), st.integers(0, 8))
def test_numbers_are_written_to_their_decimals_or_left_empty(row, decimals):
    file = io.BytesIO()
    write_rows(file, np.array([row]), [decimals] * len(row))
    for cell, value in zip(file.getvalue().decode().rstrip("\n").split(","), row, strict=True):
        if abs(value) < 1e9:
            assert float(cell) == pytest.approx(value, abs=0.5001 * 10**-decimals, rel=1e-14)
            assert len(cell.partition(".")[2]) == decimals
        elif not np.isfinite(value):
            assert cell == ""
