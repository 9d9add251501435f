"""The six-state filter's marks follow each beat's own waves."""

import numpy as np
import pytest

import fastecg
from tests.delineation.moving import T_SHIFTS, in_motion, moved
from tests.reference.common import bell

PEAKS = 150 + 230 * np.arange(70)
RANDOM = np.random.default_rng(0)


def drawn(p_shifts=0.0, t_shifts=0.0, p_sizes=0.15, t_widths=9.0):
    time = np.arange(PEAKS[-1] + 200)[:, None] - PEAKS
    t_wave = 0.2 * bell(time - 68 - t_shifts, t_widths) + 0.1 * bell(time - 55 - t_shifts, 1.3 * t_widths)
    waves = p_sizes * bell(time + 45 - p_shifts, 5) + bell(time, 2.5) - 0.2 * bell(time - 7, 2.5) + t_wave
    return waves.sum(axis=1) + np.random.default_rng(1).normal(0, 0.005, len(time))


def marks(method="ekf", **changes):
    return fastecg.delineate(drawn(**changes), 250, method=method).marks - PEAKS[:, None]


def test_p_and_t_marks_move_with_their_own_wave_alone():
    shifts = RANDOM.uniform(-1, 1, (2, len(PEAKS))) * [[4], [6]]
    change = marks(p_shifts=shifts[0], t_shifts=shifts[1]) - marks()
    slopes = np.linalg.lstsq(shifts.T, change - change.mean(axis=0))[0]
    np.testing.assert_allclose(slopes, [[1, 1, 1, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 1, 1, 1]], atol=0.15)


def test_marks_stay_still_when_the_filter_ignores_the_samples():
    shifts = RANDOM.uniform(-6, 6, len(PEAKS))
    assert abs(np.polyfit(shifts, marks(fastecg.EKFDelineator(c_r=1e7), t_shifts=shifts)[:, 8], 1)[0]) < 0.05


def test_the_baseline_state_keeps_electrode_motion_out_of_the_marks(monkeypatch):
    made = in_motion(moved())
    shipped = np.nanstd(made.marks("ekf")[:, [1, 7]], axis=0)
    without = fastecg.EKFDelineator._noises._replace(wander=0.0, breathing=0.0)
    monkeypatch.setattr(fastecg.EKFDelineator, "_noises", without)
    assert (shipped < 0.7 * np.nanstd(made.marks("ekf")[:, [1, 7]], axis=0)).all()


def test_breathing_does_not_keep_the_marks_from_following():
    made = moved(0, T_SHIFTS)
    made = made._replace(signal=made.signal + 0.3 * np.sin(np.arange(len(made.signal)) / 150))
    assert np.polyfit(T_SHIFTS, made.marks("ekf")[:, 8], 1)[0] > 0.9


def test_a_step_in_qt_is_followed_at_once_and_biases_neither_side():
    step = 12.0 * (np.arange(len(PEAKS)) >= 35)
    assert abs(marks(t_shifts=step)[:, 8] - marks()[:, 8] - step).max() <= 2


def test_a_t_wave_that_the_records_end_cuts_short_keeps_its_peak():
    whole = marks()[-1, 7]
    cut = fastecg.delineate(drawn()[: PEAKS[-1] + int(whole) + 5], 250, method="ekf")
    assert cut.t_peak[-1] - PEAKS[-1] == pytest.approx(whole, abs=2)


def test_one_wide_t_wave_ends_later():
    widths = np.where(np.arange(len(PEAKS)) == 30, 13.0, 9.0)
    ends = marks(t_widths=widths)[:, 8]
    assert ends[30] - np.median(ends) >= 3


@pytest.mark.parametrize("method", ["ekf", fastecg.EKFDelineator.as_published()], ids=["ours", "published"])
def test_a_missing_p_wave_gets_no_marks(method):
    missing = np.arange(len(PEAKS)) % 40 == 25
    np.testing.assert_array_equal(np.isnan(marks(method, p_sizes=0.15 * ~missing)[:, 1]), missing)


def test_the_published_marks_are_a_gaussians_in_any_rhythm():
    made = fastecg.simulate(30, 500, heart_rate=60, noise=0.01, variability=0.08)
    waves = fastecg.delineate(made.signal, 500, method=fastecg.EKFDelineator.as_published())
    errors_ms = 2 * np.median(abs(waves.marks - made.waves.marks), axis=0)
    assert errors_ms[[1, 7]].max() < 8
    assert errors_ms.max() < 25
