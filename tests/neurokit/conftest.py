from typing import NamedTuple

import neurokit2
import numpy as np
import pytest
from matplotlib import pyplot

import fastecg
from tests.support import ecg, quietly

# Record, first second and seconds: sinus rhythm, ventricular beats, noise, and a short clinical record.
EXCERPTS = {
    "qtdb": ("qtdb/sel16265", 60, 20),
    "ectopic": ("mitdb/119", 0, 30),
    "noisy": ("mitdb/105", 1200, 20),
    "ludb": ("ludb/1", 0, 10),
}


class Lead(NamedTuple):
    raw: np.ndarray
    fs: float
    clean: np.ndarray
    peaks: np.ndarray


@pytest.fixture(scope="session", params=["simulated", "512.4 Hz", *EXCERPTS])
def lead(request):
    """One lead, with NeuroKit2's cleaning of it and our peaks."""
    if request.param in EXCERPTS:
        name, start, seconds = EXCERPTS[request.param]
        recording = fastecg.read(request.getfixturevalue("data") / name)
        fs = int(recording.fs)
        raw = recording.signal[start * fs : (start + seconds) * fs, 0].astype(float)
    else:
        fs = 500 if request.param == "simulated" else 512.4
        raw = ecg(15, fs, wander=0.2).signal.astype(float)
    clean = neurokit2.ecg_clean(raw, fs)
    return Lead(raw, fs, clean, quietly(fastecg.detect_beats, clean, fs))


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")
