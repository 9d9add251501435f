"""What a result holds, and what is particular to each method."""

import numpy as np
import pandas as pd
import pytest
import wfdb

import fastecg
from fastecg.delineation.weights import SHIPPED
from fastecg.waves import MARKS
from tests.support import ecg, three_leads, write_record

MADE = ecg(40, 500)


def test_intervals_and_amplitudes_are_those_of_the_signal():
    frame = fastecg.delineate(MADE.signal + 2, 500).to_frame()
    medians = frame.median(numeric_only=True)
    for name, slack in {"rr_ms": 2, "heart_rate": 0.3, "p_ms": 20, "pr_ms": 12, "qrs_ms": 14, "qt_ms": 20}.items():
        assert medians[name] == pytest.approx(np.nanmedian(getattr(MADE.waves, name)), abs=slack)
    np.testing.assert_allclose(
        medians[["p_amplitude", "r_amplitude", "t_amplitude", "st_level"]], [0.14, 1.1, 0.3, 0], atol=0.025
    )
    np.testing.assert_allclose(frame.qtc_bazett_ms, frame.qt_ms / (frame.rr_ms / 1000) ** (1 / 2))
    np.testing.assert_allclose(frame.qtc_fridericia_ms, frame.qt_ms / (frame.rr_ms / 1000) ** (1 / 3))
    assert set(frame.amplitude_unit) == {""}


def test_noise_widens_the_intervals_and_lowers_the_quality():
    clean, noisy = (fastecg.delineate(ecg(noise=noise).signal, 250) for noise in (0.005, 0.15))
    assert 1 > np.median(clean.quality) > np.median(noisy.quality) + 0.05 > 0
    assert np.nanmedian(noisy.uncertainty_ms["t_off"]) > np.nanmedian(clean.uncertainty_ms["t_off"]) > 4
    np.testing.assert_array_equal(np.isnan(clean.uncertainty_ms["t_off"]), np.isnan(clean.t_off))


def test_fifteen_leads_share_their_rows_and_fuse_into_one():
    waves = fastecg.delineate(np.hstack([three_leads(MADE, seed) for seed in range(5)]), 500)
    assert waves.t_off.shape == (len(MADE.waves), 15)
    assert np.nanmedian(abs(waves.fused.marks - MADE.waves.marks)) <= 4
    assert waves.to_frame().lead.unique().tolist() == [*map(str, range(15)), "fused"]


def test_detect_beats_gives_the_r_peaks_as_integers():
    peaks = fastecg.detect_beats(MADE.signal, 500)
    assert peaks.dtype == np.int64
    np.testing.assert_allclose(peaks, MADE.waves.r_peak, atol=1)
    np.testing.assert_array_equal(peaks, fastecg.delineate(MADE.signal, 500).r_peak)


def test_records_series_and_frames_keep_their_names(tmp_path):
    path = write_record(tmp_path, "a", three_leads(MADE), 500, ["II", "RESP", "V5"], ["mV", "NU", "mV"])
    wanted = fastecg.delineate(fastecg.read(path))
    for options in ({}, {"physical": False}, {"smooth_frames": False}):
        waves = fastecg.delineate(wfdb.rdrecord(str(path), **options))
        assert (waves.leads, waves.unit, waves.name) == (("II", "V5"), "mV", "a")
        np.testing.assert_array_equal(waves.marks, wanted.marks)
    series = pd.Series(MADE.signal, name="V2", index=np.arange(len(MADE.signal)) + 7)
    assert fastecg.delineate(series, 500).leads == ("V2",)
    assert fastecg.delineate(pd.concat([series, series.rename("fused"), series], axis=1), 500).leads == (
        "V2",
        "fused (2)",
        "V2 (2)",
    )
    with pytest.raises(ValueError, match="own sampling rate"):
        fastecg.delineate(fastecg.read(path), 250)


def test_a_table_with_a_time_column_is_not_taken_for_one_more_lead():
    frame = pd.DataFrame({"time": np.arange(len(MADE.signal)) / 500, "II": MADE.signal})
    assert fastecg.delineate(frame, 500).leads == ("II",)


def test_mpf_estimates_the_waveforms():
    waves = fastecg.delineate(MADE.signal, 500, method=fastecg.MPFDelineator(n_particles=77))
    for wave in "pt":
        extent, waveform = waves.details[f"{wave}_extent"][20], waves.details[f"{wave}_waveform"][20]
        truth = np.interp(
            np.linspace(*extent, len(waveform)) * 500 / waves.details["fs"],
            np.arange(len(MADE.clean)),
            getattr(MADE.components, wave),
        )
        assert np.std(waveform - truth) < 0.15 * np.std(truth)
    assert np.median(waves.p_probability) > 0.99


def test_mpf_depends_on_its_seed_and_on_nothing_else():
    first, again, other = (
        fastecg.delineate(ecg(noise=0.08).signal, 250, method="mpf", seed=seed).details["t_waveform"]
        for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other, equal_nan=True)


def test_skf_marks_are_the_switches_of_its_modes():
    waves = fastecg.delineate(ecg().signal, 250, method=fastecg.SKFDelineator(keep_states=True))
    probabilities, start = waves.details["mode_probabilities"][9], waves.details["window_start"][9]
    known = np.flatnonzero(np.isfinite(probabilities[:, 0]))
    np.testing.assert_allclose(probabilities[known].sum(axis=1), 1, atol=1e-3)
    switches = start + known[0] + np.flatnonzero(np.diff(probabilities[known].argmax(axis=1))) + 0.5
    np.testing.assert_allclose(switches, waves.marks[9, [0, 2, 3, 5, 6, 8]], atol=2)
    assert np.nanmax(waves.details["states"][9, :, 4]) == pytest.approx(1.1, abs=0.15)
    assert fastecg.delineate(ecg().signal, 250, method="skf").details == {}


def test_skf_options_change_what_they_say():
    signal = ecg(shape={"p": (0, -0.16, 0.02)}).signal
    assert (
        np.isfinite(fastecg.delineate(signal, 250, method=fastecg.SKFDelineator(skip_absent_p=False)).p_peak).mean()
        > 0.9
    )
    both, forward = (
        fastecg.delineate(ecg().signal, 250, method=fastecg.SKFDelineator(backward=backward))
        for backward in (True, False)
    )
    assert 0 < np.nanmean(abs(both.marks - forward.marks)) < 3


@pytest.mark.parametrize(
    ("driver", "option", "value"),
    [
        ("MPFDelineator", "n_particles", 0),
        ("MPFDelineator", "drift", -1),
        ("SKFDelineator", "backward", "yes"),
        ("EKFDelineator", "c_r", 0),
        ("MPFDenoiser", "noise", "pink"),
        ("MPFDenoiser", "lag_ms", -1),
    ],
)
def test_a_driver_checks_its_parameters(driver, option, value):
    with pytest.raises(ValueError, match=option):
        getattr(fastecg, driver)(**{option: value})


def test_weights_from_a_later_format_or_another_file_are_refused(tmp_path):
    np.savez(tmp_path / "later.npz", **dict(np.load(SHIPPED)) | {"format_version": 3})
    np.savez(tmp_path / "pickled.npz", format_version=np.array([{}], object))
    for name, words in (("later.npz", "format version 3"), ("pickled.npz", "not a weights file")):
        with pytest.raises(ValueError, match=words):
            fastecg.delineate(MADE.signal, 500, method=fastecg.AutoDelineator(tmp_path / name))


def test_plot_draws_every_mark_and_takes_names_as_text():
    waves = fastecg.delineate(fastecg.Recording(three_leads(MADE), 500, ("$x_{$", "b", "c"), "$\\oops$", "mV"))
    figure = waves.plot(2, 4, leads=["$x_{$", "c"], reference=MADE.waves)
    figure.canvas.draw()
    for line, name in zip(figure.axes[1].lines[1:], MARKS, strict=True):
        marks = getattr(waves, name)[:, 2] / 500
        np.testing.assert_allclose(line.get_xdata(), marks[(marks >= 2) & (marks <= 6)])
    with pytest.raises(ValueError, match="lasts 40 s"):
        waves.plot(50)
