import neurokit2
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import fastecg
import fastecg.neurokit as nk
from tests.support import assert_same_beats, ecg, quietly

MADE = ecg(40, 250, wander=0.2)


@pytest.fixture(scope="module")
def processed():
    return nk.ecg_process(MADE.signal, 250)


def layout(table, info):
    return list(table.dtypes.items()), len(table), [(key, type(value)) for key, value in info.items()]


def test_process_is_neurokits_around_our_marks(lead):
    table, info = quietly(nk.ecg_process, lead.raw, lead.fs)
    theirs = neurokit2.ecg_process(lead.raw, lead.fs)
    assert layout(table, info) == layout(*theirs)
    peaks = info["ECG_R_Peaks"]
    wanted = theirs[0][["ECG_Raw", "ECG_Clean"]].assign(
        ECG_Rate=neurokit2.ecg_rate(peaks, lead.fs, len(table)),
        ECG_Quality=neurokit2.ecg_quality(lead.clean, peaks, lead.fs),
        **neurokit2.ecg_phase(lead.clean, peaks, info),
    )
    pd.testing.assert_frame_equal(table[list(wanted)], wanted, atol=1e-7)
    for key in table.filter(regex="Peaks|sets"):
        assert len(info[key]) == len(peaks)
        assert np.flatnonzero(table[key]).tolist() == [place for place in info[key] if place is not np.nan]


@pytest.mark.parametrize("method", ["neurokit", "pantompkins1985", "elgendi2010"])
def test_no_cleaning_filter_moves_the_marks(method):
    table, info = nk.ecg_process(MADE.signal, 250, method)
    np.testing.assert_array_equal(table.ECG_Clean, nk.ecg_clean(MADE.signal, 250, method))
    np.testing.assert_allclose(info["ECG_R_Peaks"], MADE.waves.r_peak, atol=1.5)
    np.testing.assert_allclose(info["ECG_S_Peaks"], MADE.waves.r_peak + 7.5, atol=2.5)
    assert np.nanmedian(abs(info["ECG_T_Peaks"] - MADE.waves.t_peak)) < 2


@pytest.mark.parametrize("kind", [np.int16, np.float32])
def test_the_raw_column_keeps_its_type_and_is_a_copy(kind):
    counts = pd.Series((1000 * MADE.signal[:2000]).astype(kind), index=np.arange(2000) + 7)
    ours, theirs = (module.ecg_process(counts, 250) for module in (nk, neurokit2))
    assert layout(*ours) == layout(*theirs)
    pd.testing.assert_series_equal(ours[0].ECG_Raw, theirs[0].ECG_Raw)
    assert not np.shares_memory(ours[0].ECG_Raw, counts)


@pytest.mark.filterwarnings("ignore:There are")
def test_a_beat_filled_into_a_gap_has_no_waves():
    holed = MADE.signal.copy()
    lost = int(MADE.waves.r_peak[20])
    holed[lost - 60 : lost + 110] = np.nan
    table, info = quietly(nk.ecg_process, holed, 250)
    assert (table.ECG_Raw.isna().sum(), table.ECG_Clean.isna().sum()) == (170, 0)
    assert_same_beats(info["ECG_R_Peaks"], MADE.waves.r_peak, 15)
    assert np.isnan([info[key][20] for key in table.filter(regex="[PQST]_Peaks|sets")]).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("samples", [0, 1, 40, 200, 450, 700])
def test_few_or_no_beats_give_a_whole_table(samples):
    table, info = quietly(nk.ecg_process, MADE.signal[:samples], 250)
    assert table.shape == (samples, 19)
    assert len(info["ECG_T_Offsets"]) == np.sum(MADE.waves.r_peak < samples)


def test_a_flat_line_gives_nan_and_warnings():
    with pytest.warns(nk.NeuroKitWarning) as caught:
        table, info = quietly(nk.ecg_process, np.zeros(2500), 250)
    assert {str(each.message)[:10] for each in caught} == {"No R-peaks", "Too few pe"}
    assert table.filter(regex="Rate|Quality|Phase").isna().all(axis=None)
    assert not table.filter(regex="Peaks|sets").any(axis=None)
    assert len(info["ECG_R_Peaks"]) == 0


@pytest.mark.parametrize("scale", [6, "auto"])
def test_time_scale_reaches_the_beats_and_the_waves(scale):
    mouse = fastecg.simulate(30, 1000 / 6, heart_rate=90, noise=0.01)
    assert len(nk.ecg_peaks(mouse.signal, 1000, time_scale=scale)[1]["ECG_R_Peaks"]) == len(mouse.waves)
    assert len(nk.ecg_segment(mouse.signal, None, 1000, time_scale=scale)) == len(mouse.waves)
    for call in (nk.ecg_process, nk.ecg_delineate):
        marks = call(mouse.signal, sampling_rate=1000, time_scale=scale)[1]
        assert np.nanmedian(abs(marks["ECG_T_Peaks"] - mouse.waves.t_peak)) < 2


def test_neurokits_own_analyses_take_our_output(processed):
    table, info = processed
    nk.ecg_plot(table, dict(info))
    assert len(pyplot.gcf().axes) >= 3
    assert nk.ecg_analyze(table, sampling_rate=250).ECG_Rate_Mean.item() == pytest.approx(70, abs=1)
    epochs = nk.epochs_create(table, [2500, 5000, 7500], sampling_rate=250, epochs_start=-0.5, epochs_end=3)
    assert nk.ecg_analyze(epochs, sampling_rate=250).ECG_Phase_Ventricular.isin([0, 1]).all()
    for peaks in (table, info):
        assert nk.hrv_time(peaks, 250).HRV_MeanNN.item() == pytest.approx(np.nanmean(MADE.waves.rr_ms), abs=1)


def test_bio_process_is_neurokits_with_our_ecg(processed, monkeypatch):
    breathing = neurokit2.rsp_simulate(40, sampling_rate=250, random_state=0, method="sinusoidal")
    keep = pd.Series(np.arange(10_000), index=np.arange(10_000) + 5, name="Trigger")
    frame = pd.DataFrame({"Trigger": keep, "RSP": breathing, "EKG": MADE.signal})
    calls = [{"ecg": MADE.signal, "rsp": breathing, "keep": keep}, {"ecg": frame}, {"rsp": list(breathing)}, {}]
    results = [nk.bio_process(**call, sampling_rate=250) for call in calls]
    pd.testing.assert_frame_equal(results[0][0][list(processed[0])], processed[0])
    monkeypatch.setitem(neurokit2.bio_process.__globals__, "ecg_process", nk.ecg_process)
    for call, ours in zip(calls, results, strict=True):
        theirs = neurokit2.bio_process(**call, sampling_rate=250)
        pd.testing.assert_frame_equal(ours[0], theirs[0])
        assert layout(*ours) == layout(*theirs)


def test_segments_are_cut_at_our_peaks():
    upside_down = -MADE.signal[:2500]
    peaks = fastecg.detect_beats(upside_down, 250)
    assert (peaks[1:5] != neurokit2.ecg_findpeaks(upside_down, 250)["ECG_R_Peaks"][1:5]).all()
    ours, theirs = nk.ecg_segment(upside_down, sampling_rate=250), neurokit2.ecg_segment(upside_down, peaks, 250)
    pd.testing.assert_frame_equal(pd.concat(ours), pd.concat(theirs))


def test_signal_quality_uses_our_beats_unless_detectors_are_named(monkeypatch):
    signal = MADE.signal[:2500]
    for options in ({"method": "kurtosis"}, {"method": "ici", "primary_detector": "nabian", "tolerance_window_ms": 8}):
        np.testing.assert_array_equal(
            *(module.signal_quality(signal, 250, signal_type="ecg", **options) for module in (nk, neurokit2))
        )
    monkeypatch.delattr(neurokit2.ecg, "ecg_peaks")
    assert nk.signal_quality(signal, 250, signal_type="ECG", method="ici")[500:].all()
