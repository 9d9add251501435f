"""What became of one record: small enough to keep for a whole database."""

from enum import Enum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastecg.medians import known_median
from fastecg.results.loading import load
from fastecg.results.result_table import AMPLITUDES, INTERVALS
from fastecg.waves import Delineation

SUMMARISED = (*INTERVALS, *AMPLITUDES, "quality")
_PORTRAIT_S = np.linspace(-0.35, 0.6, 143)
_PORTRAIT_BEATS = 200


class Status(Enum):
    DONE = "done"
    RESUMED = "already done"
    IGNORED = "ignored"
    FAILED = "failed"
    CANNOT_WRITE = "cannot write"


class Portrait(NamedTuple):
    """The median beat of the clearest lead, and where in it the median marks lie, from 0 to 1."""

    lead: str
    values: np.ndarray
    marks: np.ndarray


class Outcome(NamedTuple):
    name: str
    status: Status
    message: str = ""
    beats: int | None = None
    medians: tuple[float, ...] = ()  # of SUMMARISED: intervals from all leads, amplitudes from the first
    unit: str = ""
    notes: tuple[str, ...] = ()
    portrait: Portrait | None = None


def medians_of(waves: Delineation) -> tuple[float, ...]:
    fused, first = waves.fused, waves.lead(0)
    table = np.array([getattr(first if name in AMPLITUDES else fused, name) for name in SUMMARISED])
    return tuple(known_median(table.T).tolist())


def medians_of_file(path: Path) -> tuple[int, tuple[float, ...]]:
    """The number of beats in a result file, and what `medians_of` gave for it."""
    waves = load(path)
    return len(waves), medians_of(waves)


def beat_portrait(waves: Delineation, time_scale: float) -> Portrait | None:
    lead = waves.lead(int(np.nan_to_num(known_median(waves.quality.reshape(len(waves), len(waves.leads)))).argmax()))
    marks = lead.marks[np.isfinite(lead.r_peak)]
    if not len(marks) or lead.signal is None:
        return None
    marks, lags = marks[:: len(marks) // _PORTRAIT_BEATS + 1], _PORTRAIT_S * waves.fs / time_scale
    beats = lead.signal[np.rint(marks[:, 4:5] + lags).astype(int).clip(0, len(lead.signal) - 1)].astype(float)
    values = np.nan_to_num(known_median(beats - known_median(beats.T)[:, None]))
    offsets = np.where(np.isfinite(marks).mean(axis=0) > 0.5, known_median(marks - marks[:, 4:5]), np.nan)
    return Portrait(lead.leads[0], values.astype(np.float32), (offsets - lags[0]) / (lags[-1] - lags[0]))
