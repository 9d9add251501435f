"""Helpers that many tests share."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numba
import numpy as np
import wfdb
from click.testing import CliRunner

import fastecg
from fastecg.cli import commands
from fastecg.evaluation import distances

STORED = Path(__file__).parent / "stored"
METHODS = ("auto", "mpf", "skf", "ekf")
DENOISERS = ("auto", "mpf", "ekf", "ekf17")


def callable_step(step):
    """A kernel's inner step, wrapped so that Python can call it."""
    return numba.njit(lambda *arguments: step(*arguments))


def singles(values):
    return np.ascontiguousarray(values, np.float32)


def ecg(seconds=30, fs=250, **options):
    return fastecg.simulate(seconds, fs, **{"heart_rate": 70, "noise": 0.01} | options)


def three_leads(made, seed=0):
    parts, random = made.components, np.random.default_rng(seed)
    others = [0.5 * parts.p + parts.q + 0.4 * parts.r + 3 * parts.s + 1.3 * parts.t, -0.7 * made.clean]
    return np.column_stack([made.signal, *(lead + 0.01 * random.standard_normal(len(lead)) for lead in others)])


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastecg.SignalWarning)
        return function(*arguments, **options)


def unmatched(wanted, found, within):
    """Those of `wanted` that have none of `found` near them."""
    wanted, found = (np.asarray(each, float) for each in (wanted, found))
    wanted = wanted[np.isfinite(wanted)]
    return wanted[abs(distances(wanted, np.sort(found[np.isfinite(found)]))) > within]


def assert_same_beats(found, wanted, within):
    assert unmatched(wanted, found, within).tolist() == [], "missed"
    assert unmatched(found, wanted, within).tolist() == [], "invented"
    assert np.isfinite(found).sum() == len(wanted)


def assert_well_formed(waves, samples):
    for marks in (np.floor(waves.marks + 0.5), np.floor(waves.fused.marks + 0.5)):
        known = marks[np.isfinite(marks)]
        assert ((known >= 0) & (known < samples)).all()
        assert not (marks[..., 1:] <= np.fmax.accumulate(marks, axis=-1)[..., :-1]).any()


def gain_db(clean, noisy, result):
    return 10 * np.log10(np.sum((noisy - clean) ** 2) / np.sum((result - clean) ** 2))


def write_record(folder, name, signal, fs=250, names=None, units=None, fmt="16"):
    Path(folder).mkdir(parents=True, exist_ok=True)
    signal = np.asarray(signal).reshape(len(signal), -1)
    count = signal.shape[1]
    wfdb.wrsamp(
        name,
        fs,
        units or ["mV"] * count,
        names or ["II", "V1", "V5"][:count],
        signal,
        fmt=[fmt] * count,
        write_dir=str(folder),
    )
    return Path(folder) / name


def run(*arguments):
    return CliRunner().invoke(commands, [str(each) for each in arguments], catch_exceptions=False)


def python(code, timeout=280, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | environment,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
