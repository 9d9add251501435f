"""What release 0.2.0 writes must open, and be known as fastecg's, in every later one."""

import shutil

import numpy as np
import pytest

import fastecg
from fastecg.batch.denoising import Denoise
from fastecg.results.ownership import Kind, is_ours
from tests.results.made_up import ORIGIN, assert_equal_results
from tests.support import STORED, ecg, quietly, run, write_record

FOLDER = STORED / "0.2.0"
KINDS = {
    "a.csv": Kind.TABLE,
    "a.csv.json": Kind.DESCRIPTION,
    "a.parquet": Kind.PARQUET,
    "a.fastecg": Kind.ANNOTATIONS,
    "a.fastecg_labels": Kind.ANNOTATIONS,
    "summary.csv": Kind.SUMMARY,
    "long.trend.tsv": Kind.TREND,
}


def assert_marks_and_rhythm(waves):
    np.testing.assert_array_equal(waves.fused.t_off, [494, 864, 1187, 1479, 1741, np.nan])
    np.testing.assert_array_equal(waves.extra_p, [[25, 30, 36], [np.nan, 60_000, 60_010]])
    assert ("".join(waves.beat_label), np.flatnonzero(waves.af).tolist()) == ("NNNNN/", [3])
    assert (waves.fs, waves.unreadable.tolist()) == (360, [[0, 20], [70_000, 80_000]])


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.fastecg"])
def test_each_format_opens_whole(name):
    waves = fastecg.load(FOLDER / name)
    assert_marks_and_rhythm(waves)
    assert (waves.origin, waves.leads, waves.time_scale, waves.unit) == (ORIGIN, ("I", "II"), 1.5, "mV")
    assert (waves.r_amplitude[0].tolist(), waves.uncertainty_ms["qrs_on"][0].tolist()) == ([0.483, 0.06], [36.6, 18.1])
    assert (waves.beat_shape.tolist(), fastecg.measure(waves).qrs_axis) == ([1, 1, 0, 2, 2, 2], 61.5)
    assert_equal_results(waves, fastecg.load(FOLDER / "a.parquet"))


def test_annotations_open_without_their_description(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "copy", ignore=shutil.ignore_patterns("*.json"))
    assert_marks_and_rhythm(quietly(fastecg.load, folder / "a.fastecg"))


@pytest.mark.parametrize("name", KINDS)
def test_each_file_is_known_as_its_own_kind_and_no_other(name):
    assert [kind for kind in Kind if is_ours(FOLDER / name, kind)] == [KINDS[name]]


def test_a_denoised_record_reads_back_and_is_known_by_its_description():
    np.testing.assert_allclose(fastecg.read(FOLDER / "denoised").signal[:, 0], ecg(2.5).clean, atol=0.05)
    assert Denoise(out=FOLDER).is_own_output(str(FOLDER / "denoised.dat"))


def test_stored_columns_come_first_and_in_order(tmp_path):
    run("delineate", write_record(tmp_path, "long", ecg(600).signal), "--out", tmp_path, "--summary", tmp_path / "s")
    for stored, new in (("a.csv", "long.csv"), ("summary.csv", "s"), ("long.trend.tsv", "long.trend.tsv")):
        assert (tmp_path / new).read_text().startswith((FOLDER / stored).read_text().splitlines()[0])
