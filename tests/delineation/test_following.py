"""What the two filters' default forms have in common: marks that follow each beat, on the right wave."""

import numpy as np
import pytest

import fastecg
from tests.delineation.moving import moved, slopes
from tests.support import assert_well_formed, ecg, three_leads

pytestmark = pytest.mark.parametrize("method", ["mpf", "skf"])
DRIVERS = {"mpf": fastecg.MPFDelineator, "skf": fastecg.SKFDelineator}


def test_marks_move_as_far_as_their_wave(method):
    np.testing.assert_allclose(slopes(method), 1, atol=0.1)


@pytest.mark.parametrize("step", [12, -12])
def test_a_step_in_qt_is_followed_at_once(method, step):
    shifts = step * (np.arange(60) >= 25)
    change = moved(0, shifts).marks(method)[:, 8] - np.median(moved().marks(method)[:, 8])
    np.testing.assert_allclose(change, shifts, atol=2)


def test_noise_alone_hardly_moves_the_marks(method):
    assert np.std(moved(noise=0.025).marks(method)[:, [0, 1, 7, 8]], axis=0).max() < 1.25


@pytest.mark.parametrize(
    ("rr", "humps", "peaks", "end"),
    [
        pytest.param(330, [(0.14, 68, 15), (0.18, 140, 17)], [68], 100, id="larger U wave"),
        pytest.param(240, [(0.14, 66, 11), (0.17, 120, 11)], [66], 91, id="larger U wave at 62 a minute"),
        pytest.param(280, [(-0.13, 68, 11), (0.16, 126, 14)], [68], 93, id="inverted T and upright U"),
        pytest.param(250, [(0.2, 72, 10), (0.16, 102, 10)], [72, 102], 124, id="notch"),
        pytest.param(200, [(0.12, 52, 11), (0.1, 87, 7.5), (0.05, 107, 9)], [52, 87], 126, id="notch and shoulder"),
        pytest.param(270, [(0.25, 132, 13)], [132], 160, id="long QT"),
    ],
)
def test_the_t_wave_is_told_from_the_u_wave_and_ends_after_a_notch(method, rr, humps, peaks, end):
    marks = moved(beats=24, rr=rr, t_wave=humps).marks(method)
    assert np.mean((abs(marks[:, 7:8] - peaks) < 5).any(axis=1) & (abs(marks[:, 8] - end) < 11)) > 0.85


def test_the_published_form_takes_gaps_spikes_and_dead_leads(method):
    signal = three_leads(ecg(12))
    signal[900:1300, 0], signal[2000, 1], signal[:, 2] = np.nan, 1e30, 0
    driver = DRIVERS[method].as_published(*[16] * (method == "mpf"))
    waves = fastecg.delineate(signal, 250, method=driver)
    assert isinstance(driver, DRIVERS[method])
    assert_well_formed(waves, len(signal))
    assert np.isfinite(waves.t_peak[-3:-1, 0]).all()
    assert np.isnan(waves.marks[:, 2]).all()
    assert len(fastecg.delineate(signal[:200, 0], 250, method=driver)) == 1


def test_a_sloping_st_segment_is_not_part_of_the_t_wave(method):
    marks = np.median(moved(beats=20, rr=280, t_wave=[(0.2, 88, 9), (0.25, 75, 30)]).marks(method), axis=0)
    assert 20 < marks[7] - marks[6] < 42


def test_the_next_p_wave_is_no_notch(method):
    marks = moved(beats=30, rr=145, t_wave=[(0.2, 55, 9)], p_wave=[(0.17, -57, 6)]).marks(method)[2:-1]
    np.testing.assert_allclose(np.median(marks[:, [1, 8]], axis=0), [-57, 72], atol=5)
