import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastecg.results.csv_text import plain_lines


@given(st.lists(st.floats(), min_size=1, max_size=6), st.integers(0, 8))
def test_numbers_are_written_to_their_decimals_or_left_empty(row, decimals):
    text = b"".join(plain_lines(np.array([row]), [decimals] * len(row)))
    for cell, value in zip(text.decode().rstrip("\n").split(","), row, strict=True):
        if abs(value) < 1e9:
            assert float(cell) == pytest.approx(value, abs=0.5001 * 10**-decimals, rel=1e-14)
            assert len(cell.partition(".")[2]) == decimals
        elif not np.isfinite(value):
            assert cell == ""
