"""One suite for every method."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastecg
from tests.support import METHODS, assert_same_beats, assert_well_formed, ecg, quietly, three_leads

pytestmark = pytest.mark.parametrize("method", METHODS)
MADE = ecg()


@pytest.mark.parametrize(
    "signal",
    [np.zeros(2500), np.full((2500, 2), 3.3), MADE.signal[:40], [], np.empty((0, 3)), np.full(999, np.nan), [1.0]],
)
@pytest.mark.parametrize("fs", [250, 360])
def test_nothing_to_find_gives_no_beats_and_a_warning(method, signal, fs):
    with pytest.warns(fastecg.SignalWarning, match="no ECG"):
        waves = fastecg.delineate(signal, fs, method=method)
    assert waves.t_off.shape == (0, *np.shape(signal)[1:])
    assert len(waves.fused) == len(waves.to_frame()) == 0


@pytest.mark.parametrize("count", [1, 2, 3])
def test_one_two_or_three_beats_are_delineated(method, count):
    waves = fastecg.delineate(MADE.signal[: int(MADE.waves.r_peak[count - 1]) + 125], 250, method=method)
    np.testing.assert_allclose(waves.marks, MADE.waves.marks[:count], atol=10)


@pytest.mark.parametrize("margin", [5, 20, 40, 70])
def test_marks_that_do_not_fit_at_the_edges_are_nan(method, margin):
    first, last = np.rint(MADE.waves.r_peak[[1, -3]]).astype(int)
    signal = MADE.signal[first - margin : last + margin]
    waves = fastecg.delineate(signal, 250, method=method)
    assert_well_formed(waves, len(signal))
    if margin == 20:
        assert len(waves) == len(MADE.waves) - 3
        assert np.isnan([waves.p_peak[0], waves.t_peak[-1], waves.t_off[-1]]).all()


@pytest.mark.parametrize("hole", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("fs", [250, 500])
def test_missing_samples_get_no_marks_and_spare_the_rest(method, hole, fs):
    signal = ecg(fs=fs).signal
    whole, gap = fastecg.delineate(signal, fs, method=method), slice(10 * fs + 37, 14 * fs)
    signal[gap] = hole
    waves = fastecg.delineate(signal, fs, method=method)
    assert not ((waves.marks >= gap.start) & (waves.marks < gap.stop)).any()
    far = [each.marks[abs(each.r_peak - 12 * fs) > 3 * fs] for each in (waves, whole)]
    np.testing.assert_allclose(*far, atol=0.03 * fs)
    assert np.isnan(waves.rr_ms[waves.r_peak > gap.stop][0])


def test_the_form_of_the_input_changes_nothing(method):
    counts = np.rint(200 * three_leads(MADE))
    frozen, wide = counts.copy(), np.repeat(counts, 2, axis=0)
    frozen.flags.writeable = False
    wanted = fastecg.delineate(counts, 250, method=method).marks
    for form in (
        counts.astype(np.int16),
        counts.astype(np.float32),
        counts.astype(">f8"),
        counts.tolist(),
        frozen,
        wide[::2],
        np.asfortranarray(counts, np.float32),
        pd.DataFrame(counts),
    ):
        np.testing.assert_array_equal(fastecg.delineate(form, 250, method=method).marks, wanted)
        np.testing.assert_array_equal(np.asarray(form), np.rint(200 * three_leads(MADE)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        *(({"fs": fs}, "sampling rate") for fs in (None, 0, -250, np.nan, np.inf, "250", 3, 1e9, True)),
        ({"signal": three_leads(MADE).T}, "transpose"),
        ({"signal": MADE.signal[None]}, "transpose"),
        ({"signal": np.zeros((9, 9, 9))}, "shape"),
        ({"signal": 1.0}, "shape"),
        ({"signal": np.zeros((99, 0))}, "shape"),
        ({"signal": MADE.signal * 1j}, "real numbers"),
        ({"signal": ["a", "b"]}, "real numbers"),
        ({"signal": [[1, 2], [3]]}, "real numbers"),
        ({"method": "wavelet"}, "unknown method"),
        ({"method": fastecg.MPFDenoiser()}, "unknown method"),
        ({"seed": -1}, "seed"),
        ({"time_scale": 0}, "time_scale"),
        *(
            ({"r_peaks": peaks}, "r_peaks")
            for peaks in ([-1, 50], [50, 10**6], [500, 300], [9, 9], [1.5], [np.nan], [[1, 2]], "12", [True])
        ),
    ],
)
def test_a_wrong_argument_is_named(method, changes, words):
    with pytest.raises(ValueError, match=words):
        fastecg.delineate(**{"signal": MADE.signal, "fs": 250, "method": method} | changes)


@pytest.mark.parametrize("fs", [128, 250, 1000])
def test_given_r_peaks_are_kept(method, fs):
    made = ecg(fs=fs)
    peaks = np.rint(made.waves.r_peak[::2]).astype(int) + 1
    np.testing.assert_array_equal(fastecg.delineate(made.signal, fs, method=method, r_peaks=peaks).r_peak, peaks)
    assert len(fastecg.delineate(made.signal, fs, method=method, r_peaks=[])) == 0


@given(
    st.integers(0, 2**32),
    st.integers(1, 1500),
    st.sampled_from([100, 250, 977.5]),
    st.sampled_from([1e-30, 1e-6, 1, 1e7, 1e30, 1e300]),
    st.booleans(),
)
def test_any_signal_with_any_peaks_gives_well_formed_marks(method, seed, samples, fs, scale, detect):
    random = np.random.default_rng(seed)
    signal = scale * np.column_stack([random.standard_cauchy(samples), MADE.signal[:samples], np.zeros(samples)])
    signal[random.random(signal.shape) < random.choice([0, 0.01])] = np.nan
    peaks = None if detect else np.unique([0, *(random.integers(samples, size=random.integers(30)) // 12 * 12)])
    waves = quietly(fastecg.delineate, signal, fs, method=method, r_peaks=peaks)
    assert_well_formed(waves, samples)
    assert np.isnan(waves.marks[:, 2]).all()


def marked(rows, **changes):
    return {name: getattr(MADE.waves, name)[rows] for name in fastecg.waves.MARKS} | changes


@pytest.mark.parametrize(
    ("examples", "words"),
    [
        (marked([3]), "too few"),
        (marked([]), "too few"),
        (marked([5, 4, 3]), "out of order"),
        (marked([3, 4], t_off=MADE.waves.p_on[3:5]), "out of order"),
        (marked([3, 4], t_off=[1e6, 1e6]), "outside"),
        (marked([3, 4], p_on=[-1, 0]), "outside"),
        (marked([3, 4], p_on=[1]), "equal length"),
        (marked([3, 4], tend=[1, 2]), "tend"),
        ({"r_peak": MADE.waves.r_peak[3:6] + 100}, "too few"),
        ([1, 2, 3], "mapping"),
    ],
)
def test_unusable_examples_are_refused(method, examples, words):
    with pytest.raises(ValueError, match=words):
        fastecg.delineate(MADE.signal, 250, method=method, examples=examples)


def test_results_follow_examples_that_have_missing_marks(method):
    rows = slice(2, 9)
    examples = marked(rows, t_off=MADE.waves.t_off[rows] + 8, p_on=MADE.waves.p_on[rows] - 6, t_on=np.full(7, np.nan))
    del examples["p_off"]
    waves = fastecg.delineate(three_leads(MADE), 250, method=method, examples=examples)
    assert_same_beats(waves.fused.r_peak, MADE.waves.r_peak, 8)
    for found in (waves.fused, waves.lead(0), waves.lead(1)):
        assert np.nanmedian((found.t_off - MADE.waves.t_off)[10:]) == pytest.approx(8, abs=1.5)
        assert np.nanmedian((found.p_on - MADE.waves.p_on)[10:]) == pytest.approx(-6, abs=1.5)
        assert np.isfinite(found.t_on[:-1] + found.p_off[:-1]).all()
