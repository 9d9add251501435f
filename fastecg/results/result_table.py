"""The result table: one row for each lead and beat, as a CSV file or a DataFrame."""

import csv
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fastecg.atomic import replacing
from fastecg.errors import InputError
from fastecg.results.csv_text import decimals_for, plain_text, text_cell, write_rows
from fastecg.waves import MARKS, Delineation, Values

if TYPE_CHECKING:
    import pandas as pd

INTERVALS = ("rr_ms", "heart_rate", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
AMPLITUDES = ("p_amplitude", "r_amplitude", "t_amplitude", "st_level")
_SHARES = ("p_probability", "t_probability", "quality")
NUMBERS = ("beat", *MARKS, *INTERVALS, *AMPLITUDES, *_SHARES, *(f"{mark}_uncertainty_ms" for mark in MARKS))
COLUMNS = ("lead", *NUMBERS, "amplitude_unit")


def _numbers(waves: Delineation) -> Values:
    """(leads, beats, NUMBERS)."""
    shape = (len(waves), len(waves.leads))
    table = np.empty((*shape[::-1], len(NUMBERS)))
    table[..., 0] = waves.first_beat + np.arange(len(waves))
    columns = [getattr(waves, name) for name in (*MARKS, *INTERVALS, *AMPLITUDES, *_SHARES)]
    for index, column in enumerate([*columns, *waves.uncertainty_ms.values()], start=1):
        table[..., index] = column.reshape(shape).T
    return table


def _by_lead(waves: Delineation) -> list[tuple[str, Values]]:
    parts = [waves, waves.fused] if len(waves.leads) > 1 and waves.has_fused else [waves]
    return [pair for part in parts for pair in zip(part.leads, _numbers(part), strict=True)]


def to_frame(waves: Delineation) -> "pd.DataFrame":
    import pandas as pd

    leads, tables = zip(*_by_lead(waves), strict=True)
    frame = pd.DataFrame(np.concatenate(tables), columns=list(NUMBERS)).astype({"beat": "int64"})
    frame.insert(0, "lead", np.repeat(leads, len(waves)))
    return frame.assign(amplitude_unit=waves.unit)


def write_csv(waves: Delineation, path: Path) -> None:
    sizes = abs(waves.r_amplitude[np.isfinite(waves.r_amplitude)])
    amplitude_decimals = 4 if waves.unit == "mV" else decimals_for(sizes.mean() / 4 if len(sizes) else 1)
    decimals = (
        [0] * (1 + len(MARKS))
        + [1] * len(INTERVALS)
        + [amplitude_decimals] * len(AMPLITUDES)
        + [3] * len(_SHARES)
        + [1] * len(MARKS)
    )
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(f"{','.join(COLUMNS)}\n".encode())
        for lead, table in _by_lead(waves):
            write_rows(file, table, decimals, f"{text_cell(lead)},", f",{text_cell(waves.unit)}")


def read_columns(path: Path, names: tuple[str, ...] = MARKS) -> dict[str, Values]:
    """For each lead of a result file, its (beats, names) values. Columns are found by name."""
    leads: dict[str, list[list[float]]] = {}
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                leads.setdefault(plain_text(row["lead"]), []).append([float(row[name] or "nan") for name in names])
    except (KeyError, ValueError, TypeError, csv.Error) as error:
        raise InputError(f"{path} is not a fastecg result file ({type(error).__name__}: {error})") from error
    return {lead: np.array(rows) for lead, rows in leads.items()}
