import numpy as np
import pytest

from fastecg.kernels.results.fusion import fuse
from tests.reference.common import bell
from tests.support import singles

ANCHORS = 100 + 250 * np.arange(5)
MARKS = np.array([-54, -42, -30, -7, np.nan, 9, 45, 70, 95])


def fused(errors, sizes=1.0, likeness=0.99):
    """The middle beat's fused marks, less the true ones. `errors` is (leads, 9) or (leads, 1)."""
    leads = len(errors)
    since = np.arange(1400)[:, None] - ANCHORS
    beat = (0.15 * bell(since + 42, 5) + bell(since, 2) + 0.3 * bell(since - 70, 11)).sum(axis=1)
    offsets = np.full((5, leads + 1, 9), np.nan, np.float32)
    offsets[:, :leads] = MARKS + errors
    signal = singles(np.outer(sizes * np.ones(leads), beat))
    shapes = np.zeros((5, leads), np.int64)
    fuse(signal, ANCHORS, singles(likeness + 0.0 * shapes), shapes, offsets, np.ones((5, leads + 1, 2), np.float32))
    return np.delete(offsets[2, leads] - MARKS, 4)


def test_two_leads_that_nearly_agree_cancel_their_errors():
    np.testing.assert_allclose(fused([[-1], [1]]), 0, atol=0.1)


def test_a_lead_that_has_marked_another_wave_has_no_say():
    np.testing.assert_allclose(fused([[0], [0], [35]]), 0, atol=1e-4)


@pytest.mark.parametrize("weaker", [{"sizes": [0.05, 1]}, {"likeness": np.array([0.85, 0.99])}])
def test_a_faint_or_a_noisy_lead_counts_for_little(weaker):
    np.testing.assert_allclose(fused([[-2], [0]], **weaker), 0, atol=0.15)


@pytest.mark.parametrize(("leads", "has_p"), [(2, True), (12, False)])
def test_a_wave_that_one_lead_sees_counts_among_two_but_not_among_twelve(leads, has_p):
    errors = np.zeros((leads, 9))
    errors[1:, :3] = np.nan
    assert np.isfinite(fused(errors)).tolist() == [has_p] * 3 + [True] * 5
