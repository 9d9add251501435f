import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from tests.support import ecg, run, write_record

HOSTILE = "<img src=x onerror=document.title=1>"


def test_demo_writes_a_table_and_a_picture(tmp_path):
    result = run("demo", "--out", tmp_path)
    assert (result.exit_code, len(pd.read_csv(tmp_path / "demo.csv"))) == (0, 68)
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_plot_writes_each_format_with_reference_marks(tmp_path, name, start):
    path = write_record(tmp_path, "a", ecg().signal)
    ecg().waves.to_wfdb(tmp_path / "a.true")
    assert (
        run(
            "plot", path, "--out", tmp_path / name, "--start", 3, "--seconds", 2, "--lead", "II", "--reference", "true"
        ).exit_code
        == 0
    )
    assert (tmp_path / name).read_bytes().startswith(start)


def test_plot_refuses_a_span_outside_the_signal_or_another_format(tmp_path):
    path = write_record(tmp_path, "a", ecg().signal)
    assert "lasts 30 s" in run("plot", path, "--out", tmp_path / "a.png", "--start", 99).output
    assert (
        "nothing to draw" in run("plot", path, "--out", tmp_path / "a.png", "--seconds", "inf", "--start", "nan").output
    )
    assert run("plot", path, "--out", tmp_path / "a.dat").exit_code == 2


@pytest.fixture
def report(tmp_path):
    write_record(tmp_path / "db", "a_clean", ecg().signal)
    write_record(tmp_path / "db", "b_noisy", ecg(noise=0.25).signal)
    (tmp_path / "db/z_broken.csv").write_text("")
    pd.DataFrame({"time": np.arange(7500) / 250, "<script>ECG</script>": ecg(noise=0.08).signal}).to_csv(
        tmp_path / f"db/{HOSTILE}.csv", index=False
    )
    assert run("delineate", tmp_path / "db", "--out", tmp_path / "out", "--report").exit_code == 1
    return tmp_path / "out/report.html"


def names_in(page):
    return re.findall(r'scope="row">([^<]*)', page)


def test_report_is_self_contained_with_the_doubtful_first(report):
    page = report.read_text()
    assert names_in(page) == ["z_broken", "b_noisy", HOSTILE.replace("<", "&lt;").replace(">", "&gt;"), "a_clean"]
    assert page.count("<polyline") == 3
    assert not re.search(r"<(script|img|link)|https?:", page)


def test_a_browser_shows_names_as_text(report, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser:
        pytest.skip("needs Chromium")
    options = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    options += [
        f"--user-data-dir={tmp_path / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    page = subprocess.run(
        [browser, *options, "--dump-dom", report.as_uri()], capture_output=True, text=True, timeout=120, check=True
    ).stdout
    assert "<title>fastecg report</title>" in page
    assert (len(names_in(page)), "&lt;script&gt;ECG" in page, "<img" in page) == (4, True, False)
