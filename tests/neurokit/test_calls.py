import inspect

import neurokit2
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import fastecg.neurokit as nk
from tests.support import ecg, python, quietly

MADE = ecg(90, 500, wander=0.2)


@pytest.fixture(scope="module")
def both():
    return nk.ecg_process(MADE.signal, 500), neurokit2.ecg_process(MADE.signal, 500)


@pytest.mark.parametrize("name", nk.__all__)
def test_arguments_are_neurokits(name):
    ours, theirs = (inspect.signature(getattr(module, name)).parameters for module in (nk, neurokit2))
    assert list(ours) == list(theirs)
    assert all(ours[key].default == theirs[key].default for key in ours if key != "desired_length")


def test_process_has_neurokits_columns_keys_and_types(both):
    (table, info), (their_table, their_info) = both
    assert list(table.dtypes.items()) == list(their_table.dtypes.items())
    assert [(key, type(value)) for key, value in info.items()] == [
        (key, type(value)) for key, value in their_info.items()
    ]
    for key in table.filter(regex="Peaks|sets"):
        assert len(info[key]) == len(MADE.waves)
        np.testing.assert_array_equal(np.flatnonzero(table[key]), [place for place in info[key] if place is not np.nan])
    assert np.corrcoef(table.ECG_Clean, their_table.ECG_Clean)[0, 1] > 0.97
    np.testing.assert_allclose(table.ECG_Rate[2000:-2000], their_table.ECG_Rate[2000:-2000], atol=1)
    np.testing.assert_allclose(info["ECG_S_Peaks"], MADE.waves.r_peak + 15, atol=3)
    assert table.ECG_Quality.between(0.5, 1).mean() > 0.95


def test_neurokits_own_analyses_take_our_output(both):
    table, info = both[0]
    neurokit2.ecg_plot(table, info)
    assert len(pyplot.gcf().axes) >= 3
    assert neurokit2.ecg_analyze(table, sampling_rate=500).ECG_Rate_Mean.item() == pytest.approx(70, abs=1)
    epochs = neurokit2.epochs_create(table, [5000, 15000, 25000], sampling_rate=500, epochs_start=-0.5, epochs_end=3)
    assert neurokit2.ecg_analyze(epochs, sampling_rate=500).ECG_Phase_Ventricular.isin([0, 1]).all()
    for peaks in (table, info):
        assert nk.hrv(peaks, sampling_rate=500).HRV_MeanNN.item() == pytest.approx(np.nanmean(MADE.waves.rr_ms), abs=1)
    pyplot.close("all")


@pytest.mark.parametrize("method", ["dwt", "cwt", "peak", "prominence"])
def test_delineate_has_each_methods_keys(both, method):
    clean, peaks = both[0][0].ECG_Clean[:10000], both[0][1]["ECG_R_Peaks"][:20]
    (table, marks), (their_table, their_marks) = (
        module.ecg_delineate(clean, peaks, 500, method) for module in (nk, neurokit2)
    )
    assert (set(marks), set(table), len(table)) == (set(their_marks), set(their_table), len(their_table))
    assert {len(places) for places in marks.values()} == {20}


def test_peaks_are_taken_in_every_form(both):
    table, info = nk.ecg_peaks(pd.Series(MADE.signal), 500, method="pantompkins1985")
    assert list(info) == list(neurokit2.ecg_peaks(MADE.signal, 500)[1])
    wanted = nk.ecg_delineate(MADE.signal, None, 500)[1]["ECG_R_Onsets"]
    for form in (
        table,
        info,
        (table, info),
        table.ECG_R_Peaks,
        list(info["ECG_R_Peaks"]),
        nk.ecg_findpeaks(list(MADE.signal), 500),
    ):
        np.testing.assert_allclose(
            nk.ecg_delineate(MADE.signal, form, 500, check=True)[1]["ECG_R_Onsets"], wanted, atol=2
        )


@pytest.mark.parametrize(
    "options", [{}, {"desired_length": 45000}, {"desired_length": 45000, "interpolation_method": "linear"}]
)
def test_rate_equals_neurokits(both, options):
    np.testing.assert_allclose(*(module.ecg_rate(both[0][1], 500, **options) for module in (nk, neurokit2)), rtol=1e-9)


def test_phase_equals_neurokits(both):
    table, info = both[0]
    ours, theirs = (module.ecg_phase(table.ECG_Clean, info, info, 500) for module in (nk, neurokit2))
    pd.testing.assert_frame_equal(ours[1000:-1000], theirs[1000:-1000], atol=0.011)


def test_artefact_correction_adds_a_missed_beat_and_drops_an_extra_one():
    from fastecg.neurokit.artefacts import corrected_peaks

    peaks = np.rint(MADE.waves.r_peak).astype(int)
    info = corrected_peaks(np.sort([*np.delete(peaks, 30), peaks[60] + 190]), 500)
    np.testing.assert_allclose(info["ECG_R_Peaks"], peaks, atol=25)
    assert (len(info["ECG_fixpeaks_missed"]), len(info["ECG_fixpeaks_extra"])) == (1, 1)


def test_quality_falls_with_noise():
    noisy = ecg(90, 500, noise=0.5).signal
    for method in ("averageQRS", "templatematch"):
        clean, rough = (
            quietly(nk.ecg_quality, signal, sampling_rate=500, method=method) for signal in (MADE.signal, noisy)
        )
        assert clean.shape == noisy.shape
        assert clean.mean() > rough.mean() + 0.1
    assert nk.ecg_quality(MADE.signal, sampling_rate=500, method="zhao2018") == "Excellent"
    assert quietly(nk.ecg_quality, np.zeros(5000), sampling_rate=500, method="zhao2018") == "Unacceptable"


@pytest.mark.parametrize("samples", [0, 100, 400, 900])
def test_few_or_no_beats_do_not_crash(samples):
    table, info = quietly(nk.ecg_process, MADE.signal[:samples], 500)
    assert (len(table), len(info["ECG_T_Offsets"])) == (samples, np.sum(MADE.waves.r_peak < samples))


def test_an_unknown_method_is_refused():
    for call in (nk.ecg_clean, nk.ecg_peaks, nk.ecg_process, nk.ecg_delineate, nk.ecg_quality):
        with pytest.raises(ValueError, match="unknown method"):
            call(MADE.signal, sampling_rate=500, method="nonsense")


def test_neurokit_itself_is_not_needed():
    code = "import sys; sys.modules['neurokit2'] = None; import fastecg, fastecg.neurokit as nk"
    assert (
        python(f"{code}; print(nk.ecg_process(fastecg.simulate(9, 250).signal, 250)[0].shape, hasattr(nk, 'hrv'))")
        == "(2250, 19) False\n"
    )
