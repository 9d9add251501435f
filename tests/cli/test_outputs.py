"""What `delineate` writes for a study: the summary, trends, Parquet, and each result's origin."""

import json
import os
import zipfile

import numpy as np
import pandas as pd
import pytest

import fastecg
from fastecg.results.parquet import read_parquet_description
from fastecg.review.identity import identity_of
from tests.cli.folders import SIGNAL, files, text_file
from tests.support import ecg, python, run, write_record

LIMBS = ["I", "II", "aVR"]


def test_the_summary_has_what_measure_gives(tmp_path):
    record = write_record(tmp_path, "a", SIGNAL, names=LIMBS)
    result = run("delineate", record, "--out", tmp_path / "out", "--summary", tmp_path / "s.csv")
    whole = fastecg.measure(fastecg.delineate(fastecg.read(record)))
    row = pd.read_csv(tmp_path / "s.csv").iloc[0]
    assert row[list(whole.to_dict())].to_dict() == pytest.approx(whole.to_dict(), rel=1e-4, abs=1e-3, nan_ok=True)
    assert (row.amplitude_lead, row.r_amplitude) == ("I", pytest.approx(whole.r_amplitude[0], rel=1e-4))
    shown = dict(zip(*map(str.split, result.stdout.splitlines()[:2]), strict=True))
    assert (shown["QT"], shown["axis"]) == (f"{whole.qt_ms:.0f}", f"{whole.qrs_axis:.0f}")


def test_a_result_says_what_made_it(tmp_path):
    record = write_record(tmp_path, "a", SIGNAL)
    run("delineate", record, "--out", tmp_path / "out", "--method", "mpf", "--seed", 7, "--fs", 260, "--lead", "V1")
    waves = fastecg.load(tmp_path / "out/a")
    origin = waves.origin
    assert (origin.version, origin.method, origin.source) == (fastecg.__version__, "mpf", f"{record}.hea")
    assert {"seed": 7, "fs": 260, "leads": ["V1"]}.items() <= origin.options.items()
    assert (waves.fs, waves.leads, origin.samples) == (260, ("V1",), len(SIGNAL))
    assert "260" in origin.warnings[0]


def test_a_scale_that_was_found_is_stored(tmp_path):
    record = write_record(tmp_path, "mouse", ecg(60).signal, fs=2000)
    assert run("delineate", record, "--out", tmp_path / "out", "--time-scale", "auto").exit_code == 0
    waves = fastecg.load(tmp_path / "out/mouse.csv")
    assert (waves.origin.options["time_scale"], waves.time_scale) == ("auto", pytest.approx(8, abs=1.5))


def test_a_long_record_gets_its_trend(tmp_path):
    signal = np.concatenate([ecg(300, heart_rate=rate).signal for rate in (60, 90)])
    run("delineate", write_record(tmp_path, "a", signal), "--out", tmp_path / "out")
    trend = pd.read_csv(tmp_path / "out/a.trend.tsv", sep="\t")
    assert (trend.start_s.tolist(), trend.heart_rate.tolist()) == ([0, 300], pytest.approx([60, 90], abs=1))
    run("delineate", write_record(tmp_path, "a", SIGNAL), "--out", tmp_path / "out")
    assert files(tmp_path / "out") == ["a.csv"]


def test_a_folder_of_parquet_results_is_one_table(tmp_path):
    write_record(tmp_path / "in", "a", SIGNAL)
    write_record(tmp_path / "in/_site", "_b", ecg(600).signal, fs=250)
    write_record(tmp_path / "in", "no_beats", np.linspace(0, 1, 3000))
    call = ["delineate", tmp_path / "in", "--out", tmp_path / "out", "--format", "parquet"]
    assert (run(*call, "--report").stderr, len(files(tmp_path / "out"))) == ("", 4)
    assert read_parquet_description(str(tmp_path / "out/r_site/r_b.parquet"))["trend"].count("\n") == 3
    table = pd.read_parquet(tmp_path / "out")
    assert set(table.record) == {"a", "r_site/r_b"}
    frame = fastecg.load(tmp_path / "out/a.parquet").to_frame()
    pd.testing.assert_frame_equal(table[table.record == "a"].drop(columns="record"), frame, check_dtype=False)
    np.testing.assert_array_equal(frame.t_off, fastecg.delineate(fastecg.read(tmp_path / "in/a")).to_frame().t_off)
    assert "move all.csv" in run(*call, "--summary", tmp_path / "out/all.csv").stderr


def test_corrections_change_their_own_record_and_are_recorded(tmp_path):
    def batch(records, *options):
        file = tmp_path / "corrections.json"
        file.write_text(json.dumps({"format": "fastecg corrections", "version": 1, "records": records}))
        out = ["--out", tmp_path / "out", "--summary", tmp_path / "s.csv"]
        return run("delineate", tmp_path / "in", *out, "--corrections", file, *options)

    for name in "abc":
        record = write_record(tmp_path / "in", name, SIGNAL)
    waves = fastecg.delineate(fastecg.read(record))
    entry = {"recording": identity_of(waves)._asdict()}
    t_end_ms = 4 * np.nanmedian(waves.fused.t_off - waves.r_peak[:, 0])
    moved = entry | {"marks_ms": {"t_off": t_end_ms + 40}, "lead": "II", "beats": [int(waves.fused.r_peak[3])]}
    assert batch({}).exit_code == 0
    result = batch({"a": moved, "b": entry | {"excluded": True}, "elsewhere": entry}, "--resume")
    assert (result.exit_code, "elsewhere" in result.stderr) == (0, True)
    summary = pd.read_csv(tmp_path / "s.csv", index_col=0)
    assert (summary.status.tolist(), summary.message[:2].tolist()) == (
        ["done", "done", "already done"],
        ["corrected", "excluded"],
    )
    assert summary.qt_ms["a"] - summary.qt_ms["c"] == pytest.approx(40, abs=4)
    assert np.isnan(summary.qt_ms["b"])
    assert [len(fastecg.load(tmp_path / "out" / name).origin.corrections) for name in "abc"] == [1, 1, 0]
    assert batch({"elsewhere": entry}).exit_code == 2


def test_an_archive_is_read_like_a_folder_and_writes_only_below_out(tmp_path):
    write_record(tmp_path, "a", SIGNAL)
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        for name in ("a.hea", "a.dat"):
            archive.write(tmp_path / name, f"site/{name}")
        archive.writestr("../../up.csv", text_file(tmp_path / "b.csv").read_bytes())
    run("delineate", tmp_path / "export.zip", "--out", tmp_path / "deep/er/out")
    assert "er/out/site/a.csv" in files(tmp_path / "deep")
    assert all(name.startswith("er/out/") for name in files(tmp_path / "deep"))


def test_standard_input_and_a_plain_record_need_neither_wfdb_nor_pandas(tmp_path):
    record = write_record(tmp_path, "a", SIGNAL)
    piped = text_file(tmp_path / "b.csv")
    code = f"""
import os, sys
from fastecg.cli import commands
def delineate(path):
    try:
        commands(["delineate", path, "--out", {str(tmp_path / "out")!r}, "--summary", {str(tmp_path / "s.csv")!r}])
    except SystemExit as stop:
        assert stop.code == 0
delineate({os.fspath(record)!r})
assert not {{"wfdb", "pandas", "matplotlib", "pyarrow"}} & set(sys.modules)
os.dup2(os.open({os.fspath(piped)!r}, os.O_RDONLY), 0)
delineate("-")
"""
    python(code)
    np.testing.assert_array_equal(
        fastecg.load(tmp_path / "out/stdin.csv").marks, fastecg.delineate(fastecg.read(piped)).marks
    )
