"""`--resume` keeps a result only if the same input, options and version made it."""

import os
import shutil

import numpy as np
import pytest
import wfdb

import fastecg
from tests.cli.folders import MADE, SIGNAL, contents
from tests.support import STORED, run, write_record


def inodes(folder):
    return {path.name: path.stat().st_ino for path in folder.iterdir() if "report" not in path.name}


@pytest.mark.parametrize("form", ["csv", "wfdb", "parquet"])
@pytest.mark.parametrize("first", [[], ["--report"]], ids=["plain", "with a report"])
def test_a_resumed_batch_reports_what_a_fresh_one_does(tmp_path, form, first):
    def batch(out, *options):
        summary = tmp_path / f"{out}.csv"
        run("delineate", tmp_path / "in", "--out", tmp_path / out, "--format", form, "--summary", summary, *options)
        return summary.read_text()

    write_record(tmp_path / "in", "a", SIGNAL, names=["I", "II", "aVR"])
    write_record(tmp_path / "in", "no_beats", np.linspace(0, 1, 3000))
    fresh = batch("fresh", "--report")
    batch("out", *first)
    before = inodes(tmp_path / "out")
    assert batch("out", "--report", "--resume") == fresh.replace(",done,", ",already done,")
    assert inodes(tmp_path / "out") == before
    (page,) = (tmp_path / "out").glob("*report.html")
    assert page.read_bytes() == (tmp_path / "fresh" / page.name).read_bytes()


def change_a_sample_unseen(folder, _):
    file = folder / "in/a.dat"
    status = file.stat()
    content = bytearray(file.read_bytes())
    content[600] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def mark_examples(folder, later=0):
    marks = np.rint(MADE.waves.marks[2:7, 3:]).astype(int) + np.array([0, 0, 0, 0, 0, later])
    wfdb.wrann("a", "mine", marks.ravel(), list("(N)(t)") * 5, write_dir=str(folder / "in"))


CHANGES = {
    "a sample, with the same size and date": change_a_sample_unseen,
    "the examples": lambda folder, _: mark_examples(folder, later=5),
    "the version": lambda _, monkeypatch: monkeypatch.setattr(fastecg, "__version__", "0.2.1"),
    "a result cut short": lambda folder, _: os.truncate(folder / "out/a.csv", 2000),
    "a result gone": lambda folder, _: (folder / "out/a.csv").unlink(),
    "a description cut short": lambda folder, _: os.truncate(folder / "out/a.csv.json", 200),
    "a description gone": lambda folder, _: (folder / "out/a.csv.json").unlink(),
    "a result of release 0.1.0": lambda folder, _: shutil.copy(STORED / "format1.csv", folder / "out/a.csv"),
}
OPTIONS = [("--method", "mpf"), ("--seed", 1), ("--lead", "V1"), ("--fs", 260), ("--time-scale", "auto")]


@pytest.mark.parametrize("change", [*CHANGES, *OPTIONS], ids=str)
def test_any_change_makes_the_result_again(tmp_path, monkeypatch, change):
    call = ["delineate", write_record(tmp_path / "in", "a", SIGNAL), "--examples", "mine", "--resume", "--out"]
    mark_examples(tmp_path)
    assert "1 done" in run(*call, tmp_path / "out").stdout
    assert "1 already done" in run(*call, tmp_path / "out").stdout
    options = change if change in OPTIONS else ()
    if change in CHANGES:
        CHANGES[change](tmp_path, monkeypatch)
    assert "1 done" in run(*call, tmp_path / "out", *options).stdout
    run(*call, tmp_path / "fresh", *options)
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")


@pytest.mark.parametrize("form", ["csv", "wfdb"])
def test_denoising_resumes_only_with_the_same_outputs(tmp_path, form):
    call = ["denoise", write_record(tmp_path, "a", SIGNAL), "--out", tmp_path / "out", "--format", form, "--resume"]
    runs = [run(*call, *options).stdout for options in ([], [], ["--components"], ["--components"])]
    assert ["1 already done" in text for text in runs] == [False, True, False, True]
