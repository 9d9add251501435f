"""NeuroKit2's ECG calls, run by fastecg: `import fastecg.neurokit as nk`.

Any other name, such as `hrv` or `ecg_plot`, is NeuroKit2's own, if that is installed.
"""

import importlib
from typing import Any

from fastecg.neurokit.beats import ecg_clean, ecg_findpeaks, ecg_peaks, ecg_rate
from fastecg.neurokit.quality import ecg_quality
from fastecg.neurokit.waves import ecg_delineate, ecg_phase, ecg_process

__all__ = [
    "ecg_clean",
    "ecg_delineate",
    "ecg_findpeaks",
    "ecg_peaks",
    "ecg_phase",
    "ecg_process",
    "ecg_quality",
    "ecg_rate",
]


def __getattr__(name: str) -> Any:
    try:
        if not name.startswith("_"):
            return getattr(importlib.import_module("neurokit2"), name)
    except ImportError as error:
        raise AttributeError(
            f"fastecg.neurokit has no {name!r}; to use NeuroKit2's, run pip install neurokit2"
        ) from error
    raise AttributeError(f"module 'fastecg.neurokit' has no attribute {name!r}")
