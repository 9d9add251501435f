import csv

import numpy as np
import pandas as pd
import pytest
import wfdb
from wfdb import processing

import fastecg
from fastecg.atomic import Drafts, replacing
from fastecg.results.annotations import read_marks
from fastecg.results.result_table import read_columns
from tests.support import STORED, ecg, quietly, three_leads, write_record

MADE = ecg(12)


def test_csv_is_the_frame_with_whole_marks(tmp_path):
    waves = fastecg.delineate(fastecg.Recording(three_leads(MADE), 250, ("II", "V1", "V5"), unit="mV"))
    waves.to_csv(tmp_path / "a.csv")
    header, first = (tmp_path / "a.csv").read_text().splitlines()[:2]
    assert header.startswith("lead,beat,p_on,p_peak,p_off,qrs_on,r_peak,qrs_off,t_on,t_peak,t_off,")
    assert all(cell.isdigit() for cell in first.split(",")[1:11])
    table = pd.read_csv(tmp_path / "a.csv", dtype={"af": bool})
    pd.testing.assert_frame_equal(table, waves.to_frame(), check_dtype=False, atol=0.051)
    assert list(read_columns(tmp_path / "a.csv")) == ["II", "V1", "V5", "fused"]


def test_amplitudes_in_volts_keep_their_digits(tmp_path):
    fastecg.delineate(MADE.signal / 1000, 250).to_csv(tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").p_amplitude.median() == pytest.approx(1.4e-4, rel=0.15)


@pytest.mark.parametrize("name", ["=A1", "+1", "-aVR", "@x", " =1", 'a,"b"\nc', "'q", "a;=1", "Ableitung ü"])
def test_a_lead_name_stays_text_and_reads_back(tmp_path, name):
    fastecg.delineate(fastecg.Recording(MADE.signal, 250, (name,))).to_csv(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["lead"].lstrip()[0] not in "=+-@"
    assert list(read_columns(tmp_path / "a.csv")) == [name]


def test_wfdbs_tools_take_our_annotations(tmp_path):
    path = write_record(tmp_path, "a", three_leads(MADE))
    waves = fastecg.delineate(fastecg.read(path))
    waves.to_wfdb(path)
    annotation = wfdb.rdann(str(path), "fastecg")
    assert "".join(annotation.symbol).startswith("(p)(N)(t)" * 5)
    assert (annotation.fs, annotation.num[:9].tolist()) == (250, [0, 0, 0, 1, 0, 1, 2, 0, 2])
    beats = annotation.sample[np.array(annotation.symbol) == "N"]
    assert processing.compare_annotations(np.rint(MADE.waves.r_peak).astype(int), beats, 5).tp == len(MADE.waves)
    assert len(wfdb.plot_wfdb(wfdb.rdrecord(str(path)), wfdb.rdann(str(path), "fastecg1"), return_fig=True).axes) == 3
    np.testing.assert_array_equal(read_marks(tmp_path / "a.fastecg2"), waves.marks[:, 2])


def test_no_beats_give_empty_files_that_read_back(tmp_path):
    waves = quietly(fastecg.delineate, np.zeros(999), 250)
    waves.to_wfdb(tmp_path / "my walk (1).q2")
    waves.to_csv(tmp_path / "a.csv")
    assert (len(read_marks(tmp_path / "my walk (1).q2")), len(pd.read_csv(tmp_path / "a.csv"))) == (0, 0)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half():
        with replacing(tmp_path / "a") as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_files_written_together_appear_together_or_not_at_all(tmp_path):
    def fail_at_the_second():
        with Drafts() as drafts:
            drafts.write(str(tmp_path / "a"), [b"new"])
            drafts.remove(str(tmp_path / "b"))
            drafts.write(str(tmp_path / "nowhere" / "c"), [b"new"])

    for name in "ab":
        (tmp_path / name).write_text("old")
    with pytest.raises(FileNotFoundError, match="there is no folder"):
        fail_at_the_second()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}


def test_a_table_is_the_same_when_written_in_pieces(tmp_path, monkeypatch):
    waves = fastecg.delineate(three_leads(MADE), 250)
    waves.to_csv(tmp_path / "whole.csv")
    monkeypatch.setattr("fastecg.results.csv_text._CELLS_AT_ONCE", 100)
    waves.to_csv(tmp_path / "pieces.csv")
    assert (tmp_path / "pieces.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


def test_a_call_replaces_the_file_that_it_names_and_no_other(tmp_path):
    for name in ("a.csv", "a.csv.json"):
        (tmp_path / name).write_text("mine")
    with pytest.warns(fastecg.SignalWarning, match="description was not written"):
        fastecg.delineate(MADE.signal, 250).to_csv(tmp_path / "a.csv")
    assert [(tmp_path / name).read_text()[:4] for name in ("a.csv", "a.csv.json")] == ["lead", "mine"]


def test_results_stored_in_format_1_still_open(tmp_path):
    stored = read_columns(STORED / "format1.csv")["0"]
    np.testing.assert_array_equal(stored, read_marks(STORED / "format1.fastecg"))
    np.testing.assert_allclose(stored, fastecg.simulate(4, 250).waves.marks, atol=8)
    fastecg.delineate(MADE.signal, 250).to_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().startswith((STORED / "format1.csv").read_text().splitlines()[0])
