"""A command replaces only what fastecg wrote."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb
from matplotlib.figure import Figure

from fastecg.atomic import DRAFT_PREFIX, replacing
from fastecg.results.ownership import Kind, is_replaceable
from tests.cli.folders import SIGNAL, contents, files, text_file
from tests.support import STORED, run, write_record

OLD = STORED / "0.1.0"
OUTPUTS = {
    ("delineate",): ["a.csv", "a.csv.json"],
    ("delineate", "--format", "wfdb"): ["a.fastecg", "a.fastecg2", "a.fastecg_labels", "a.fastecg.json"],
    ("delineate", "--format", "parquet"): ["a.parquet"],
    ("delineate", "--report"): ["report.html"],
    ("denoise", "--components"): ["a.csv", "a_components.csv", "a.csv.json"],
    ("denoise", "--format", "wfdb"): ["a.hea", "a.dat"],
}


@pytest.fixture
def record(tmp_path):
    (tmp_path / "out").mkdir()
    return write_record(tmp_path / "in", "a", SIGNAL)


@pytest.mark.parametrize(("call", "name"), [(call, name) for call, names in OUTPUTS.items() for name in names], ids=str)
def test_a_users_file_in_the_way_is_kept_and_named(tmp_path, record, call, name):
    before = text_file(tmp_path / "out" / name).read_bytes()
    result = run(*call, record, "--out", tmp_path / "out", "--resume")
    assert (result.exit_code, contents(tmp_path / "out")) == (1, {name: before})
    assert f"{name} is in the way" in result.output


@pytest.mark.parametrize("call", OUTPUTS, ids=str)
def test_our_own_files_are_replaced(tmp_path, record, call):
    assert run(*call, record, "--out", tmp_path / "out").exit_code == 0
    before = contents(tmp_path / "out")
    assert run(*call, record, "--out", tmp_path / "out", "--method", "mpf").exit_code == 0
    assert contents(tmp_path / "out").keys() == before.keys() >= set(OUTPUTS[call])
    assert contents(tmp_path / "out")[OUTPUTS[call][0]] != before[OUTPUTS[call][0]]


@pytest.mark.parametrize("form", ["csv", "wfdb"])
@pytest.mark.parametrize(("command", "name"), [("delineate", "result"), ("denoise", "denoised")])
def test_the_files_of_release_0_1_0_are_replaced(tmp_path, command, name, form):
    out = shutil.copytree(OLD, tmp_path / "out")
    options = ["--summary", out / "summary.csv"] if command == "delineate" else []
    assert run(command, write_record(tmp_path, name, SIGNAL), "--out", out, "--format", form, *options).exit_code == 0
    main = f"{name}.{'csv' if form == 'csv' else 'fastecg' if command == 'delineate' else 'hea'}"
    assert (out / main).read_bytes() != (OLD / main).read_bytes()


def test_what_only_looks_like_our_file_is_not_taken_for_it(tmp_path):
    times = np.arange(len(SIGNAL)) / 250
    for name, form in (("six.csv", "%.6f"), ("three.csv", ["%.6f", "%.3f"])):
        np.savetxt(tmp_path / name, np.c_[times, SIGNAL[:, 0]], form, ",", header="time (s),II (mV)", comments="")
    digital = np.rint(200 * SIGNAL[:, :1]).astype(int)
    wfdb.wrsamp(
        "a", 250, ["mV"], ["II"], d_signal=digital, fmt=["16"], adc_gain=[200], baseline=[0], write_dir=str(tmp_path)
    )
    for name in ("six.csv", "three.csv", "a.hea", "a.dat"):
        assert not is_replaceable(tmp_path / name, Kind.SIGNAL)
    pd.read_csv(OLD / "result.csv").assign(checked="yes").to_csv(tmp_path / "noted.csv", index=False)
    assert not is_replaceable(tmp_path / "noted.csv", Kind.TABLE)
    assert not is_replaceable(OLD / "denoised.csv", Kind.TABLE)
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "broken").symlink_to(tmp_path / "gone")
    assert not any(is_replaceable(tmp_path / name, Kind.TABLE) for name in ("pipe", "broken", "."))


@pytest.mark.parametrize("form", ["png", "svg", "pdf"])
def test_a_picture_is_known_by_its_creator_or_by_the_layout_of_release_0_1_0(tmp_path, form):
    figure = Figure()
    figure.savefig(tmp_path / f"theirs.{form}")
    figure.savefig(tmp_path / f"ours.{form}", metadata={"Creator": "fastecg 0.2.0"})
    figure.set_size_inches(12, 0.9 + 2 * 2.4)
    figure.legend([], [], title="▶ onset   ● peak   ◀ end")
    figure.savefig(tmp_path / f"old.{form}", dpi=110)
    known = [is_replaceable(tmp_path / f"{name}.{form}", Kind.PICTURE) for name in ("theirs", "ours", "old")]
    assert known == [False, True, True]


@pytest.mark.parametrize("name", ["in/a.dat", "notes.csv", "out/a.csv", "out/report.html"])
def test_the_summary_takes_no_other_files_place(tmp_path, record, name):
    text_file(tmp_path / "notes.csv")
    before = contents(tmp_path)
    result = run("delineate", record, "--out", tmp_path / "out", "--summary", tmp_path / name)
    assert (result.exit_code, contents(tmp_path)) == (2, before)


def test_a_result_whose_values_a_user_changed_is_kept(tmp_path, record):
    run("delineate", record, "--out", tmp_path / "out")
    table = tmp_path / "out/a.csv"
    table.write_text(table.read_text().replace(",N,", ",V,", 1))
    before = contents(tmp_path / "out")
    result = run("delineate", record, "--out", tmp_path / "out", "--resume")
    assert (result.exit_code, contents(tmp_path / "out"), "was changed" in result.output) == (1, before, True)


def test_a_denoised_signal_that_the_batch_reads_is_not_replaced(tmp_path, record):
    run("denoise", record, "--out", tmp_path / "out")
    before = contents(tmp_path / "out")
    result = run("denoise", tmp_path / "out/a.csv", "--out", tmp_path / "out")
    assert (result.exit_code, contents(tmp_path / "out")) == (1, before)
    assert "would replace the input" in result.output


@pytest.mark.parametrize("call", [("delineate", "--report", "--summary", "in/all.csv"), ("denoise", "--components")])
def test_a_command_that_writes_among_its_inputs_runs_twice(tmp_path, record, call, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(*call, "in", "--out", "in").exit_code == 0
    before = contents(tmp_path)
    again = run(*call, "in", "--out", "in")
    assert (again.exit_code, contents(tmp_path), again.stderr) == (0, before, "")


def test_only_the_drafts_of_dead_runs_are_cleared(tmp_path, record):
    out = tmp_path / "out"
    with subprocess.Popen([sys.executable, "-Sc", ""]) as ended:
        pass
    with replacing(out / "other.csv") as draft:
        draft.write_text("being written")
        elsewhere = f"{DRAFT_PREFIX}00000000-{ended.pid}-"
        for name in (draft.name.replace(f"-{os.getpid()}-", f"-{ended.pid}-"), elsewhere + "aa", elsewhere + "bb"):
            (out / name).write_text("half")
        os.utime(out / f"{elsewhere}bb", (0, 0))
        assert run("delineate", record, "--out", out, "--resume").exit_code == 0
    assert files(out) == [elsewhere + "aa", "a.csv", "other.csv"]


def test_what_a_search_passes_over_is_named(tmp_path, record):
    (tmp_path / "in/scan.xyz").write_bytes(bytes(range(256)))
    text_file(tmp_path / "in/.hidden.csv")
    os.mkfifo(tmp_path / "in/pipe.csv")
    (tmp_path / "in/loop").symlink_to(tmp_path / "in")
    result = run("delineate", tmp_path / "in", "--out", tmp_path / "out")
    assert (result.exit_code, files(tmp_path / "out")) == (0, ["a.csv"])
    assert all(name in result.stderr for name in ("scan.xyz", ".hidden.csv", "pipe.csv", "loop/"))


def test_names_stay_text_in_every_message(tmp_path):
    name = "=a\x1b[2J\n\u202e\udcff"
    text_file(tmp_path / name / f"{name}.csv")
    (tmp_path / name / f"{name}.xyz").write_bytes(b"\0")
    (tmp_path / name / f"{name}bad.csv").write_text("no numbers")
    summary = tmp_path / "s.csv"
    calls = [
        ["delineate", tmp_path / name, "--out", tmp_path / f"out{name}", "--summary", summary, "--report"],
        ["delineate", tmp_path / name, "--out", tmp_path / "out", "--summary", tmp_path / name / "no" / "s.csv"],
        ["denoise", tmp_path / f"{name}gone", "--out", tmp_path / "out"],
    ]
    for call in calls:
        output = run(*call).output
        assert "=a\\x1b[2J\\n\\u202e" in output
        assert output.replace("\n", "").isprintable()
    rows = pd.read_csv(summary)
    assert (rows.status.tolist(), set(rows.record.str[:2])) == (["done", "failed"], {"'="})
