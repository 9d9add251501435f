"""What release 0.1.0 wrote still opens, whole. The files are of four seconds of `simulate`, in two leads."""

import numpy as np
import pandas as pd
import pytest
import wfdb

import fastecg
from fastecg.results.annotations import read_marks
from fastecg.results.result_table import read_columns
from fastecg.waves import MARKS
from tests.support import STORED, ecg, gain_db, three_leads

OLD = STORED / "0.1.0"
MADE = ecg(4)


def test_the_result_table_and_the_annotations_hold_the_same_marks():
    table, columns = pd.read_csv(OLD / "result.csv"), read_columns(OLD / "result.csv")
    for lead, extension in (("II", "fastecg0"), ("V1", "fastecg1"), ("fused", "fastecg")):
        wanted = table[table.lead == lead][list(MARKS)]
        np.testing.assert_array_equal(columns[lead], wanted)
        np.testing.assert_array_equal(read_marks(OLD / f"result.{extension}"), wanted)
    np.testing.assert_allclose(columns["II"], MADE.waves.marks, atol=8)


def test_annotations_keep_their_released_codes(tmp_path):
    fastecg.delineate(three_leads(MADE)[:, :2], 250).to_wfdb(tmp_path / "result")
    for extension in ("fastecg", "fastecg0", "fastecg1"):
        before, now = (wfdb.rdann(str(folder / "result"), extension) for folder in (OLD, tmp_path))
        assert (now.symbol, now.num.tolist(), now.fs) == (before.symbol, before.num.tolist(), before.fs)


def test_denoised_signals_read_back():
    for name in ("denoised.csv", "denoised.hea"):
        recording = fastecg.read(OLD / name)
        assert (recording.fs, recording.leads, recording.unit) == (250, ("II", "V1"), "mV")
        np.testing.assert_allclose(recording.signal[:, 0], MADE.clean, atol=0.05)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_delineator_weights_of_each_format_still_mark_beats(release):
    made = ecg(20)
    driver = fastecg.AutoDelineator(STORED / release / "delineator.npz")
    waves = fastecg.delineate(three_leads(made), 250, method=driver)
    np.testing.assert_allclose(waves.lead(0).marks[1:-1], made.waves.marks[1:-1], atol=8)
    np.testing.assert_allclose(waves.fused.marks[1:-1], made.waves.marks[1:-1], atol=8)
    assert (waves.uncertainty_ms["t_off"][1:-1] > 5).all()


def test_denoiser_weights_of_format_1_still_denoise():
    made = ecg(30, noise=0.1)
    clean = fastecg.denoise(made.signal, 250, method=fastecg.AutoDenoiser(OLD / "denoiser.npz"))
    assert gain_db(made.clean, made.signal, clean) > 10
