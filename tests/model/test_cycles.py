"""The phase that the papers' filters observe, and the variances that they take from a record."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastecg
from fastecg.denoising.pipeline import prepared
from fastecg.kernels.model import cycles as entries
from fastecg.kernels.model.beat_windows import ZERO
from fastecg.kernels.model.cycles import place_beats
from fastecg.model.cycles import Layout
from tests.reference.common import bell

OURS = Layout(r_to_r=False, carried=False, by_phase=True)
T = 4


def cycles_of(layout, intervals, t_waves=(0.3, 65, 10), noise=0.01, stretched=False, u_wave=0.0):
    """`t_waves` is an amplitude, a centre and a width, for all beats or for each."""
    peaks = 150 + np.r_[0, np.cumsum(intervals)]
    time = np.arange(peaks[-1] + 150)[:, None] - peaks
    if stretched:
        even = 200 * np.arange(len(peaks))
        phase = np.interp(np.arange(len(time)), [0, *peaks, len(time)], [-150, *even, even[-1] + 150])
        time = phase[:, None] - even
    waves = [(0.15, -40, 5), (1, 0, 2.5), t_waves, (u_wave, 108, 4)]
    signal = sum((size * bell(time - centre, width)).sum(axis=1) for size, centre, width in waves)
    signal += noise * np.random.default_rng(0).standard_normal(len(signal))
    cycles = prepared(fastecg.Recording(signal, 250), 1.0).cycles(layout)
    group = np.bincount(cycles.members[:, 2]).argmax()
    return cycles.models[group], cycles.unexplained[group]


@given(st.lists(st.integers(50, 500), min_size=1, max_size=8), st.integers(50, 312))
def test_phase_from_r_to_r_goes_once_round_between_two_peaks(intervals, period):
    anchors = 10 + np.r_[0, np.cumsum(intervals)]
    reaches, clocks = np.empty((len(anchors), 2), np.float32), np.empty((len(anchors), 3), np.float32)
    place_beats(anchors, anchors[-1] + 10.0, float(period), True, reaches, clocks)
    np.testing.assert_array_equal((anchors + reaches[:, 1])[:-1], (anchors + reaches[:, 0])[1:])
    phases = reaches * clocks[:, :2]
    np.testing.assert_allclose(phases[:-1, 1] - phases[1:, 0], period, rtol=1e-5)


@pytest.mark.parametrize(("first", "reach"), [(190, -190), (260, -120)])
def test_the_first_beat_takes_the_start_unless_another_beat_would_have_come_there(first, reach):
    reaches, clocks = np.empty((3, 2), np.float32), np.empty((3, 3), np.float32)
    place_beats(first + 200 * np.arange(3), 2000.0, 0.0, True, reaches, clocks)
    assert reaches[0, 0] == reach
    assert (clocks[0, entries.PERIOD] == 200) == (first < 200)


@pytest.mark.parametrize(("varying", "deviation"), [(0, 0.05), (1, 2.0), (2, 1.5)])
def test_each_parameters_variance_is_how_much_it_varies_between_beats(varying, deviation):
    t_waves = np.tile([[0.3], [65.0], [10]], 81)
    t_waves[varying] += deviation * np.resize([-1, 1], 81)
    model, _ = cycles_of(OURS, [220] * 80, t_waves, noise=0.03)
    deviations = np.sqrt(model[entries.AMPLITUDE_VARIANCE + T : entries.NOISE : 5])
    shares = deviations / [0.05, 2.0, 1.5]
    assert shares[varying] == pytest.approx(1, abs=0.25)
    assert np.delete(shares, varying).max() < 0.35
    assert np.sqrt(model[entries.NOISE]) * model[entries.HEIGHT] == pytest.approx(0.03, rel=0.1)


def test_the_papers_model_is_of_the_stretched_beats_and_has_their_rhythm():
    intervals = np.resize([160, 240], 60)
    model, _ = cycles_of(Layout(), intervals, stretched=True)
    assert model[entries.CENTRE + T] == pytest.approx(65, abs=1.5)
    assert model[entries.WIDTH + T] == pytest.approx(10, abs=1)
    rates = 200 / intervals
    wanted = [rates.mean(), rates.var(), np.mean(np.diff(rates) ** 2), 200]
    np.testing.assert_allclose(model[entries.OMEGA : entries.HEIGHT], wanted, rtol=0.1)


def test_what_the_gaussians_miss_becomes_process_noise():
    (_, by_phase), (_, steady), (_, plain) = (
        cycles_of(layout, [220] * 40, u_wave=size) for layout, size in ((OURS, 0.1), (Layout(), 0.1), (Layout(), 0))
    )
    assert by_phase[ZERO + 108] == pytest.approx(0.008, rel=0.3)
    assert by_phase[ZERO - 70] < 3e-4
    assert np.ptp(steady) == 0
    assert steady[0] > 5 * plain[0]
